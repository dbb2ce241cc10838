"""The parameters that hold in each period, and the checks of a scenario against its calendar.

An event is either foreseen from the start or a surprise. People plan afresh at each surprise, and
the periods from one surprise to the next are a stretch. An event in period 1 is part of the start,
and one that leaves every cost, utility, limit and inflow as people expected surprises nobody.
Everyone knows the series from the start. An event with a condition counts for nothing here until
`with_dates` has made it a surprise in some period.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import timedelta
from itertools import islice
from typing import Any

import numpy as np

from equilibrium import limits
from equilibrium.arrays import Floats
from equilibrium.errors import Problem, quoted
from equilibrium.formulas.formula import amount_fault, parse, value_of
from equilibrium.schema.entries import TIMED_KEYS, Entry, Event, Gate, Time
from equilibrium.schema.fields import AnyScenario, ScenarioFields
from equilibrium.schema.series import first_gap

Faults = Iterator[tuple[str, str]]
"""A check of one entry yields a field and a cause for each thing that is wrong."""

_NEEDS_CALENDAR = "has a meaning only with a calendar; add [time], or take it out"


def waiting_events(scenario: ScenarioFields) -> dict[int, Event]:
    """Return the events that wait for a condition, by their index among the scenario's."""
    return {index: event for index, event in enumerate(scenario.events) if event.when is not None}


def with_dates(scenario: AnyScenario, periods: Mapping[int, int]) -> AnyScenario:
    """Return an unchecked copy in which the event at each index is a surprise in that period.

    Of two surprises that set one parameter in one period, only the later in the list sets it.
    """
    assert scenario.time
    events = list(scenario.events)
    taken: set[tuple[int, str]] = set()
    for index, event in reversed(list(enumerate(events))):
        if index in periods:
            event = event.model_copy(update={"period": periods[index], "when": None, "delay": 1})
        if event.when is None and not event.foreseen:
            period = scenario.time.period_of(event)
            own = {name: value for name, value in event.set.items() if (period, name) not in taken}
            taken.update((period, name) for name in own)
            events[index] = event if own == event.set else event.model_copy(update={"set": own})
    dated = copy(scenario)
    vars(dated)["events"] = tuple(events)
    return dated


def stretch_starts(scenario: ScenarioFields) -> list[int]:
    """List the periods in which people plan: the first, and that of each surprise."""
    foreseen, unforeseen = _changes(scenario, True), _changes(scenario, False)
    felt = _felt_parameters(scenario) if unforeseen else set()
    starts, values = {1}, dict(scenario.parameters)
    for period in sorted({*foreseen, *unforeseen}):
        values |= foreseen[period]
        if any(name in felt and values[name] != new for name, new in unforeseen[period].items()):
            starts.add(period)
        values |= unforeseen[period]
    return sorted(starts)


def _felt_parameters(scenario: ScenarioFields) -> set[str]:
    """Return the parameters of costs, utilities, inflows and limits, which alone bear on plans."""
    given = [
        *(link.cost for link in scenario.links),
        *(place.utility for place in scenario.locations),
        *(place.inflow for place in scenario.locations),
        *(gate.limit for gate in scenario.gates),
    ]
    texts = {text for e in given for text in (e.values() if isinstance(e, dict) else [e])}
    return {name for text in texts if isinstance(text, str) for name in parse(text).parameters}


def _changes(scenario: ScenarioFields, foreseen: bool) -> defaultdict[int, dict[str, float]]:
    """Return what the foreseen events, or else the others, set in each period."""
    assert scenario.time
    changes: defaultdict[int, dict[str, float]] = defaultdict(dict)
    for event in scenario.events:
        if event.foreseen == foreseen and event.when is None:
            changes[scenario.time.period_of(event)].update(event.set)
    return changes


def expected_parameters(
    scenario: ScenarioFields, first: int
) -> Iterator[tuple[int, dict[str, float]]]:
    """Yield each period from `first` on, with its parameters as expected then, series and `t`."""
    return islice(_parameters_as_known_in(scenario, first), first - 1, None)


