"""Warnings about what a valid scenario allows but its author can hardly mean.

Most of them ask who can reach which place. A set of classes is held as the bits of an integer, so
that one search follows all classes at once.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

from equilibrium.errors import Problem
from equilibrium.formulas.formula import parse
from equilibrium.schema.entries import Gate, Link, Location, Route
from equilibrium.schema.fields import ScenarioFields, formulas_in

Places = frozenset[str]


def scenario_warnings(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find idle gates, unused parameters, unreachable places, overlong links and outgrown fits."""
    yield from _outgrown_fit(scenario)
    reachability = _Reachability(scenario)
    for index, gate in enumerate(scenario.gates):
        if reason := reachability.why_idle(gate):
            key = "via" if gate.via else ""
            yield Problem(f"counts nobody, as {reason}", "gates", index, gate.id, key)
    for name in _unused_parameters(scenario):
        yield Problem("is used in no formula, so it changes nothing", "parameters", id=name)
    for index, place in enumerate(scenario.locations):
        if place.utility not in (None, {}) and not reachability.may_end_up_at(place.id):
            cause = "has a utility, but nobody who could settle there can reach it"
            yield Problem(cause, "locations", index, place.id)
    for index, link in enumerate(scenario.links if scenario.time else ()):
        if scenario.time and link.duration >= scenario.time.periods:
            cause = "ends after the calendar does, so nobody can take it"
            yield Problem(cause, "links", index, link.id, "duration")


