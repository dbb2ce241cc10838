"""The checks of a scenario's entries against each other.

They also run on entries in which a bad field has been set to None, so that the user hears of all
problems at once.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from itertools import pairwise
from typing import Any

from equilibrium import limits
from equilibrium.errors import SHOWN_PROBLEMS, Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.condition import parse_condition, sides
from equilibrium.formulas.formula import FormulaError, amount_fault, parse
from equilibrium.scenario.conversion import typed_fields, typed_parameters, with_whole_ids
from equilibrium.scenario.timing import Faults, calendar_problems, schedule_problems
from equilibrium.schema.entries import (
    TABLES,
    Baseline,
    Count,
    Event,
    Gate,
    Link,
    Location,
    Outcome,
    Policy,
    Route,
    for_class,
)
from equilibrium.schema.fields import AnyScenario, ScenarioFields
from equilibrium.schema.series import first_gap

_T_WITHOUT_CALENDAR = (
    "unknown parameter 't'; it is the period's number only in a scenario with [time]"
)
_BUILT_IN_OUTCOMES = ("movers", "welfare", "surplus")


def convert_and_check(scenario: ScenarioFields) -> None:
    """Convert a new scenario's fields in place, and raise `ScenarioError` with every problem."""
    values, problems = typed_fields(vars(scenario))
    vars(scenario).update(values)
    found = _inconsistencies(scenario)
    if found and (respelt := with_whole_ids(scenario)):
        vars(scenario).update(respelt)
        found = _inconsistencies(scenario)
    faulty = {(each.table, each.index) for each in problems}
    problems += [
        each
        for each in found
        if not (each.cause.startswith("is missing") and (each.table, each.index) in faulty)
    ]
    if problems := problems or list(schedule_problems(scenario)):
        raise ScenarioError(*problems)


def changed_copy(
    scenario: AnyScenario, parameters: Mapping[str, float], **changes: Any
) -> AnyScenario:
    """Copy a valid scenario with other parameters, and check only what depends on them.

    `changes` replaces other fields. They are not checked, and the copy has no network yet.
    """
    problems: list[Problem] = []
    changed = copy(scenario)
    vars(changed).update(changes, parameters=typed_parameters(parameters, problems))
    if problems := problems or list(_value_problems(changed)):
        raise ScenarioError(*problems)
    return changed


def _inconsistencies(scenario: ScenarioFields) -> list[Problem]:
    """List the problems of size, of the calendar, and of entries that refer to each other."""
    checker = _Checker(scenario)
    problems = [*_size_problems(scenario), *calendar_problems(scenario)]
    for table in TABLES:
        check = getattr(checker, TABLES[table].__name__.lower())
        seen = set()
        for index, entry in enumerate(getattr(scenario, table)):
            name = getattr(entry, "id", None)
            if name is not None and name in seen:
                problems.append(Problem("an earlier entry has this id", table, index, name, "id"))
            seen.add(name)
            problems += [Problem(cause, table, index, name, key) for key, cause in check(entry)]
    for name in scenario.ranges:
        faults = checker.unknown_names("", "parameter", [name], scenario.parameters)
        problems += [Problem(cause, "ranges", id=name) for _, cause in faults]
    for name in scenario.labels:
        named = [*scenario.parameters, *scenario.series]
        faults = checker.unknown_names("", "parameter or series", [name], named)
        problems += [Problem(cause, "labels", id=name) for _, cause in faults]
    return [*problems, *_temperature_problems(scenario)]


def _temperature_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find what is wrong with the parameter that the temperature names, if it names one."""
    if not isinstance(name := scenario.temperature, str):
        return
    if name not in scenario.parameters:
        cause = unknown("parameter", name, scenario.parameters)
        yield Problem(f"expected a finite number or a parameter: {cause}", field="temperature")
    elif not 0 <= (value := scenario.parameters[name]) < math.inf:
        cause = f"is the temperature, so must be finite and not negative, but is {value:g}"
        yield Problem(cause, "parameters", id=name)
    elif (ends := scenario.ranges.get(name)) and ends[0] < 0:
        yield Problem("is the temperature, so its range cannot go below 0", "ranges", id=name)


def _value_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find the populations and limits that are negative or undefined at the parameters."""
    for index, location in enumerate(scenario.locations):
        given = location.population
        for klass, text in given.items() if isinstance(given, dict) else [(None, given)]:
            if isinstance(text, str) and (cause := amount_fault(text, scenario.parameters)):
                key = "population" if klass is None else f"population.{klass}"
                yield Problem(cause, "locations", index, location.id, key)
    yield from _temperature_problems(scenario)
    yield from schedule_problems(scenario)
    for index, gate in enumerate(() if scenario.time else scenario.gates):
        if cause := amount_fault(gate.limit, scenario.parameters, endless=True):
            yield Problem(cause, "gates", index, gate.id, "limit")


