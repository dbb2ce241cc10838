"""A Flee folder's crisis as a scenario, in which new arrivals choose among partly settled camps.

Costs and utilities are in kilometres of road. A camp is worth, to one of its new arrivals,

    reach × (log(room / new arrivals) + community × log(1 + its percentage of the settled)),

so camps equally far take arrivals in proportion to their room, tilted toward where people are. The
settled have no links and a fixed utility: they stay, whatever closes.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.fields import note_first_reading
from refugenet.formats.building import build_scenario
from refugenet.formats.flee.crisis import Barrier, Crisis, Place
from refugenet.formats.flee.folder import read_crisis

ASSUMPTIONS = {"reach": 500.0, "community": 0.0, "danger": 10_000.0}
ARRIVALS, SETTLED = "arrivals", "settled"
_PREFIXES = {"country": "open", "camp": "open_camp", "location": "open_place", "link": "open_road"}
Divide = Callable[[Mapping[str, float], float], dict[str, float]]
ROUNDS_BETWEEN_EVENTS = 300
"""A round is not a day: however close two closures are, agents get time to settle between them."""


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    """Read a Flee folder as a scenario, at the model's `ASSUMPTIONS` unless `parameters` differ."""
    crisis = read_crisis(path)
    scenario = _scenario(path, crisis, whole_people, **parameters)
    # The first release went by the order of the rows, both for home and in dividing people.
    first_row = next(iter(crisis.places.values()))
    then = replace(crisis, homes=(first_row.country,) if first_row.country else ())
    note_first_reading(scenario, partial(_scenario, path, then, _divided_in_order, **parameters))
    return scenario


class CrisisDay(NamedTuple):
    """One day of a crisis: who flees from where, who is settled, and what is closed."""

    fleeing: Mapping[str, float]
    settled: Mapping[str, float]
    closed: set[Barrier]


class CrisisModel:
    """The model of one crisis, which gives the scenario of any of its days.

    Each camp's capacity is a parameter. So is each barrier's switch, which opens or closes it.
    """

    def __init__(self, crisis: Crisis) -> None:
        self.crisis = crisis
        self._taken: set[str] = set()
        self.capacities = {
            camp.name: self._parameter("capacity", camp.name) for camp in crisis.camps if camp.size
        }
        self.links = {
            (start, end): {"id": f"{start} to {end}", "from": start, "to": end, "cost": road.km}
            for road in crisis.roads
            for start, end in (road.ends, road.ends[::-1])
        }
        borders = {crisis.border(*ends) for ends in self.links}
        barriers = {
            each for each in borders if each and not set(each.names).isdisjoint(crisis.homes)
        }
        barriers |= {closure.barrier for closure in crisis.closures}
        self.switches = {barrier: self._switch(barrier) for barrier in sorted(barriers)}

    def switches_at(self, closed: set[Barrier]) -> dict[str, float]:
        """Return the value of each barrier's switch, which is 1 if it is open and 0 if closed."""
        return {name: float(barrier not in closed) for barrier, name in self.switches.items()}

    def data(self, day: CrisisDay) -> dict[str, Any]:
        """Return the scenario of one day, as `Scenario.from_dict` takes it."""
        places = self.crisis.places
        capacities = {name: places[camp].size for camp, name in self.capacities.items()}
        return {
            "name": self.crisis.name or "crisis",
            "classes": [ARRIVALS, SETTLED],
            "parameters": {"arrivals": sum(day.fleeing.values())}
            | ASSUMPTIONS
            | self.switches_at(day.closed)
            | capacities,
            "locations": [self._location(place, day) for place in places.values()],
            "links": [link | {"cost": {ARRIVALS: link["cost"]}} for link in self.links.values()],
            "gates": [*self._barrier_gates(), *self._capacity_gates(day)],
        }

    def _parameter(self, *words: str) -> str:
        """Make a parameter's name from the words, which is valid in formulas and not yet taken."""
        letters = (c if f"_{c}".isidentifier() else "_" for c in "_".join(words))
        name = stem = re.sub(r"[\W_]+", "_", "".join(letters)).rstrip("_")
        while name.casefold() in self._taken:
            name = f"{stem}_{len(self._taken)}" if name == stem else f"{name}_"
        self._taken.add(name.casefold())
        return name

    def _switch(self, barrier: Barrier) -> str:
        names = [n for n in barrier.names if barrier.kind != "country" or n != self.crisis.home]
        return self._parameter(_PREFIXES[barrier.kind], *names)

    def _location(self, place: Place, day: CrisisDay) -> dict[str, Any]:
        entry: dict[str, Any] = {"id": place.name, "country": self._country(place)}
        entry |= {"lat": place.lat, "lon": place.lon, "label": _label(place.name)}
        if people := day.fleeing.get(place.name):
            # The product comes first, so that whole numbers of people stay whole.
            share = f"arrivals * {people:.15g} / {sum(day.fleeing.values()):.15g}"
            entry |= {"population": {ARRIVALS: share}, "utility": {ARRIVALS: "-danger"}}
        elif place.kind == "camp":
            entry["utility"] = {ARRIVALS: self._camp_utility(place.name, day)}
            if people := day.settled.get(place.name):
                entry["population"] = {SETTLED: people}
                entry["utility"][SETTLED] = 0
        return {key: value for key, value in entry.items() if value is not None}

    def _country(self, place: Place) -> str | None:
        """Return a place's country, renamed if a gate on one camp would count the whole country.

        That happens where a camp has the name of its country, and the country has other camps.
        """
        namesake = self.crisis.places.get(place.country or "")
        if namesake and namesake.kind == "camp":
            others = (camp for camp in self.crisis.camps if camp is not namesake)
            if any(camp.country == place.country for camp in others):
                return f"{place.country} (country)"
        return place.country

    def _camp_utility(self, camp: str, day: CrisisDay) -> str:
        """Return the formula of a camp's utility to new arrivals."""
        room, settled = self._room(camp, day), day.settled.get(camp, 0)
        name = f"'{camp}'" if '"' in camp else f'"{camp}"'
        space = f"log((1 + {room}) / (1 + p[{name}, {ARRIVALS}]))"
        if not settled:
            return f"reach * {space}"
        percent = 100 * settled / sum(day.settled.values())
        return f"reach * ({space} + community * log(1 + {percent:.6g}))"

    def _room(self, camp: str, day: CrisisDay) -> str:
        """Return the formula of the number of places that a camp has left."""
        if camp in self.capacities:
            settled, capacity = day.settled.get(camp), self.capacities[camp]
            return f"max({capacity} - {settled:.15g}, 0)" if settled else capacity
        # A camp with no limit has room for all, and no less than the roomiest.
        rooms = ((c.size or 0) - day.settled.get(c.name, 0) for c in self.crisis.camps)
        return f"max(arrivals, {most:.15g})" if (most := max(rooms)) > 0 else "arrivals"

    def _capacity_gates(self, day: CrisisDay) -> Iterator[dict[str, Any]]:
        for camp in self.capacities:
            yield {"id": f"room in {camp}", "limit": self._room(camp, day), "destinations": camp}

    def _barrier_gates(self) -> Iterator[dict[str, Any]]:
        for barrier, switch in self.switches.items():
            # An open gate has one place to spare, since a full gate has no unique price.
            limit = f"{switch} * (arrivals + 1)"
            if barrier.kind == "camp":
                [camp] = barrier.names
                yield {"id": f"camp {camp}", "limit": limit, "destinations": camp}
            for name, links in self._crossings(barrier).items():
                yield {"id": name, "limit": limit, "links": links}

    def _crossings(self, barrier: Barrier) -> dict[str, list[Any]]:
        """Return the links that a barrier closes, in groups that each count a person only once."""
        places, groups = self.crisis.places, defaultdict(list)
        for (start, end), link in self.links.items():
            if barrier.kind == "country" and self.crisis.border(start, end) == barrier:
                group = f"border {places[start].country} to {places[end].country}"
            elif barrier == Barrier("link", tuple(sorted((start, end)))):
                group = "road " + " to ".join(barrier.names)
            elif barrier == Barrier("location", (end,)) and places[end].kind == "camp":
                group = f"roads to {end}"
            elif barrier == Barrier("location", (start,)) and places[start].kind != "camp":
                group = f"roads from {start}"
            else:
                continue
            groups[group].append(link["id"])
        return groups