def _parameters_as_known_in(
    scenario: ScenarioFields, now: int
) -> Iterator[tuple[int, dict[str, float]]]:
    time = scenario.time
    assert time
    changes = _changes(scenario, True)
    for period, change in _changes(scenario, False).items():
        if period <= now:
            changes[period] |= change  # A surprise overrules what was foreseen for its period.
    values = dict(scenario.parameters)
    whole = {name: each for name, each in scenario.series.items() if not first_gap(each)}
    for period in range(1, time.periods + 1):
        values.update(changes.get(period, ()))
        values.update((name, each[period - 1]) for name, each in whole.items())
        yield period, values | {"t": period}


def realised_parameters(scenario: ScenarioFields) -> list[dict[str, float]]:
    """List the parameters that turned out to hold in each period, with the series and `t`."""
    assert scenario.time
    return [at for _, at in _parameters_as_known_in(scenario, scenario.time.periods)]


def varying_parameters(scenario: ScenarioFields) -> set[str]:
    """Return the names whose values may differ from one period to another."""
    return {"t", *scenario.series, *(name for event in scenario.events for name in event.set)}


def by_period(
    scenario: ScenarioFields, given: Sequence[str | float], values: Sequence[Mapping[str, float]]
) -> Floats:
    """Evaluate formulas of parameters at the `values` of some periods, as formulas by periods."""
    varying, found = varying_parameters(scenario), np.empty((len(given), len(values)))
    for row, formula in enumerate(map(parse, given)):
        distinct = values if varying & formula.parameters else values[:1]
        found[row] = [value_of(formula, at) for at in distinct]
    return found


def calendar_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find what does not fit the scenario's calendar, or its lack of one.

    The entries may still have bad fields, which are None.
    """
    if (time := scenario.time) is None:
        yield from _untimed_problems(scenario)
        return
    faults = list(_calendar_faults(scenario, time))
    yield from (Problem(cause, "time", field=key) for key, cause in faults)
    if "t" in scenario.parameters:
        cause = "with [time], t is the period's number; give the parameter another name"
        yield Problem(cause, "parameters", id="t")
    if scenario.routes:
        cause = "with [time], people plan their own journeys; delete the routes, and gate links"
        yield Problem(cause, "routes", 0, scenario.routes[0].id)
    for index, gate in enumerate(scenario.gates):
        if gate.destinations is not None and (gate.links is not None or gate.via is not None):
            cause = (
                "with [time], cannot go with links or via, as nobody's destination is settled "
                "when they enter a link; keep one of them, or use two gates"
            )
            yield Problem(cause, "gates", index, gate.id, "destinations")
    is_valid = not faults and None not in (time.periods, time.unit)
    if not is_valid:
        return
    for index, event in enumerate(scenario.events):
        for key, cause in event_faults(event, time):
            yield Problem(cause, "events", index, event.id, key)
    yield from _policy_problems(scenario, lambda event: event_faults(event, time))
    for name, values in scenario.series.items():
        if name == "t" or name in scenario.parameters:
            taken = "the period's number" if name == "t" else "a parameter too"
            yield Problem(f"{name} is {taken}; give the series another name", "series", id=name)
        if values is not None and len(values) != time.periods:
            cause = (
                f"needs a number for each of the {time.periods:,} periods, but has {len(values):,}"
            )
            yield Problem(cause, "series", id=name)


def _policy_problems(
    scenario: ScenarioFields, check: Callable[[Event], Faults]
) -> Iterator[Problem]:
    """Put the events that policies add to a check of the scenario's own."""
    for index, policy in enumerate(scenario.policies):
        for number, event in enumerate(policy.events or (), 1):
            for key, cause in check(event):
                yield Problem(cause, "policies", index, policy.id, f"events.{number}.{key}")


