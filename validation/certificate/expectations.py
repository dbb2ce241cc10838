"""When people plan, and the parameters that they then expect in each period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from equilibrium.formulas.formula import parse
from equilibrium.scenario.scenario import Scenario


class Schedule:
    """A scenario's events in the order in which they take effect, each with its period.

    `periods` has one for each of the scenario's events, or None for one that never comes.
    """

    def __init__(self, scenario: Scenario, periods: Sequence[int | None]) -> None:
        self.scenario, self._felt = scenario, _felt(scenario)
        dated = [(int(at), e) for at, e in zip(periods, scenario.events, strict=True) if at]
        self.events = sorted(dated, key=lambda each: (each[0], not each[1].foreseen))

    def surprises(self) -> set[int]:
        """Return the periods after the first that bring an unforeseen change that people feel."""
        values, found = dict(self.scenario.parameters), set()
        for (period, foreseen), events in groupby(self.events, lambda e: (e[0], e[1].foreseen)):
            change = {name: value for _, event in events for name, value in event.set.items()}
            if not foreseen and any(values[n] != change[n] for n in self._felt & change.keys()):
                found.add(period)
            values.update(change)
        return found - {1}

    def planning_periods(self, shown: list[int]) -> list[int]:
        """Return the periods in which people plan: the first, and that of each surprise.

        Earlier releases also had them plan again at an event that changed nothing, which does no
        harm unless it strands them. So those of the periods `shown` are kept.
        """
        unforeseen = {period for period, event in self.events if not event.foreseen}
        return sorted({1, *self.surprises(), *unforeseen.intersection(shown)})

    def expected(self, first: int) -> Iterator[dict[str, float]]:
        """Yield the parameters of each period from `first` on, as people then expect them.

        Those that nobody feels are as they turn out, since outcomes may read them.
        """
        scenario, felt = self.scenario, self._felt
        assert scenario.time
        values = dict(scenario.parameters)
        for period in range(1, scenario.time.periods + 1):
            for event in (event for at, event in self.events if at == period):
                is_known = event.foreseen or period <= first
                values.update({n: v for n, v in event.set.items() if is_known or n not in felt})
            if period >= first:
                yield values | known_of(scenario, period)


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


def known_of(scenario: Scenario, period: int) -> dict[str, float]:
    """Return what everyone knows of a period from the start: its number, and each series."""
    return {name: values[period - 1] for name, values in scenario.series.items()} | {"t": period}