def whole_people(shares: Mapping[str, float], people: float) -> dict[str, float]:
    """Divide people (at least one) by `shares` into whole numbers, by largest remainder."""
    total = max(round(people), 1)
    whole = {name: share * total // 1 for name, share in shares.items()}
    # Ties go by name, so that the order of a file's rows moves nobody.
    by_remainder = sorted(shares, key=lambda n: (round(whole[n] - shares[n] * total, 6), n))
    for name in by_remainder[: total - round(sum(whole.values()))]:
        whole[name] += 1
    return {name: count for name, count in whole.items() if count}


def _scenario(path: Path, crisis: Crisis, divide: Divide, /, **parameters: float) -> Scenario:
    """Build the scenario of all who flee in the whole period, with the closures as events."""
    settled, growth = {}, 0.0
    if crisis.counts:
        counted = crisis.counted_on(np.arange(crisis.days))
        settled = dict(zip(crisis.counts, counted[0].round().tolist(), strict=True))
        growth = counted.sum(axis=1).max() - counted[0].sum()
    population = sum(crisis.places[name].size or 10_000 for name in crisis.conflict)
    arrivals = min(growth or population / 10, 0.9 * crisis.room(settled) or np.inf)
    fleeing = divide(crisis.flight_shares(0, crisis.days), arrivals)
    model = CrisisModel(crisis)
    data = model.data(CrisisDay(fleeing, settled, crisis.closed_on(0)))
    data["events"] = _events(crisis, model)
    return build_scenario(data, parameters, lambda _: str(path), is_derived=True)


def _divided_in_order(shares: Mapping[str, float], people: float) -> dict[str, float]:
    """Divide people as the first release did, by rounding running totals in the rows' order."""
    cumulative = np.round(np.cumsum([0, *shares.values()]) * max(round(people), 1))
    return {name: n for name, n in zip(shares, np.diff(cumulative).tolist(), strict=True) if n}


def _events(crisis: Crisis, model: CrisisModel) -> list[dict[str, Any]]:
    """Return an event for each day on which the closures change."""
    states = [model.switches_at(crisis.closed_on(day)) for day in [0, *crisis.closure_days()]]
    return [
        {
            "round": number * ROUNDS_BETWEEN_EVENTS,
            "set": {name: value for name, value in after.items() if value != before[name]},
        }
        for number, (before, after) in enumerate(pairwise(states), start=1)
    ]


def _label(name: str) -> str | None:
    return name.replace("_", " ") if "_" in name.strip("_") else None
