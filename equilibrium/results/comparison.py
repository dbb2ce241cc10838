"""Results side by side, as in the paper's tables 2 to 5, and who gains and who loses.

The module ends with the matching of links between scenarios. An id alone does not say which links
are the same road: where rows are numbered, taking a road out renumbers all the later ones.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from equilibrium.errors import ScenarioError
from equilibrium.results.assumed import assumed_homes, unshared_homes
from equilibrium.results.bands import BAND_COLUMNS
from equilibrium.results.draws import Draws
from equilibrium.results.overall import totals
from equilibrium.results.result import Plottable, Result, records
from equilibrium.results.welfare import CHANGES, GROUPS, HARDSHIPS, PAYOFFS, means, welfare_table
from equilibrium.schema.entries import Link
from equilibrium.schema.fields import ScenarioFields

FORMAT = 1
TABLES = (
    *("flows", "costs", "links", "populations", "utilities", "gates"),
    *("totals", "outcomes", "welfare", "summary", "places"),
)
ROUTE_KEYS = ["id", "class", "origin", "destination"]
KEY_COLUMNS = (*ROUTE_KEYS, "measure", "from", "to", "home", "period", "date", "label")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Plottable):
    """The results of several policies side by side. `refugenet.compare` returns one.

    Each table is a pandas DataFrame. All but `welfare`, `summary`, `places` and `bands` have a
    column for each policy, after the columns that name the row. With a calendar, `links`,
    `populations`, `utilities` and `gates` have a row for each `period`.

    Attributes
    ----------
    results : mapping of str to Result
        The results by the name of their policy. The first is the base.
    events : {"before", "after"} or None, default None
        Whether scenarios with events were solved before or after them.
    notes : tuple of str, default ()
        What a reader should be told about the comparison.
    draws : Draws or None, default None
        The spread of the figures over draws of the assumptions, if draws were asked for.

    Examples
    --------
    >>> import refugenet
    >>> policies = {"open": "two-countries", "quota": "two-countries-quota"}
    >>> refugenet.compare(policies).totals.round(1)
       measure      open     quota
    0   movers     125.0      25.0
    1  welfare  162500.0  162187.5
    """

    results: Mapping[str, Result]
    events: str | None = None
    notes: tuple[str, ...] = ()
    draws: Draws | None = None

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The people on each route, by `id`, `class`, `origin` and `destination`.

        With a calendar it is those on each journey, by `class`, `home`, `from` and `to`, whenever
        it is made.
        """
        if self._is_timed:
            keys = ["class", "home", "from", "to"]
            table = self._side_by_side(lambda name: self.results[name].journeys, keys, "people")
        else:
            table = self._side_by_side(self._routes, ROUTE_KEYS, "flow")
        return table.fillna(dict.fromkeys(self.results, 0.0))

    @cached_property
    def costs(self) -> pd.DataFrame:
        """The cost of each route, by `id`, `class`, `origin` and `destination`.

        It is NaN where a policy neither lists nor uses the route.
        """
        return self._side_by_side(self._routes, ROUTE_KEYS, "cost")

    @cached_property
    def links(self) -> pd.DataFrame:
        """The people on each link, by `id`, `from` and `to`.

        Links that have one id but different ends have separate rows.
        """

        def renamed(name: str) -> pd.DataFrame:
            table = self.results[name].links
            return table.assign(id=table["id"].map(self._link_ids[name]))

        table = self._side_by_side(renamed, ["id", "from", "to"], "flow")
        return table.fillna(dict.fromkeys(self.results, 0.0))

    @cached_property
    def populations(self) -> pd.DataFrame:
        """The people at each location, by `id` and `class`."""
        return self._side_by_side(self._table("locations"), ["id", "class"], "population")

    @cached_property
    def places(self) -> pd.DataFrame:
        """The `people` at each place, by `policy` and `id`, and their `change` from the base.

        With a calendar they are those of the last period, the stranded included. Their sum over
        all periods is `person_periods`, which has its `change_in_person_periods`. At a home whose
        people a fit assumed, the changes leave out any more or fewer that a policy assumes.
        """
        ids = dict.fromkeys(p.id for r in self.results.values() for p in r.scenario.locations)
        tables = {name: _people_at(result, list(ids)) for name, result in self.results.items()}
        (first, base), *_ = self.results.items()
        names = {"people": "change", "person_periods": "change_in_person_periods"}
        order = [column for own in tables[first] for column in (own, names[str(own)])]
        both = {}
        for name, own in self.results.items():
            homes = assumed_homes(base.scenario, own.scenario)
            more = _given(own, list(ids), homes) - _given(base, list(ids), homes)
            change = tables[name] - tables[first] - more
            change.loc[list(unshared_homes(base.scenario, own.scenario))] = 0.0
            both[name] = tables[name].join(change.rename(columns=names))[order]
        return pd.concat(both, names=["policy", "id"]).reset_index()

    @cached_property
    def bands(self) -> pd.DataFrame | None:
        """The `bands` of each result that has them, by `policy`, or None if none has."""
        tables = {name: r.bands for name, r in self.results.items() if r.bands is not None}
        if not tables:
            return None
        return pd.concat(tables, names=["policy", None]).reset_index()[["policy", *BAND_COLUMNS]]

    @cached_property
    def utilities(self) -> pd.DataFrame:
        """The utility of each location, by `id` and `class`."""
        return self._side_by_side(self._table("locations"), ["id", "class"], "utility")

    @cached_property
    def gates(self) -> pd.DataFrame:
        """The gates, by `id` and `measure`, which is "limit", "flow" or "price"."""
        return self._side_by_side(self._table("gates"), ["id"], ["limit", "flow", "price"])

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The totals over everyone, by `measure`.

        The measures are "movers" and "welfare"; under logit, "surplus"; and with a calendar,
        "waiting", "underway" and "stranded".
        """
        columns = {}
        for name, result in self.results.items():
            figures = {"movers": result.movers, "welfare": result.welfare}
            figures |= {} if result.surplus is None else {"surplus": result.surplus}
            figures |= result.origins[HARDSHIPS].sum().to_dict() if self._is_timed else {}
            columns[name] = pd.Series(figures)
        return pd.concat(columns, axis=1).rename_axis("measure").reset_index()

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The scenarios' own outcomes, by `id` and `label`, each as in `Result.overall`."""
        results = self.results
        figures = {name: totals(each.scenario, each.outcomes) for name, each in results.items()}
        table = pd.concat(figures, axis=1)
        given = (each for result in results.values() for each in result.scenario.outcomes)
        labels = {outcome.id: outcome.label or outcome.id for outcome in given}
        table.insert(0, "label", table.index.map(labels))
        return table.rename_axis("id").reset_index()

    @cached_property
    def welfare(self) -> pd.DataFrame:
        """The mean payoffs of each `policy`, `origin`, `class` and `group`.

        A group is "everyone", "movers", "left behind" or "hosts". The other columns are its
        `people`, their `payoff` and `payoff_after_wait` at gates, and the `change` and
        `change_after_wait` from the base. Under logit there is also each person's `surplus`, and
        both changes are in that.
        """
        return self._in_order(welfare_table(self.results))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The table `welfare` by `policy` and `group` alone, as means over all their people."""
        measures = [name for name in (*PAYOFFS, "surplus", *CHANGES) if name in self.welfare]
        return self._in_order(means(self.welfare, ["policy", "group"], measures))

    @property
    def converged(self) -> bool:
        """Whether every result converged, and no draw failed."""
        drawn = self.draws is None or self.draws.failed.empty
        return drawn and all(result.converged for result in self.results.values())

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as JSON holds it.

        Returns
        -------
        dict
            The `format` version, `converged`, the `policies`, each table as a list of rows,
            `events` and `notes`, and the entries of `Draws.to_dict` if there are draws.

        Examples
        --------
        >>> import refugenet
        >>> data = refugenet.compare("two-countries", "two-countries-quota").to_dict()
        >>> [policy["converged"] for policy in data["policies"]]
        [True, True]
        """
        policies = [
            {"name": name, "scenario": r.scenario.name, "converged": r.converged, "gap": r.gap}
            for name, r in self.results.items()
        ]
        tables = {name: records(getattr(self, name)) for name in TABLES}
        if self.bands is not None:
            tables["bands"] = records(self.bands)
        data = {"format": FORMAT, "converged": self.converged, "policies": policies, **tables}
        data |= {"events": self.events, "notes": list(self.notes)}
        return data | self.draws.to_dict() if self.draws else data

    def write(self, folder: Any) -> None:
        """Write the tables, the JSON and the report into an output folder that is already open.

        Parameters
        ----------
        folder : OutputFolder
            The open folder. Commands use this method; in a script, use `save`.
        """
        for name in TABLES:
            if name != "outcomes" or len(self.outcomes):
                folder.write_table(f"{name}.csv", getattr(self, name))
        if self.bands is not None:
            folder.write_table("bands.csv", self.bands)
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
        """Return a policy's routes, with those that are named by their links in shared ids."""
        table, ids = self.results[name].routes, self._link_ids[name]
        if self.results[name].scenario.routes or all(own == ids[own] for own in ids):
            return table
        rows = zip(table["id"], table["links"], strict=True)
        return table.assign(id=[" > ".join(map(ids.__getitem__, way)) or own for own, way in rows])

    def _side_by_side(
        self, table_of: Callable[[str], Any], keys: list[str], measured: str | list[str]
    ) -> pd.DataFrame:
        """Return a column for each policy. If several columns are `measured`, each gets a row."""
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
    """Set results side by side, with the first as the base.

    Raises `ScenarioError` if there are fewer than two, or if their calendars differ.
    """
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