def _outgrown_fit(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find a fit of one decision that was later given a calendar.

    A fit to a network keeps its `counts`. One from counts alone has `diverted` in the utility of
    staying at home, unless it was made with a calendar.
    """
    if not scenario.time:
        return
    lost = (
        "this scenario was fitted without a calendar, so its fit no longer holds: a utility is now "
        "earned in every period, and people may move again"
    )
    if any(count.parameter for count in scenario.counts):
        advice = "refugenet calibrate SCENARIO --observed COUNTS --fit NAMES"
        yield Problem(f"{lost}. Fit it to counts by period with `{advice}`", "time")
    elif any(is_fitted_home(place) for place in scenario.locations):
        time = scenario.time
        flags = f"--periods {time.periods}"
        flags += f" --unit {time.unit}" if time.unit != "period" else ""
        flags += f" --start {time.start}" if time.start else ""
        yield Problem(f"{lost}. Fit it again with `refugenet fit COUNTS {flags}`", "time")


def is_fitted_home(place: Location) -> bool:
    """Whether a fit to counts made this place, for those who stay in their own country."""
    utilities = place.utility.values() if isinstance(place.utility, dict) else [place.utility]
    return place.id.startswith("home-") and any(
        isinstance(each, str) and "diverted" in parse(each).parameters for each in utilities
    )


def _unused_parameters(scenario: ScenarioFields) -> list[str]:
    unused = set(scenario.parameters) - {scenario.temperature}
    for text in formulas_in(scenario):
        if not unused:
            break
        unused -= parse(text).parameters
    return [name for name in scenario.parameters if name in unused]


class _Reachability:
    """Which classes can get where, whatever it costs and whatever the gates let through."""

    def __init__(self, scenario: ScenarioFields) -> None:
        self.scenario = scenario
        self.bit = {klass: 1 << k for k, klass in enumerate(scenario.classes)}
        self.everyone = (1 << len(self.bit)) - 1
        self.links = {link.id: link for link in scenario.links}
        self.users = {link.id: self.classes_in(link.cost) for link in scenario.links}
        self.settlers = {each.id: self.classes_in(each.utility) for each in scenario.locations}
        self.residents = {
            each.id: classes
            for each in scenario.locations
            if (classes := self.classes_living(each.population) | self.classes_living(each.inflow))
        }
        # With a calendar people may stay at such a place, and go on later.
        self.dead_ends = {e.id for e in scenario.locations if not (e.through or scenario.time)}
        self.named: defaultdict[str, set[str]] = defaultdict(set)
        for place in scenario.locations:
            self.named[place.id].add(place.id)
            self.named[place.country or place.id].add(place.id)

        self.everywhere = frozenset(self.settlers)
        self.ends = {gate.id: self.ends_of(gate) for gate in scenario.gates}

    @cached_property
    def arrivals(self) -> _ReachSearch:
        """The forward search from where people live, for each gate's origins."""
        origins = [self.everywhere, *(each for each, _ in self.ends.values())]
        return _ReachSearch(self, origins, self.residents, forward=True)

    @cached_property
    def settlement(self) -> _ReachSearch:
        """The backward search from where people can settle, for each gate's destinations."""
        on_links = [self.ends[gate.id][1] for gate in self.scenario.gates if gate.links or gate.via]
        return _ReachSearch(self, on_links, self.settlers, forward=False)

    def classes_in(self, value: Any) -> int:
        """Return the classes for which a cost or a utility is given."""
        if isinstance(value, dict):
            return sum(map(self.bit.__getitem__, value))
        return 0 if value is None else self.everyone

    def classes_living(self, population: Any) -> int:
        """Return the classes that have people in a location's population or inflow."""
        if isinstance(population, dict):
            return sum(self.bit[klass] for klass, people in population.items() if people)
        return self.everyone if population else 0

    def among(self, names: Iterable[str] | None) -> Places:
        """Return the locations that a selector's ids and countries name, or all for None."""
        if names is None:
            return self.everywhere
        return frozenset().union(*(self.named[name] for name in names))

    def ends_of(self, gate: Gate) -> tuple[Places, Places]:
        """Return the places where the people that a gate counts may start, and may end."""
        origins, destinations = self.among(gate.origins), self.among(gate.destinations)
        if gate.via:
            origins -= self.among(gate.via)
        if self.scenario.time:
            return origins, destinations
        if gate.via:
            destinations -= self.among(gate.via)
        if len(homes := set(islice(filter(self.residents.get, origins), 2))) == 1:
            destinations -= homes  # No route leads back to its start.
        return origins, destinations

    def may_end_up_at(self, place: str) -> bool:
        """Say whether anyone lives at a place, or can reach it and settle there."""
        if place in self.residents:
            return True
        if self.scenario.routes:
            ending = (r for r in self.scenario.routes if self.links[r.links[-1]].to == place)
            return any(map(self.route_users, ending))
        return bool(self.arrivals.by_link(self.everywhere, place) & self.settlers[place])

    def route_users(self, route: Route) -> int:
        """Return the classes that live at a listed route's start and can take it."""
        first, last = self.links[route.links[0]], self.links[route.links[-1]]
        classes = self.residents.get(first.from_, 0) & self.settlers[last.to]
        for name in route.links:
            classes &= self.users[name]
        return classes

    def why_idle(self, gate: Gate) -> str:
        """Explain why a gate can count nobody, or return "" if it can count someone."""
        origins, destinations = self.ends[gate.id]
        classes = (
            self.everyone if gate.classes is None else self.classes_in(dict.fromkeys(gate.classes))
        )
        if any(classes & each for each in self.counted(gate, origins, destinations)):
            return ""
        if empty := [key for key, value in gate if value == ()]:
            return f"its list of {empty[0]} is empty; leave the key out to match everyone"
        if gate.via and not any(self.exits(gate.via)):
            return "no link leads on from there; for arrivals, use destinations"
        if not any(self.residents.get(place, 0) & classes for place in origins):
            return "nobody of its origins and classes lives in the scenario"
        if gate.destinations and not any(self.settlers[p] for p in self.among(gate.destinations)):
            return "nobody can settle at its destinations; for people passing through, use via"
        return "no journey that anyone can make matches all of its selectors"

    def exits(self, via: Sequence[str]) -> Iterator[Link]:
        """Yield the links that lead out of the places named in `via`."""
        inside = self.among(via)
        return (
            each for each in self.links.values() if each.from_ in inside and each.to not in inside
        )

    def counted(self, gate: Gate, origins: Places, destinations: Places) -> Iterator[int]:
        """Yield the classes that a gate may count at each of its routes, links or places."""
        names = gate.links if gate.via is None else [link.id for link in self.exits(gate.via)]
        if self.scenario.routes or gate.routes is not None:
            for route in self.scenario.routes:
                first, last = self.links[route.links[0]], self.links[route.links[-1]]
                is_named = gate.routes is None or route.id in gate.routes
                crosses = names is None or not set(names).isdisjoint(route.links)
                if is_named and crosses and first.from_ in origins and last.to in destinations:
                    yield self.route_users(route)
        elif names is None:
            for place in destinations:
                yield self.arrivals.by_link(origins, place) & self.settlers[place]
        else:
            for link in map(self.links.__getitem__, names):
                before = self.arrivals.onward(origins, link.from_)
                yield before & self.users[link.id] & self.settlement.onward(destinations, link.to)


class _ReachSearch:
    """A breadth-first search for the classes that reach each place from each group of places.

    Each group has its own range of bits, so one search serves all groups.
    """

    def __init__(
        self,
        reachability: _Reachability,
        groups: Sequence[Places],
        seeds: Mapping[str, int],
        forward: bool,
    ) -> None:
        self.everyone = reachability.everyone
        self.shift = {group: i * len(reachability.bit) for i, group in enumerate(set(groups))}
        self.reached: defaultdict[str, int] = defaultdict(int)
        self.leaving: defaultdict[str, int] = defaultdict(int)
        for group, shift in self.shift.items():
            for place in seeds.keys() & group:
                self.leaving[place] |= seeds[place] << shift
        in_every_group = sum(1 << shift for shift in self.shift.values())
        steps = defaultdict(list)
        for link in reachability.links.values():
            start, end = (link.from_, link.to) if forward else (link.to, link.from_)
            steps[start].append((end, reachability.users[link.id] * in_every_group))
        queue, queued = deque(self.leaving), set(self.leaving)
        while queue:
            queued.remove(start := queue.popleft())
            leaving = self.leaving[start]
            for end, users in steps[start]:
                if (reached := self.reached[end] | leaving & users) == self.reached[end]:
                    continue
                self.reached[end] = reached
                if end not in reachability.dead_ends and reached & ~self.leaving[end]:
                    self.leaving[end] |= reached
                    if end not in queued:
                        queued.add(end)
                        queue.append(end)

    def by_link(self, group: Places, place: str) -> int:
        """Return the classes from `group` that can arrive at `place` by a link."""
        return self.reached[place] >> self.shift[group] & self.everyone

    def onward(self, group: Places, place: str) -> int:
        """Return the classes from `group` that start at `place`, or can pass through it."""
        return self.leaving[place] >> self.shift[group] & self.everyone
