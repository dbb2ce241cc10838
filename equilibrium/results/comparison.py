"""Results side by side (the paper's tables 2 to 5), and who gains and who loses.

Which links of several scenarios are the same road.

An id alone does not say: where rows are numbered, taking a road out renumbers all later ones.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from equilibrium.errors import ScenarioError
from equilibrium.results.draws import Draws
from equilibrium.results.outcomes import totals
from equilibrium.results.result import Plottable, Result, records
from equilibrium.results.welfare import CHANGES, GROUPS, HARDSHIPS, PAYOFFS, means, welfare_table
from equilibrium.scenario.entries import Link
from equilibrium.scenario.statement import Statement

FORMAT = 1
TABLES = (
    *("flows", "costs", "links", "populations", "utilities", "gates"),
    *("totals", "outcomes", "welfare", "summary"),
)
ROUTE_KEYS = ["id", "class", "origin", "destination"]
KEY_COLUMNS = (*ROUTE_KEYS, "measure", "from", "to", "home", "period", "date", "label")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Plottable):
    """Results by the name of their policy; the first is the base.

    All tables but `welfare` and `summary` have a column for each policy. With a calendar, those of
    links, locations and gates have a row for each period.
    """

    results: Mapping[str, Result]
    events: str | None = None
    notes: tuple[str, ...] = ()
    draws: Draws | None = None

    @cached_property
    def flows(self) -> pd.DataFrame:
        """People on each route; with a calendar, on each journey, whenever it is made."""
        if self._is_timed:
            keys = ["class", "home", "from", "to"]
            table = self._side_by_side(lambda name: self.results[name].journeys, keys, "people")
        else:
            table = self._side_by_side(self._routes, ROUTE_KEYS, "flow")
        return table.fillna(dict.fromkeys(self.results, 0.0))

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Of each route; blank where a policy neither lists nor uses it."""
        return self._side_by_side(self._routes, ROUTE_KEYS, "cost")

    @cached_property
    def links(self) -> pd.DataFrame:
        """People on each link. Links of one id that have other ends are not the same link."""

        def renamed(name: str) -> pd.DataFrame:
            table = self.results[name].links
            return table.assign(id=table["id"].map(self._link_ids[name]))

        table = self._side_by_side(renamed, ["id", "from", "to"], "flow")
        return table.fillna(dict.fromkeys(self.results, 0.0))

    @cached_property
    def populations(self) -> pd.DataFrame:
        return self._side_by_side(self._table("locations"), ["id", "class"], "population")

    @cached_property
    def utilities(self) -> pd.DataFrame:
        return self._side_by_side(self._table("locations"), ["id", "class"], "utility")

    @cached_property
    def gates(self) -> pd.DataFrame:
        return self._side_by_side(self._table("gates"), ["id"], ["limit", "flow", "price"])

    @cached_property
    def totals(self) -> pd.DataFrame:
        """Movers and welfare; under logit, surplus; with a calendar, the `HARDSHIPS`."""
        columns = {}
        for name, result in self.results.items():
            figures = {"movers": result.movers, "welfare": result.welfare}
            figures |= {} if result.surplus is None else {"surplus": result.surplus}
            figures |= result.origins[HARDSHIPS].sum().to_dict() if self._is_timed else {}
            columns[name] = pd.Series(figures)
        return pd.concat(columns, axis=1).rename_axis("measure").reset_index()

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The scenarios' own outcomes; with a calendar, summed over its periods."""
        results = self.results
        table = pd.concat({name: totals(results[name].outcomes) for name in results}, axis=1)
        given = (each for result in results.values() for each in result.scenario.outcomes)
        labels = {outcome.id: outcome.label or outcome.id for outcome in given}
        table.insert(0, "label", table.index.map(labels))
        return table.rename_axis("id").reset_index()

    @cached_property
    def welfare(self) -> pd.DataFrame:
        """Mean payoffs by policy, origin, class and group, and their change from the base.

        Under logit there is also each person's `surplus`, and both changes are in that.
        """
        return self._in_order(welfare_table(self.results))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """`welfare` over all origins and classes, as means for each person."""
        measures = [name for name in (*PAYOFFS, "surplus", *CHANGES) if name in self.welfare]
        return self._in_order(means(self.welfare, ["policy", "group"], measures))

    @property
    def converged(self) -> bool:
        drawn = self.draws is None or self.draws.failed.empty
        return drawn and all(result.converged for result in self.results.values())

    def to_dict(self) -> dict[str, Any]:
        policies = [
            {"name": name, "scenario": r.scenario.name, "converged": r.converged, "gap": r.gap}
            for name, r in self.results.items()
        ]
        tables = {name: records(getattr(self, name)) for name in TABLES}
        data = {"format": FORMAT, "converged": self.converged, "policies": policies, **tables}
        data |= {"events": self.events, "notes": list(self.notes)}
        return data | self.draws.to_dict() if self.draws else data

    def write(self, folder: Any) -> None:
        for name in TABLES:
            if name != "outcomes" or len(self.outcomes):
                folder.write_table(f"{name}.csv", getattr(self, name))
        for name, drawn in (self.draws.tables() if self.draws else {}).items():
            folder.write_table(f"{name}.csv", drawn)
        folder.write_json("comparison.json", self.to_dict())
        super().write(folder)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.results))}>"

    @property
    def _is_timed(self) -> bool:
        return next(iter(self.results.values())).scenario.time is not None

    @cached_property
    def _link_ids(self) -> dict[str, dict[str, str]]:
        return shared_link_ids({name: result.scenario for name, result in self.results.items()})

    def _table(self, table: str) -> Callable[[str], pd.DataFrame]:
        return lambda name: getattr(self.results[name], table)

    def _routes(self, name: str) -> pd.DataFrame:
        """A route that is not listed is named by its links, so it takes their shared ids."""
        table, ids = self.results[name].routes, self._link_ids[name]
        if self.results[name].scenario.routes or all(own == ids[own] for own in ids):
            return table
        rows = zip(table["id"], table["links"], strict=True)
        return table.assign(id=[" > ".join(map(ids.__getitem__, way)) or own for own, way in rows])

    def _side_by_side(
        self, table_of: Callable[[str], Any], keys: list[str], measured: str | list[str]
    ) -> pd.DataFrame:
        """Several columns that are `measured` get a row each."""
        columns = {}
        for name in self.results:
            table = table_of(name)
            when = [key for key in ("period", "date") if key in table]
            sums = table.groupby([*keys, *when], sort=False)[measured].sum()
            columns[name] = sums if sums.ndim == 1 else sums.rename_axis(columns="measure").stack()
        return pd.concat(columns, axis=1, sort=False).reset_index()

    def _in_order(self, table: pd.DataFrame) -> pd.DataFrame:
        ranks = {"policy": list(self.results), "group": list(GROUPS)}
        return table.sort_values(
            list(ranks), key=lambda c: c.map(ranks[str(c.name)].index), ignore_index=True
        )