def _people_at(result: Result, ids: list[str]) -> pd.DataFrame:
    """Count the people at each place in the end and, with a calendar, over all its periods."""
    rows = result.locations.rename(columns={"population": "people"})
    if result.stranded is not None:
        rows = pd.concat([rows, result.stranded]) if len(result.stranded) else rows
        parts = {"people": rows[rows["period"] == result.periods], "person_periods": rows}
    else:
        parts = {"people": rows}
    sums = {name: part.groupby("id")["people"].sum() for name, part in parts.items()}
    return pd.DataFrame(sums).reindex(ids).fillna(0.0)


def _given(result: Result, ids: list[str], homes: set[str]) -> pd.DataFrame | float:
    """Count as `_people_at` does, at some homes and as if nobody left them. Elsewhere it is 0."""
    if not homes:
        return 0.0
    if not result.periods:
        sums = {"people": result.routes.groupby("origin")["flow"].sum()}
    else:
        everyone, rows = result.origins.groupby("id")["people"].sum(), result.locations
        not_yet = (rows.get("inflow", 0.0) * (rows["period"] - 1)).groupby(rows["id"]).sum()
        sums = {"people": everyone, "person_periods": everyone * result.periods - not_yet}
    return pd.DataFrame(sums).reindex(list(homes)).reindex(ids).fillna(0.0)