def _untimed_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find the keys that need a calendar, and the events that lack a round."""
    for table, keys in TIMED_KEYS.items():
        for index, entry in enumerate(getattr(scenario, table)):
            for key, cause in _untimed_faults(entry, keys):
                yield Problem(cause, table, index, entry.id, key)
    yield from _policy_problems(scenario, lambda each: _untimed_faults(each, TIMED_KEYS["events"]))
    yield from (Problem(_NEEDS_CALENDAR, "series", id=name) for name in scenario.series)


def _untimed_faults(entry: Entry, keys: tuple[str, ...]) -> Faults:
    for key in keys:
        if key in entry.model_fields_set and getattr(entry, key) is not None:
            yield key, _NEEDS_CALENDAR
    if isinstance(entry, Event) and _is_undated(entry):
        yield "round", "is missing"


def _is_undated(event: Event) -> bool:
    return event.round is None and event.period is None and event.date is None and not event.when


def _calendar_faults(scenario: ScenarioFields, time: Time) -> Faults:
    if time.periods is None or time.unit is None:
        return
    size = time.periods * (len(scenario.links) + len(scenario.locations))
    most = min(limits.PERIODS_TIMES_ARCS, limits.CLASSES_TIMES_ARCS // len(scenario.classes))
    advice = "use a longer unit, and a tail for the time after"
    if time.periods > limits.PERIODS:
        yield "periods", f"is {time.periods:,}, and the limit is {limits.PERIODS:,}; {advice}"
    elif size > most:
        cause = f"periods × (links + locations) is {size:,}, and the limit is {most:,}"
        yield "periods", f"{cause}; {advice}"
    elif time.start and time.unit == "period":
        yield "unit", "is missing; dates need day, week, month or year"
    else:
        try:
            time.date_of(time.periods + 1)
        except (OverflowError, ValueError):
            yield "start", "the calendar runs past the year 9999"


def event_faults(event: Event, time: Time) -> Faults:
    """Find what keeps an event out of the calendar."""
    end = time.date_of(time.periods + 1)
    if event.when is not None:
        for key in ("round", "period", "date"):
            if getattr(event, key) is not None:
                yield key, f"an event with `when` has no {key}; keep one of them"
        if event.foreseen:
            yield "foreseen", "an event with `when` is a surprise, and cannot be foreseen"
    elif event.delay not in (None, 1):
        yield "delay", "counts from when a condition holds; give the event a `when`, or take it out"
    elif event.round is not None:
        yield "round", "with [time], an event has a period or a date; a round is no length of time"
    elif _is_undated(event):
        yield "period", "is missing; give a period or a date, or a condition as `when`"
    elif event.date is None:
        if time.period_of(event) > time.periods:
            yield "period", f"is {event.period:,}, but the calendar ends with {time.periods:,}"
    elif time.start is None or end is None:
        yield "date", "the calendar has no dates; give [time] a start, or the event a period"
    elif not time.start <= event.date < end:
        span = f"from {time.start} to {end - timedelta(1)}"
        yield "date", f"{event.date} is outside the calendar, which runs {span}"
    elif event.period not in (None, time.period_of(event)):
        cause = f"{event.date} is in period {time.period_of(event)}, not {event.period}"
        yield "date", f"{cause}; give a period or a date"


def schedule_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find the events, inflows and limits that go wrong in some period of a valid scenario."""
    if (time := scenario.time) is None:
        return
    settings: dict[tuple[int, bool, str], float] = {}
    for index, event in enumerate(scenario.events):
        period = time.period_of(event)
        for name, value in event.set.items() if event.when is None else ():
            if settings.setdefault((period, event.foreseen, name), value) != value:
                cause = f"an earlier event gives {name!r} another value in the same period"
                yield Problem(cause, "events", index, field="set")
        if place := _changed_population(scenario, event.set):
            cause = (
                f"changes the population of {quoted(place)}, which is the people at the start; "
                "to make more of them leave, lower its utility"
            )
            yield Problem(cause, "events", index, field="set")
    yield from list(amount_problems(scenario)) or _problems_once_set_off(scenario, time)


