"""What a Flee folder says about a crisis. Days count from its start date.

A camp's head counts over time, and what was known of them on a given day.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints


class Place(NamedTuple):
    """`size` is a camp's capacity or a town's population, and None where it is not given."""

    name: str
    country: str | None
    lat: float | None
    lon: float | None
    kind: Literal["camp", "conflict", "town"]
    conflict_day: int
    size: float | None
    intensity: float = 1.0


class Road(NamedTuple):
    """Open to travel both ways."""

    ends: tuple[str, str]
    km: float


class Barrier(NamedTuple):
    """Something that can close: the border of two countries, a road, a place or a camp."""

    kind: str  # "country", "link", "location" or "camp"
    names: tuple[str, ...]  # sorted


def border_between(one: Place, other: Place) -> Barrier | None:
    if one.country and other.country and one.country != other.country:
        return Barrier("country", tuple(sorted((one.country, other.country))))
    return None


class Closure(NamedTuple):
    barrier: Barrier
    first_day: int
    reopening: float  # infinite if never


@dataclass(frozen=True, eq=False)
class Crisis:
    name: str
    start: date | None
    days: int
    places: Mapping[str, Place]
    roads: tuple[Road, ...]
    closures: tuple[Closure, ...]
    conflict: Mapping[str, Floats]  # each day's intensity, wherever there is ever any
    counts: Mapping[str, Counts]  # by camp
    homes: tuple[str, ...]  # the countries with conflict zones, from the one that most people flee

    @property
    def home(self) -> str | None:
        return next(iter(self.homes), None)

    @property
    def camps(self) -> list[Place]:
        return [place for place in self.places.values() if place.kind == "camp"]

    def known_on(self, day: int) -> Crisis:
        """Without any later count, correction or conflict."""
        counts = {camp: each.known_on(day) for camp, each in self.counts.items()}
        conflict = {name: each[: day + 1] for name, each in self.conflict.items()}
        conflict = {name: each for name, each in conflict.items() if each.any()}
        return replace(self, days=day + 1, conflict=conflict, counts=counts)

    def without_capacities(self) -> Crisis:
        camps = {camp.name: camp._replace(size=None) for camp in self.camps}
        return replace(self, places={**self.places, **camps})

    def border(self, start: str, end: str) -> Barrier | None:
        return border_between(self.places[start], self.places[end])

    def cut_off(self, places: Iterable[str], others: Iterable[str]) -> list[str]:
        """Those of `places` that no roads join to any of the `others`, even with nothing closed."""
        neighbours = defaultdict(set)
        for (start, end), _ in self.roads:
            neighbours[start].add(end)
            neighbours[end].add(start)
        reached = frontier = set(others)
        while frontier := {end for start in frontier for end in neighbours[start]} - reached:
            reached |= frontier
        return [name for name in places if name not in reached]

    def room(self, settled: Mapping[str, float]) -> float:
        """The places left in all camps together."""
        return sum(max((c.size or math.inf) - settled.get(c.name, 0), 0) for c in self.camps)

    def counted_on(self, days: Ints) -> Floats:
        """Days by the camps in `counts`."""
        return np.array([counts.on(days) for counts in self.counts.values()]).T

    def closed_on(self, day: int) -> set[Barrier]:
        return {each.barrier for each in self.closures if each.first_day <= day < each.reopening}

    def closure_days(self) -> list[int]:
        """The days after the first on which something closes or opens."""
        days = {day for each in self.closures for day in (each.first_day, each.reopening)}
        within = sorted(int(day) for day in days if 0 < day < self.days)
        return [day for day in within if self.closed_on(day) != self.closed_on(day - 1)]

    def flight_shares(self, first_day: int, end_day: int) -> dict[str, float]:
        """Where those who flee in these days come from: as in Flee, by population × intensity.

        People keep arriving in a lull, so days with no conflict take the latest that had any.
        """
        sizes = np.array([self.places[name].size or 0.0 for name in self.conflict])
        weights = np.array(list(self.conflict.values())) * (sizes[:, None] if sizes.any() else 1)
        total = weights[:, first_day:end_day].sum(axis=1)
        if not total.any():
            active = np.flatnonzero(weights.any(axis=0))
            total = weights[:, active[active < end_day].max(initial=active[0])]
        return dict(zip(self.conflict, (total / total.sum()).tolist(), strict=True))


class Series(NamedTuple):
    """Counts on strictly rising days."""

    days: Ints
    people: Floats


class Counts(NamedTuple):
    """Series that add up to a camp's population, and the days on which it was recounted."""

    parts: tuple[Series, ...]
    corrections: tuple[int, ...] = ()

    def known_on(self, day: int) -> Counts:
        """Without any later count or correction: nothing after `day` can reach what uses this."""
        parts = (Series(days[days <= day], people[days <= day]) for days, people in self.parts)
        corrections = tuple(each for each in self.corrections if each <= day)
        return Counts(tuple(part for part in parts if len(part.days)), corrections)

    def combined(self) -> Series:
        """The parts added up, on each day on which any was counted, before corrections."""
        days = np.unique(np.concatenate([np.empty(0, int), *(part.days for part in self.parts)]))
        return Series(days, sum((np.interp(days, *part) for part in self.parts), days * 0.0))

    def on(self, days: Ints) -> Floats:
        """Corrected counts: linear between dates, flat outside them, and zero if there are none.

        A correction scales all earlier counts by its day's count over the one before.
        """
        counted, people = self.combined()
        if not len(counted):
            return np.zeros(len(days))
        for index in np.flatnonzero(np.isin(counted, self.corrections)):
            if index and people[index - 1]:
                people[:index] *= people[index] / people[index - 1]
        return np.interp(days, counted, people)
