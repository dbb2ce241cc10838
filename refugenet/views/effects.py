"""The figures behind a finding: what changes at each place, and the range that draws give it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, Scenario
from refugenet.views.names import ids_of, link_names, place_names
from refugenet.views.periods import ByPeriod

NAN = math.nan
CHANGES = {"people": "change", "person_periods": "change_in_person_periods"}
ONE_WAY = 0.75
"""A country is told as one place if this share of the change in it crosses its border."""


class Figure(NamedTuple):
    """A quantity before and after a policy. `low` and `high` bound its change in 90% of draws."""

    name: str
    unit: str
    before: float = NAN
    after: float = NAN
    change: float = NAN
    low: float = NAN
    high: float = NAN


class PlaceEffect(NamedTuple):
    """A location, or a country whose locations mostly change the same way."""

    ids: tuple[str, ...]
    people: Figure  # at the end, with a calendar
    time: Figure | None  # person-periods, with a calendar
    is_origin: bool
    is_stopover: bool = False  # people set out from it again, with a calendar


def places_changed(comparison: Comparison, policy: str) -> list[PlaceEffect]:
    """Return every place before and after a policy, with the largest change first."""
    base = next(iter(comparison.results))
    pair = comparison.results[base], comparison.results[policy]
    tables = comparison.places.set_index("id").groupby("policy")
    before, after = tables.get_group(base), tables.get_group(policy)
    # Percentiles cannot be added up, so with draws each location stands alone.
    places = _places(pair, before, after, by_country=comparison.draws is None)
    if not (draws := comparison.draws):
        return places
    overall = at_end = draws.ranges[draws.ranges["policy"] == policy]
    if (rows := draws.by_period) is not None:
        at_end = rows[(rows["policy"] == policy) & (rows["period"] == pair[0].periods)]
    # Draws leave the stranded out of a place's people, so their range is not of these figures.
    stranded = {id for r in pair if r.stranded is not None for id in r.stranded["id"]}
    return [
        place._replace(
            people=with_range(place.people, at_end, f"p[{place.ids[0]}]"),
            time=place.time and with_range(place.time, overall, f"p[{place.ids[0]}]"),
        )
        if place.ids[0] not in stranded
        else place
        for place in places
    ]


def places_reached(result: Result) -> list[PlaceEffect]:
    """Return every place as if nobody had moved, and as it is in the end."""
    view, after = ByPeriod(result), Comparison({"": result}).places.set_index("id")
    before = pd.DataFrame({"people": _starting(view), "person_periods": NAN})
    return _places([result], before, after, by_country=True)


def links_changed(comparison: Comparison, policy: str) -> list[Figure]:
    """Return the people who take each link that changes."""
    base, rows = next(iter(comparison.results)), comparison.links
    flows = rows.groupby(["id", "from", "to"], sort=False)[[base, policy]].sum()
    names = {
        (link.id, link.from_, link.to): name
        for scenario in (comparison.results[each].scenario for each in (base, policy))
        for link, name in zip(scenario.links, link_names(scenario), strict=True)
    }
    figures = []
    for key, (old, new) in zip(flows.index, flows.to_numpy(), strict=True):
        if abs(new - old) >= 0.5:
            figure = Figure(names.get(key, key[0]), "people", old, new, new - old)
            if draws := comparison.draws:
                ranges = draws.ranges[draws.ranges["policy"] == policy]
                figure = with_range(figure, ranges, f"f[{key[0]}]")
            figures.append(figure)
    return figures


def with_range(figure: Figure, ranges: pd.DataFrame, outcome: str) -> Figure:
    """Add to a figure the range of its change, from one policy's rows of the draws."""
    rows = ranges[ranges["outcome"] == outcome]
    if rows.empty:
        return figure
    return figure._replace(low=rows["change_p5"].iloc[0], high=rows["change_p95"].iloc[0])


