"""Tables as pages show them, with names for ids, rounded numbers and a limit on rows.

`table` builds one from its columns, and `SideBySide` builds those of one or more results.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import shared_link_ids
from equilibrium.results.result import OPTIONAL_TABLES
from equilibrium.scenario import Result
from refugenet.studies.bans import with_bans_priced
from refugenet.views.formatting import capital, number, people
from refugenet.views.names import gate_names, journey, link_labels, place_names, whom
from refugenet.views.outcomes import as_text, outcome_totals
from refugenet.views.periods import (
    ByPeriod,
    period_name,
)
from refugenet.views.places import has_counted_inflow
from refugenet.views.rounds import limited_gates

if TYPE_CHECKING:
    from validation.verdict import Check


MOST_ROWS = 60

Column = tuple[str, Any, Callable[[Any], str]]
"""A heading, the values, and the function that writes each, which is `str` for text."""


class PageTable(NamedTuple):
    """A table whose cells are text. `numeric` says which columns to align as numbers."""

    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str


def table(
    title: str, columns: Sequence[Column], *, weight: Any = None, most: int = MOST_ROWS
) -> PageTable:
    """Build a table. Of more than `most` rows it keeps those of greatest `weight`, or the first."""
    frame = pd.DataFrame({index: list(values) for index, (_, values, _) in enumerate(columns)})
    note = ""
    if len(frame) > most:
        note = f"The {'first' if weight is None else 'largest'} {most} of {len(frame):,} rows."
        if weight is not None:
            frame = frame.loc[pd.Series(list(weight)).abs().sort_values(ascending=False).index]
    cells = [map(write, frame[index][:most]) for index, (_, _, write) in enumerate(columns)]
    rows = [list(row) for row in zip(*cells, strict=True)]
    return PageTable(title, [c[0] for c in columns], [c[2] is not str for c in columns], rows, note)


def signed(value: float) -> str:
    """Write a change with its sign, rounded so that a solver's noise shows as zero."""
    return number(round(value, 4), signed=True)


def _price(value: float) -> str:
    return "closed" if value == math.inf else number(value)


def error_table(run: Result) -> PageTable:
    """Tabulate the means of a logit run, with their standard errors."""
    rows = pd.DataFrame(columns=OPTIONAL_TABLES["errors"]) if run.errors is None else run.errors
    columns: list[Column] = [
        ("Table", rows["table"], str),
        ("Id", rows["id"], str),
        ("Class", rows["class"].fillna(""), str),
        *([("Period", rows["period"], number)] if "period" in rows else []),
        ("Mean", rows["mean"], people),
        ("Standard error", rows["standard_error"], number),
    ]
    return table("Standard errors of the agents' means", columns, weight=rows["standard_error"])


def check_table(checks: Sequence[Check]) -> PageTable:
    """Tabulate the checks of a validation, with the failures first."""
    checks = sorted(checks, key=lambda check: (not check.failed, check.passed))
    columns: list[Column] = [
        ("Check", [check.name for check in checks], str),
        ("Verdict", checks, _outcome),
        ("Value", [check.value for check in checks], number),
        ("Bound", checks, _bound),
        ("Unit", [check.unit for check in checks], str),
        ("Where", [check.detail for check in checks], str),
    ]
    return table("Checks", columns, most=400)


def _outcome(check: Check) -> str:
    return "passed" if check.passed else "FAILED" if check.failed else "not reached"


def _bound(check: Check) -> str:
    return f"{'above' if check.must_exceed else 'up to'} {number(check.tolerance)}"