def compare(results: Mapping[str, Result]) -> Comparison:
    if len(results) < 2:
        raise ScenarioError("a comparison needs a base and at least one other policy")
    base, *others = results
    for name in others:
        if results[name].scenario.time != results[base].scenario.time:
            raise ScenarioError(
                f"{name!r} and {base!r} differ in [time], so their payoffs cover other spans; "
                "give both the same calendar, or neither one"
            )
    return Comparison({f"{n} (policy)" if n in KEY_COLUMNS else n: r for n, r in results.items()})


_ALIKE: tuple[Callable[[Link], Hashable], ...] = (
    lambda link: (link.from_, link.to, str(link.cost)),
    lambda link: (link.from_, link.to, link.id),
    lambda link: (link.from_, link.to),
)


def shared_link_ids(scenarios: Mapping[Any, Statement]) -> dict[Any, dict[str, str]]:
    """For each scenario, its links' ids → ids that stand for one road in all of them."""
    known: dict[str, Link] = {}
    shared = {}
    for name, scenario in scenarios.items():
        links = {link.id: link for link in scenario.links}
        clash = any(_ends(known[each]) != _ends(links[each]) for each in known.keys() & links)
        ids = _by_ends(links, known) if clash else {each: each for each in links}
        for own, link in links.items():
            if own not in ids:
                ids[own] = own if own not in known else f"{own} ({link.from_} to {link.to})"
            known.setdefault(ids[own], link)
        shared[name] = ids
    return shared


def _ends(link: Link) -> tuple[str, str]:
    return link.from_, link.to


def _by_ends(links: Mapping[str, Link], known: Mapping[str, Link]) -> dict[str, str]:
    """Of roads side by side, those of one cost are paired first, then of one id, then in order."""
    ids: dict[str, str] = {}
    for key_of in _ALIKE:
        taken, free = set(ids.values()), dict[Hashable, list[str]]()
        for name, link in known.items():
            if name not in taken:
                free.setdefault(key_of(link), []).append(name)
        for own, link in links.items():
            if own not in ids and free.get(key_of(link)):
                ids[own] = free[key_of(link)].pop(0)
    return ids
