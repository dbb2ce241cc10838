"""When people plan, and the parameters that they then expect in each period."""

from __future__ import annotations

from collections.abc import Iterator

from equilibrium.formulas.formula import parse
from equilibrium.scenario.scenario import Scenario


def surprises(scenario: Scenario) -> set[int]:
    """Return the periods after the first that bring an unforeseen change that people feel."""
    assert scenario.time
    when, felt, found = scenario.time.period_of, _felt(scenario), set()
    values = dict(scenario.parameters)
    for event in sorted(scenario.events, key=lambda each: (when(each), not each.foreseen)):
        if not event.foreseen and any(values[n] != event.set[n] for n in felt & event.set.keys()):
            found.add(when(event))
        values.update(event.set)
    return found - {1}


def planning_periods(scenario: Scenario, shown: list[int]) -> list[int]:
    """Return the periods in which people plan: the first, and that of each surprise.

    Earlier releases also had them plan again at an event that changed nothing, which does no harm
    unless it strands them. So those of the periods `shown` are kept.
    """
    assert scenario.time
    unforeseen = {scenario.time.period_of(each) for each in scenario.events if not each.foreseen}
    return sorted({1, *surprises(scenario), *unforeseen.intersection(shown)})


def _felt(scenario: Scenario) -> set[str]:
    """Return the parameters that some cost, limit, utility or inflow reads."""
    given: list[object] = [link.cost for link in scenario.links]
    given += [gate.limit for gate in scenario.gates]
    given += [each for place in scenario.locations for each in (place.utility, place.inflow)]
    texts = {
        text
        for each in given
        for text in (each.values() if isinstance(each, dict) else [each])
        if isinstance(text, str)
    }
    return {name for text in texts for name in parse(text).parameters}


def expected(scenario: Scenario, first: int) -> Iterator[dict[str, float]]:
    """Yield the parameters of each period from `first` on, as people then expect them.

    Those that nobody feels are as they turn out, since outcomes may read them.
    """
    assert scenario.time
    values, when = dict(scenario.parameters), scenario.time.period_of
    foreseen = [event for event in scenario.events if event.foreseen]
    in_order, felt = foreseen + [e for e in scenario.events if not e.foreseen], _felt(scenario)
    for period in range(1, scenario.time.periods + 1):
        for event in in_order:
            if when(event) == period:
                is_known = event.foreseen or period <= first
                values.update({n: v for n, v in event.set.items() if is_known or n not in felt})
        if period >= first:
            yield values | known_of(scenario, period)


def known_of(scenario: Scenario, period: int) -> dict[str, float]:
    """Return what everyone knows of a period from the start: its number, and each series."""
    return {name: values[period - 1] for name, values in scenario.series.items()} | {"t": period}