class SideBySide:
    """The tables of some named results, with a column for each.

    With a calendar, flows and newcomers are summed over it, and populations are those at its end.
    """

    def __init__(self, results: Mapping[str, Result], most: int = MOST_ROWS) -> None:
        self._results, self._most = results, most
        self._scenarios = [result.scenario for result in results.values()]
        self._link_ids = shared_link_ids({r: r.scenario for r in results.values()})
        self._time = self._scenarios[0].time
        self._names = place_names(*self._scenarios)

    def tables(self) -> list[PageTable]:
        """Return every table, in the order of a page."""
        return [self.outcomes(), self.routes(), *self.loads()]

    def loads(self) -> list[PageTable]:
        """Return the tables of locations, gates and links."""
        return [self._locations(), self._gates(), self._links()]

    def outcomes(self) -> PageTable:
        """Return the table of the scenarios' own outcomes."""
        sums = outcome_totals(self._results)
        values: list[Column] = [(name, sums[name], as_text) for name in sums]
        return table("Outcomes", [("Outcome", sums.index, str), *values], most=self._most)

    def routes(self) -> PageTable:
        """Return the table of routes, or with a calendar that of journeys."""
        if self._time:
            keys, wide = self._join(
                lambda r: ByPeriod(r).journeys, ["origin", "destination", "class"]
            )
            text = [self._journey_column(keys), *self._classes(keys)]
            return self._table("Journeys", text, wide, "flow", flow=people)
        keys, wide = self._join(self._paired_routes, ["origin", "destination", "id", "class"])
        text = [self._journey_column(keys), ("Route", keys["id"], str), *self._classes(keys)]
        return self._table("Routes", text, wide, "flow", flow=people, cost=number)

    def _locations(self) -> PageTable:
        assumed = assumed_homes(*self._scenarios)
        has_inflow = any(map(has_counted_inflow, self._results.values()))

        def with_change(result: Result) -> pd.DataFrame:
            starts = ByPeriod(result).starting_people.groupby(["id", "class"])["population"].sum()
            rows = ByPeriod(result).final_people.join(starts.rename("start"), on=["id", "class"])
            rows = rows.assign(change=rows["population"] - rows["start"].fillna(0))
            inflows = result.locations.reindex(columns=["id", "class", "inflow"]).fillna(0)
            newcomers = inflows.groupby(["id", "class"])["inflow"].sum().rename("newcomers")
            rows = rows.join(newcomers.astype(float), on=["id", "class"])
            is_assumed = rows["id"].isin(assumed)
            rows.loc[is_assumed, "change"] -= rows["newcomers"]
            rows.loc[is_assumed, ["population", "newcomers"]] = math.nan
            return rows

        keys, wide = self._join(with_change, ["id", "class"])
        text = [("Location", keys["id"].map(self._names), str), *self._classes(keys)]
        title = "Locations at the end" if self._time else "Locations"
        counts: dict[str, Callable[[float], str]]
        counts = dict.fromkeys(["population", *["newcomers"] * has_inflow], people)
        if assumed:
            counts["change"] = partial(people, signed=True)
        return self._table(title, text, wide, "change", **counts, utility=number)

    def _gates(self) -> PageTable:
        limited = limited_gates(*self._results.values())

        def rows_of(result: Result) -> pd.DataFrame:
            rows = with_bans_priced(ByPeriod(result).gates)
            return rows[rows["id"].isin(limited)]

        keys, wide = self._join(rows_of, ["id", "period"])
        gates = {gate.id: gate for scenario in self._scenarios for gate in scenario.gates}
        called, links = gate_names(*self._scenarios), link_labels(*self._scenarios)
        counts = [whom(gates[id], self._names, links) for id in keys["id"]]
        text: list[Column] = [("Gate", keys["id"].map(called), str), ("Counts", counts, str)]
        if self._time:
            text[1] = "When", [capital(period_name(self._time, at)) for at in keys["period"]], str
        return self._table("Gates", text, wide, "price", limit=people, flow=people, price=_price)

    def _links(self) -> PageTable:
        keys, wide = self._join(self._paired_links, ["id", "from", "to"])
        ends = self._journeys(keys["from"], keys["to"])
        labels = {
            ids[own]: label
            for result, ids in self._link_ids.items()
            for own, label in link_labels(result.scenario).items()
            if label != own
        }
        called = [labels.get(id, id) for id in keys["id"]]
        text: list[Column] = [("Link", called, str), ("From, to", ends, str)]
        return self._table("Links", text, wide, "flow", flow=people)

    def _paired_links(self, result: Result) -> pd.DataFrame:
        return result.links.assign(id=result.links["id"].map(self._link_ids[result]))

    def _paired_routes(self, result: Result) -> pd.DataFrame:
        """Return the routes, with unlisted ones named by the link ids that all results share."""
        rows, ids = ByPeriod(result).journeys, self._link_ids[result]
        if result.scenario.routes or all(own == ids[own] for own in ids):
            return rows
        return rows.assign(id=[" > ".join(ids[link] for link in way) for way in rows["links"]])

    def _join(
        self, rows_of: Callable[[Result], pd.DataFrame], keys: list[str]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Sum each result's rows by `keys`. Return the keys, and columns by measure and result."""
        parts = {
            name: rows_of(result).groupby(keys, sort=False).sum(numeric_only=True, min_count=1)
            for name, result in self._results.items()
        }
        wide = pd.concat(parts, axis=1, sort=False).swaplevel(axis=1)
        return wide.index.to_frame(index=False), wide

    def _journeys(self, origins: pd.Series, destinations: pd.Series) -> list[str]:
        return list(map(journey, origins.map(self._names), destinations.map(self._names)))

    def _journey_column(self, keys: pd.DataFrame) -> Column:
        return "Journey", self._journeys(keys["origin"], keys["destination"]), str

    def _classes(self, keys: pd.DataFrame) -> list[Column]:
        return [("Class", keys["class"], str)] if keys["class"].nunique() > 1 else []

    def _table(
        self,
        title: str,
        text: list[Column],
        wide: pd.DataFrame,
        ranked_by: str,
        **measures: Callable[[float], str],
    ) -> PageTable:
        """Build a table from columns of `text`, and a column for each measure and result."""
        if not len(wide):
            return table(title, text)
        columns = list(text)
        for measure, write in measures.items():
            block = wide[measure].astype(float)
            block = block.fillna(0.0) if measure == "flow" and title != "Gates" else block
            is_shared = measure == "limit" and block.T.nunique(dropna=False).le(1).all()
            if len(self._results) == 1 or is_shared:
                columns.append((measure.capitalize(), block.iloc[:, 0], write))
            else:
                columns += [(f"{measure.capitalize()}: {n}", block[n], write) for n in block]
        weight = wide[ranked_by].astype(float).abs().max(axis=1)
        return table(title, columns, weight=weight, most=self._most)