def _size_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    if not scenario.locations:
        yield Problem("a scenario needs at least one location", "locations")
    size = len(scenario.classes) * (len(scenario.links) + len(scenario.locations))
    if size > limits.CLASSES_TIMES_ARCS:
        yield Problem(
            f"classes × (links + locations) is {size:,}, and the limit is "
            f"{limits.CLASSES_TIMES_ARCS:,}; merge classes, or use a coarser network"
        )


class _Checker:
    """The checks of one entry against the rest, with a method named for each table's entry.

    Each method yields a field and a cause for every fault that it finds.
    """

    def __init__(self, scenario: ScenarioFields) -> None:
        self.parameters = scenario.parameters
        self.classes = dict.fromkeys(scenario.classes)
        self.reference_classes = {None, *self.classes}  # None stands for everyone.
        self.locations = {each.id: each for each in scenario.locations if each.id}
        self.links = {each.id: each for each in scenario.links if each.id}
        self.routes = {each.id: each for each in scenario.routes if each.id}
        countries = [each.country for each in scenario.locations if each.country]
        self.places = dict.fromkeys([*self.locations, *countries])
        self.paths: dict[tuple[str, ...], str] = {}
        self.time_names = ["t", *scenario.series] if scenario.time else []
        self.series = scenario.series
        self.gaps = {name: first_gap(each or ()) for name, each in scenario.series.items()}
        self.events = {each.id: each for each in scenario.events if each.id}
        self.temperature = scenario.temperature
        self.settings: dict[tuple[int, str], float] = {}
        self.counted: set[tuple[str, str | None]] = set()
        self.banded: set[tuple[str, str | None]] = set()
        self.suggestions = 0

    def location(self, location: Location) -> Faults:
        for key, people in (("population", location.population), ("inflow", location.inflow)):
            if people and not isinstance(people, dict) and len(self.classes) > 1:
                example = ", ".join(f"{klass} = …" for klass in list(self.classes)[:3])
                yield key, f"with several classes, give it by class: {{ {example} }}"
            yield from self.by_class(key, people)
        yield from self.by_class("utility", location.utility, own="p")

    def link(self, link: Link) -> Faults:
        for key, end in (("from", link.from_), ("to", link.to)):
            if end not in self.locations:
                yield from self.unknown_names(key, "location", [end], self.locations)
        if link.to is not None and link.from_ == link.to:
            yield "to", "the link ends where it starts; staying needs no link"
        yield from self.by_class("cost", link.cost, own="f")

    def route(self, route: Route) -> Faults:
        if route.links == ():
            yield "links", "a route needs at least one link; staying is always a route"
        yield from self.unknown_names("links", "link", route.links, self.links)
        if not route.links or not all(name in self.links for name in route.links):
            return
        if (twin := self.paths.setdefault(route.links, route.id)) != route.id:
            yield "links", f"route {twin!r} has the same links; list a route once"
        links = [self.links[name] for name in route.links]
        stops = [links[0].from_, *(link.to for link in links)]
        if all(stop in self.locations for stop in stops):
            for cause in self.journey(links, [self.locations[stop] for stop in stops]):
                yield "links", cause

    def journey(self, links: list[Link], stops: list[Location]) -> Iterator[str]:
        """Yield the reasons why nobody could travel along a route's links and settle at its end."""
        for before, after in pairwise(links):
            if before.to != after.from_:
                yield (
                    f"the route is broken: link {before.id!r} ends at {before.to!r}, "
                    f"but link {after.id!r} starts at {after.from_!r}"
                )
                return
        if len({stop.id for stop in stops}) < len(stops):
            yield "the route has a loop: it visits a location twice"
        for stop in stops[1:-1]:
            if stop.through is False:
                yield f"the route passes through {stop.id!r}, which has through = false"
        needs: list[Any] = [stops[-1].utility, *(link.cost for link in links)]
        if stops[-1].utility is None:
            yield f"the route ends at {stops[-1].id!r}, which has no utility: nobody settles there"
        elif not any(all(for_class(n, k) is not None for n in needs) for k in self.classes):
            yield "no class can both use all of its links and settle at its end"

    def gate(self, gate: Gate) -> Faults:
        yield from self.amount("limit", gate.limit, self.time_names)
        for key in ("origins", "destinations", "via"):
            yield from self.unknown_names(
                key, "location or country", getattr(gate, key), self.places
            )
        yield from self.unknown_names("classes", "class", gate.classes, self.classes)
        yield from self.unknown_names("links", "link", gate.links, self.links)
        yield from self.unknown_names("routes", "route", gate.routes, self.routes)
        given = [key for key in ("links", "routes", "via") if getattr(gate, key) is not None]
        if len(given) > 1:
            yield given[1], f"a gate takes one of links, routes and via, not {' and '.join(given)}"

    def event(self, event: Event) -> Faults:
        yield from self.changes(event)
        for name, value in (event.set or {}).items():
            if event.round is None:
                continue
            if self.settings.setdefault((event.round, name), value) != value:
                yield "set", f"an earlier event gives {name!r} another value in the same round"

    def changes(self, entry: Event | Policy) -> Faults:
        """Check the names that an event or a policy sets, and the condition of an event."""
        if isinstance(entry, Event) and entry.when is not None:
            yield from self.condition("when", entry.when)
        for name in entry.set or ():
            if name in self.series:
                yield "set", f"{name} is a series, which is fixed; multiply it by a parameter"
            elif name == self.temperature and isinstance(entry, Event):
                yield "set", f"{name} is the temperature, which is the same from start to end"
            else:
                yield from self.unknown_names("set", "parameter", [name], self.parameters)

    def policy(self, policy: Policy) -> Faults:
        yield from self.changes(policy)
        yield from self.unknown_names("without", "event", policy.without, self.events)
        taken = self.events.keys() - set(policy.without or ())
        for number, event in enumerate(policy.events or (), 1):
            yield from ((f"events.{number}.{key}", cause) for key, cause in self.changes(event))
            if event.id in taken:
                yield f"events.{number}.id", "another event has this id; drop it with `without`"
            elif event.id:
                taken.add(event.id)

    def outcome(self, outcome: Outcome) -> Faults:
        if outcome.id in _BUILT_IN_OUTCOMES or (outcome.id or "").startswith(("p[", "f[")):
            yield "id", "comparisons already report a figure of that name; choose another"
        if outcome.value is not None:
            yield from self.outcome_value(outcome.value)
        elif outcome.when is None:
            yield "value", "is missing"
        if outcome.when is not None:
            yield from self.condition("when", outcome.when)
            if outcome.value is not None:
                yield "when", "takes the place of value; give one of the two"
            if outcome.over not in (None, "sum"):
                yield "over", "goes with value; an outcome with when is the first period it holds"
            if outcome.observed is not None:
                yield "observed", "goes with value; an outcome with when counts nobody"
        elif isinstance(outcome.observed, str) and self.time_names:
            yield from self.unknown_names("observed", "series", [outcome.observed], self.series)
        elif isinstance(outcome.observed, str):
            yield "observed", f"without [time], is a number, not {quoted(outcome.observed)}"
        elif outcome.observed is not None and self.time_names:
            yield "observed", "with [time], names a series that has a count for each period"

    def outcome_value(self, text: str | float) -> Faults:
        if isinstance(text, str) and len(sides(text)) > 1:
            yield "value", f"{quoted(text)} is a condition; with [time], give it as when"
        else:
            yield from self.formula("value", text, self.time_names)

    def count(self, count: Count) -> Faults:
        yield from self.unknown_names("host", "location or country", [count.host], self.places)
        yield from self.unknown_names("class", "class", [count.klass], self.classes)
        yield from self.unknown_names("parameter", "parameter", [count.parameter], self.parameters)
        if (count.host, count.klass) in self.counted:
            yield "host", "an earlier count is of the same people"
        self.counted.add((count.host, count.klass))

    def baseline(self, baseline: Baseline) -> Faults:
        yield from self.unknown_names("host", "location or country", [baseline.host], self.places)
        yield from self.unknown_names("class", "class", [baseline.klass], self.classes)
        if (baseline.host, baseline.klass) in self.banded:
            yield "host", "an earlier baseline is of the same people"
        self.banded.add((baseline.host, baseline.klass))
        if baseline.recent and not (baseline.start and baseline.unit):
            yield "recent", "give its start and its unit too"

    def unknown_names(
        self, key: str, kind: str, names: Iterable[str | None] | None, valid: Collection[str]
    ) -> Faults:
        """Yield a fault for each of `names` that is not among the `valid` names of its `kind`."""
        for name in names or ():
            if name is not None and name not in valid:
                # Finding the nearest name is slow, so only problems that will be shown get one.
                self.suggestions += 1
                shown = self.suggestions <= SHOWN_PROBLEMS
                yield key, unknown(kind, name, valid) if shown else f"unknown {kind} {quoted(name)}"

    def by_class(self, key: str, value: Any, own: str = "") -> Faults:
        """Check a value that may be a table by class.

        A cost or a utility is a formula whose `own` letter is f or p. A population or an
        inflow has none.
        """
        table = value if isinstance(value, dict) else {None: value}
        if isinstance(value, dict) and not value.keys() <= self.classes.keys():
            yield from self.unknown_names(key, "class", table, self.classes)
        for klass, text in table.items():
            if not isinstance(text, str) and (text is None or own or text >= 0):
                continue
            place = key if klass is None else f"{key}.{klass}"
            if own:
                yield from self.formula(place, text, [own, *self.time_names])
            else:
                yield from self.amount(place, text, self.time_names if key == "inflow" else [])

    def formula(self, key: str, text: str | float, own: list[str], fixed: bool = False) -> Faults:
        """Check a formula's syntax, and every name in it.

        `own` lists which of f, p, t and the series it may use bare. A `fixed` formula may read no
        flow or population.
        """
        try:
            formula = parse(text)
        except FormulaError as error:
            yield key, str(error)
            return
        if missing := [name for name in formula.parameters if name not in self.parameters]:
            for other in sorted(missing):
                yield from self.timed_name(key, other, own)
        for kind, name, klass in formula.references:
            what, valid = ("link", self.links) if kind == "f" else ("location", self.locations)
            if fixed:
                yield key, "may use numbers and parameters, but no flow or population"
            elif name is None and kind not in own:
                instead = "".join(f"{letter}, or " for letter in own if letter in ("f", "p"))
                yield key, f"{kind} alone has no meaning here; write {instead}{kind}[{what} id]"
            elif name is not None and (name not in valid or klass not in self.reference_classes):
                yield from self.unknown_names(key, what, [name], valid)
                yield from self.unknown_names(key, "class", [klass], self.classes)

    def condition(self, key: str, text: str) -> Faults:
        """Check a condition's syntax, and every name on its two sides."""
        try:
            parse_condition(text)
        except FormulaError as error:
            yield key, str(error)
            return
        for side in sides(text):
            yield from self.formula(key, side, self.time_names)

    def timed_name(self, key: str, name: str, own: list[str]) -> Faults:
        """Check a name in a formula that is no parameter, and so must be `t` or a series."""
        if name != "t" and name not in self.series:
            yield from self.unknown_names(key, "parameter", [name], [*self.parameters, *own])
        elif not self.time_names:
            if name == "t":
                yield key, _T_WITHOUT_CALENDAR
        elif name not in own:
            yield key, f"is of the start, so cannot use {name}"
        elif period := self.gaps.get(name):
            cause = f"the series {name} has a gap in period {period}"
            yield key, f"{cause}; fill it, as only a series that is merely observed may have gaps"

    def amount(self, key: str, text: str | float | None, own: list[str]) -> Faults:
        """Check a population, an inflow or a limit, which may read no flow or population."""
        if text is None:
            return
        faults = list(self.formula(key, text, own, fixed=True))
        yield from faults
        endless = key == "limit"
        if faults or (own and (endless or isinstance(text, str))):
            return  # `schedule_problems` checks it in each period.
        is_known = parse(text).parameters <= self.parameters.keys()
        if is_known and (cause := amount_fault(text, self.parameters, endless)):
            yield key, cause