def _problems_once_set_off(scenario: ScenarioFields, time: Time) -> Iterator[Problem]:
    """Find the waiting events that spoil an inflow or a limit, alone and with all the others.

    They are tried in the last period. A fault that depends on the date shows only in solving.
    """
    waiting = dict.fromkeys(waiting_events(scenario), time.periods)
    if waiting and any(amount_problems(with_dates(scenario, waiting))):
        for index in waiting:
            yield from problems_if_set_off(with_dates(scenario, {index: time.periods}), index)


def problems_if_set_off(dated: ScenarioFields, index: int) -> Iterator[Problem]:
    """Find the inflows and limits that go wrong, now that the event at `index` has a date."""
    name = quoted(dated.events[index].id) if dated.events[index].id else index + 1
    for problem in amount_problems(dated):
        yield replace(problem, cause=f"if event {name} is set off, then {problem.cause}")


def amount_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find the inflows and limits that go wrong in some period."""
    varying = varying_parameters(scenario)
    yield from _inflow_problems(scenario)
    for index, gate in enumerate(scenario.gates):
        if varying.isdisjoint(parse(gate.limit).parameters):
            cause = amount_fault(gate.limit, scenario.parameters, endless=True)
        else:
            cause = next(_limit_faults(scenario, gate), "")
        if cause:
            yield Problem(cause, "gates", index, gate.id, "limit")


def _inflow_problems(scenario: ScenarioFields) -> Iterator[Problem]:
    """Find the inflows that are negative or undefined in a period, as expected or in fact."""
    inflows = [
        (index, place.id, "inflow" if klass is None else f"inflow.{klass}", text)
        for index, place in enumerate(scenario.locations)
        for klass, text in by_class(place.inflow).items()
        if isinstance(text, str)
    ]
    if not inflows:
        return
    periods = [at for s in stretch_starts(scenario) for _, at in expected_parameters(scenario, s)]
    found: dict[str, str] = {}
    for index, name, key, text in inflows:
        if text not in found:
            is_steady = varying_parameters(scenario).isdisjoint(parse(text).parameters)
            distinct = periods[:1] if is_steady else periods
            causes = ((at["t"], amount_fault(text, at)) for at in distinct)
            found[text] = next((f"in period {t}, {cause}" for t, cause in causes if cause), "")
        if found[text]:
            yield Problem(found[text], "locations", index, name, key)


def by_class(value: Any) -> Mapping[str | None, Any]:
    """Return a table by class as it is, and a single value under the key None."""
    return value if isinstance(value, dict) else {None: value}


def _changed_population(scenario: ScenarioFields, changes: Mapping[str, float]) -> str | None:
    """Return the id of a location whose population depends on a changed parameter, if any."""
    changed = {name for name, value in changes.items() if value != scenario.parameters[name]}
    for location in scenario.locations:
        given = location.population
        for text in given.values() if isinstance(given, dict) else [given]:
            if isinstance(text, str) and changed & parse(text).parameters:
                return location.id
    return None


def _limit_faults(scenario: ScenarioFields, gate: Gate) -> Iterator[str]:
    """Yield the periods' faults of a limit: it is invalid, or a total that is foreseen to fall."""
    for first in stretch_starts(scenario):
        before = 0.0
        for period, values in expected_parameters(scenario, first):
            if cause := amount_fault(gate.limit, values, endless=True):
                yield f"in period {period}, {cause}"
            limit = value_of(parse(gate.limit), values)
            if limit < before and not gate.per:
                yield (
                    f"is on the total so far, and is foreseen to fall from {before:,.10g} to "
                    f"{limit:,.10g} in period {period}; to close a border with notice, give the "
                    'gate per = "period", or else make the event a surprise'
                )
            before = limit