def assumes_other_people(base: Result, own: Result) -> bool:
    """Tell whether a policy assumes more or fewer people at a home, as by another `diverted`."""
    if not (assumed := assumed_homes(base.scenario)):
        return False
    more = _starting(ByPeriod(own)) - _starting(ByPeriod(base))
    return any(abs(more[id]) >= 0.5 for id in assumed)


def _by_size(place: PlaceEffect) -> float:
    return -round(abs(place.people.change), 3)


def _starting(view: ByPeriod) -> pd.Series:
    """Count the people who start at each location, or appear there later."""
    ids = ids_of(view.result.scenario.locations)
    at_first = view.starting_people.groupby("id")["population"].sum().reindex(ids, fill_value=0.0)
    return at_first + view.inflows(ids).sum(axis=0)


def _places(
    results: Sequence[Result], before: pd.DataFrame, after: pd.DataFrame, *, by_country: bool
) -> list[PlaceEffect]:
    scenarios = [result.scenario for result in results]
    names, assumed, time = place_names(*scenarios), assumed_homes(*scenarios), scenarios[0].time
    names |= {id: names[id].replace(" (home)", "") for id in assumed}
    change = after["people"] - before["people"]
    origins: set[str] = set()
    for result, table in zip(results[::-1], (after, before), strict=False):
        lost = _starting(ByPeriod(result)) - table["people"]
        origins.update(lost.index[lost >= 0.5])
    left = {id for r in results if r.journeys is not None for id in _set_out_from(r.journeys)}
    countries = _countries(scenarios[-1], change) if by_country else {}
    grouped = {id for ids in countries.values() for id in ids}
    alone = [(name, (id,)) for id, name in names.items() if id not in grouped]
    taken = [name for name, _ in alone] + list(countries)
    alone = [
        (f"{name} (home)" if ids[0] in assumed and taken.count(name) > 1 else name, ids)
        for name, ids in alone
    ]

    def figure(name: str, ids: tuple[str, ...], column: str, unit: str) -> Figure:
        old, new = (float(sum(table.at[id, column] for id in ids)) for table in (before, after))
        if len(ids) > 1 and time:
            inside = [_travelling_within(result, ids)[column] for result in results]
            old, new = old + sum(inside[:-1]), new + inside[-1]
        if assumed.isdisjoint(ids):
            return Figure(name, unit, old, new, new - old)
        # The change that the comparison gives leaves out people who are only assumed.
        own = CHANGES[column] if len(results) > 1 else None
        return Figure(name, unit, change=after.loc[list(ids), own].sum() if own else new - old)

    places = [
        PlaceEffect(
            ids,
            figure(name, ids, "people", "people"),
            figure(name, ids, "person_periods", f"person-{time.unit}s") if time else None,
            not origins.isdisjoint(ids),
            origins.isdisjoint(ids) and not left.isdisjoint(ids),
        )
        for name, ids in [*countries.items(), *alone]
    ]
    return sorted(places, key=_by_size)


def _set_out_from(journeys: pd.DataFrame) -> set[str]:
    return set(journeys["from"][journeys["people"] >= 0.5])


def _countries(scenario: Scenario, change: pd.Series) -> dict[str, tuple[str, ...]]:
    """Return the countries that can be told as one place, as that hides few moves."""
    members: dict[str, tuple[str, ...]] = {}
    for place in scenario.locations:
        if place.country:
            members[place.country] = (*members.get(place.country, ()), place.id)

    def is_one_way(ids: tuple[str, ...]) -> bool:
        own = change[list(ids)]
        return abs(own.sum()) >= ONE_WAY * max(own.clip(lower=0).sum(), -own.clip(upper=0).sum())

    several = {name: ids for name, ids in members.items() if len(ids) > 1 and is_one_way(ids)}
    return several if len(members) > 1 else {}


def _travelling_within(result: Result, ids: tuple[str, ...]) -> dict[str, float]:
    """Count those on the road between some locations: at the end, and over all the periods."""
    links = [link.id for link in result.scenario.links if link.from_ in ids and link.to in ids]
    people = ByPeriod(result).underway(links).sum(axis=1)
    return {"people": float(people[-1]), "person_periods": float(people.sum())}
