"""What a Flee folder says about a crisis. Days count from its start date."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from refugenet.formats.dated_counts import CampCounts


class Place(NamedTuple):
    """A camp, a conflict zone or a town.

    `size` is a camp's capacity or another place's population, and is None where it is not given.
    """

    name: str
    country: str | None
    lat: float | None
    lon: float | None
    kind: Literal["camp", "conflict", "town"]
    conflict_day: int
    size: float | None
    intensity: float = 1.0


class Road(NamedTuple):
    """A road between two places, which is open to travel both ways."""

    ends: tuple[str, str]
    km: float


class Barrier(NamedTuple):
    """Something that can close: the border of two countries, a road, a place or a camp."""

    kind: str  # This is "country", "link", "location" or "camp".
    names: tuple[str, ...]  # The names are sorted.


def border_between(one: Place, other: Place) -> Barrier | None:
    """Return the border between two places, or None unless they are in different countries."""
    if one.country and other.country and one.country != other.country:
        return Barrier("country", tuple(sorted((one.country, other.country))))
    return None


class Closure(NamedTuple):
    """The days on which a barrier is closed, from `first_day` to the day before `reopening`."""

    barrier: Barrier
    first_day: int
    reopening: float  # This is infinite for a barrier that stays closed.


@dataclass(frozen=True, eq=False)
class Crisis:
    """The places, roads, closures, conflict and camp counts of a crisis that lasts `days` days."""

    name: str
    start: date | None
    days: int
    places: Mapping[str, Place]
    roads: tuple[Road, ...]
    closures: tuple[Closure, ...]
    conflict: Mapping[str, Floats]  # Each place that ever has conflict has a daily intensity.
    counts: Mapping[str, CampCounts]  # The keys are the camps' names.
    homes: tuple[str, ...]  # These countries have conflict zones; most people flee the first.

    @property
    def home(self) -> str | None:
        """The country that most people flee, if any conflict zone has a country."""
        return next(iter(self.homes), None)

    @property
    def camps(self) -> list[Place]:
        """The places that are camps."""
        return [place for place in self.places.values() if place.kind == "camp"]

    def known_on(self, day: int) -> Crisis:
        """Return the crisis as it was known on `day`, without later counts or conflict."""
        counts = {camp: each.known_on(day) for camp, each in self.counts.items()}
        conflict = {name: each[: day + 1] for name, each in self.conflict.items()}
        conflict = {name: each for name, each in conflict.items() if each.any()}
        return replace(self, days=day + 1, conflict=conflict, counts=counts)

    def without_capacities(self) -> Crisis:
        """Return the crisis with no limit on any camp."""
        camps = {camp.name: camp._replace(size=None) for camp in self.camps}
        return replace(self, places={**self.places, **camps})

    def border(self, start: str, end: str) -> Barrier | None:
        """Return the border between the places with these names, if there is one."""
        return border_between(self.places[start], self.places[end])

    def cut_off(self, places: Iterable[str], others: Iterable[str]) -> list[str]:
        """Return those `places` that no roads join to any of `others`, even with nothing closed."""
        neighbours = defaultdict(set)
        for (start, end), _ in self.roads:
            neighbours[start].add(end)
            neighbours[end].add(start)
        reached = frontier = set(others)
        while frontier := {end for start in frontier for end in neighbours[start]} - reached:
            reached |= frontier
        return [name for name in places if name not in reached]

    def room(self, settled: Mapping[str, float]) -> float:
        """Return how many more people the camps can hold, given who has `settled` in each."""
        return sum(max((c.size or math.inf) - settled.get(c.name, 0), 0) for c in self.camps)

    def counted_on(self, days: Ints) -> Floats:
        """Return the populations, with a row for each day and a column for each counted camp."""
        return np.array([counts.on(days) for counts in self.counts.values()]).T

    def closed_on(self, day: int) -> set[Barrier]:
        """Return the barriers that are closed on a day."""
        return {each.barrier for each in self.closures if each.first_day <= day < each.reopening}

    def closure_days(self) -> list[int]:
        """Return the days after the first on which something closes or opens."""
        days = {day for each in self.closures for day in (each.first_day, each.reopening)}
        within = sorted(int(day) for day in days if 0 < day < self.days)
        return [day for day in within if self.closed_on(day) != self.closed_on(day - 1)]

    def flight_shares(self, first_day: int, end_day: int) -> dict[str, float]:
        """Return each zone's share of those who flee from `first_day` until before `end_day`.

        As in Flee, shares go by population × intensity. People keep arriving in a lull, so days
        with no conflict take the shares of the latest day that had any.
        """
        sizes = np.array([self.places[name].size or 0.0 for name in self.conflict])
        weights = np.array(list(self.conflict.values())) * (sizes[:, None] if sizes.any() else 1)
        total = weights[:, first_day:end_day].sum(axis=1)
        if not total.any():
            active = np.flatnonzero(weights.any(axis=0))
            total = weights[:, active[active < end_day].max(initial=active[0])]
        return dict(zip(self.conflict, (total / total.sum()).tolist(), strict=True))
