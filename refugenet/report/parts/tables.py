"""Tables as pages show them: words for ids, rounded numbers, and only so many rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from equilibrium.scenario import Result
from refugenet.figures.reading.names import journey, place_names, whom
from refugenet.figures.reading.timeline import moving, starting_people
from refugenet.figures.reading.words import number, people

if TYPE_CHECKING:
    from validation.verdict import Check

MOST_ROWS = 60

Column = tuple[str, Any, Callable[[Any], str]]
"""A heading, values, and how each is written: by `str` if it is text."""


class Table(NamedTuple):
    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str


def table(
    title: str, columns: Sequence[Column], *, weight: Any = None, most: int = MOST_ROWS
) -> Table:
    """Of too many rows, those of greatest `weight` stay."""
    frame = pd.DataFrame({index: list(values) for index, (_, values, _) in enumerate(columns)})
    note = ""
    if len(frame) > most:
        note = f"The {'first' if weight is None else 'largest'} {most} of {len(frame):,} rows."
        if weight is not None:
            frame = frame.loc[pd.Series(list(weight)).abs().sort_values(ascending=False).index]
    cells = [map(write, frame[index][:most]) for index, (_, _, write) in enumerate(columns)]
    rows = [list(row) for row in zip(*cells, strict=True)]
    return Table(title, [c[0] for c in columns], [c[2] is not str for c in columns], rows, note)


def signed(value: float) -> str:
    return number(round(value, 4), signed=True)


def check_table(checks: Sequence[Check]) -> Table:
    """Failures come first."""
    checks = sorted(checks, key=lambda check: check.passed)
    columns: list[Column] = [
        ("Check", [check.name for check in checks], str),
        ("Verdict", ["passed" if check.passed else "FAILED" for check in checks], str),
        ("Value", [check.value for check in checks], number),
        (
            "Bound",
            checks,
            lambda c: f"{'above' if c.must_exceed else 'up to'} {number(c.tolerance)}",
        ),
        ("Unit", [check.unit for check in checks], str),
        ("Where", [check.detail for check in checks], str),
    ]
    return table("Checks", columns, most=400)


class SideBySide:
    """The tables of some results, each with a column under its name."""

    def __init__(self, results: Mapping[str, Result], most: int = MOST_ROWS) -> None:
        self._results, self._most = results, most
        self._scenarios = [result.scenario for result in results.values()]
        self._names = place_names(*self._scenarios)

    def tables(self) -> list[Table]:
        return [self._routes(), self._locations(), self._gates(), self._links()]

    def _routes(self) -> Table:
        keys, wide = self._join(
            lambda r: moving(r.routes), ["origin", "destination", "id", "class"]
        )
        ends = self._journeys(keys["origin"], keys["destination"])
        text = [("Journey", ends, str), ("Route", keys["id"], str), *self._classes(keys)]
        return self._table("Routes", text, wide, "flow", flow=people, cost=number)

    def _locations(self) -> Table:
        def with_change(result: Result) -> pd.DataFrame:
            starts = starting_people(result).groupby(["id", "class"])["population"].sum()
            rows = result.locations.join(starts.rename("start"), on=["id", "class"])
            return rows.assign(change=rows["population"] - rows["start"].fillna(0))

        keys, wide = self._join(with_change, ["id", "class"])
        text = [("Location", keys["id"].map(self._names), str), *self._classes(keys)]
        return self._table("Locations", text, wide, "change", population=people, utility=number)

    def _gates(self) -> Table:
        keys, wide = self._join(lambda result: result.gates, ["id"])
        gates = {gate.id: gate for scenario in self._scenarios for gate in scenario.gates}
        counts = [whom(gates[id], self._names) for id in keys["id"]]
        text: list[Column] = [("Gate", keys["id"], str), ("Counts", counts, str)]
        return self._table("Gates", text, wide, "price", limit=people, flow=people, price=number)

    def _links(self) -> Table:
        keys, wide = self._join(lambda result: result.links, ["id", "from", "to"])
        ends = self._journeys(keys["from"], keys["to"])
        text: list[Column] = [("Link", keys["id"], str), ("From, to", ends, str)]
        return self._table("Links", text, wide, "flow", flow=people)

    def _join(
        self, rows_of: Callable[[Result], pd.DataFrame], keys: list[str]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        parts = {name: rows_of(result).set_index(keys) for name, result in self._results.items()}
        wide = pd.concat(parts, axis=1, sort=False).swaplevel(axis=1)
        return wide.index.to_frame(index=False), wide

    def _journeys(self, origins: pd.Series, destinations: pd.Series) -> list[str]:
        return list(map(journey, origins.map(self._names), destinations.map(self._names)))

    def _classes(self, keys: pd.DataFrame) -> list[Column]:
        return [("Class", keys["class"], str)] if keys["class"].nunique() > 1 else []

    def _table(
        self,
        title: str,
        text: list[Column],
        wide: pd.DataFrame,
        ranked_by: str,
        **measures: Callable[[float], str],
    ) -> Table:
        columns = list(text)
        for measure, write in measures.items():
            block = wide[measure].astype(float)
            if len(self._results) == 1 or (
                measure == "limit" and block.T.nunique(dropna=False).le(1).all()
            ):
                columns.append((measure.capitalize(), block.iloc[:, 0], write))
            else:
                columns += [(f"{measure.capitalize()}: {n}", block[n], write) for n in block]
        weight = wide[ranked_by].astype(float).abs().max(axis=1)
        return table(title, columns, weight=weight, most=self._most)