_LINK_KEYS: tuple[Callable[[Link], Hashable], ...] = (
    lambda link: (link.from_, link.to, str(link.cost)),
    lambda link: (link.from_, link.to, link.id),
    lambda link: (link.from_, link.to),
)


def shared_link_ids(scenarios: Mapping[Any, ScenarioFields]) -> dict[Any, dict[str, str]]:
    """Map each scenario's link ids to ids that stand for the same road in all of them."""
    known: dict[str, Link] = {}
    shared = {}
    for name, scenario in scenarios.items():
        links = {link.id: link for link in scenario.links}
        clash = any(_ends(known[each]) != _ends(links[each]) for each in known.keys() & links)
        ids = _match_by_ends(links, known) if clash else {each: each for each in links}
        for own, link in links.items():
            if own not in ids:
                ids[own] = own if own not in known else f"{own} ({link.from_} to {link.to})"
            known.setdefault(ids[own], link)
        shared[name] = ids
    return shared


def _ends(link: Link) -> tuple[str, str]:
    return link.from_, link.to


def _match_by_ends(links: Mapping[str, Link], known: Mapping[str, Link]) -> dict[str, str]:
    """Pair links with known ones that have the same ends: by cost, then by id, then in order."""
    ids: dict[str, str] = {}
    for key_of in _LINK_KEYS:
        taken, free = set(ids.values()), dict[Hashable, list[str]]()
        for name, link in known.items():
            if name not in taken:
                free.setdefault(key_of(link), []).append(name)
        for own, link in links.items():
            if own not in ids and free.get(key_of(link)):
                ids[own] = free[key_of(link)].pop(0)
    return ids
