"""A calendar: people revise whole plans until they rest, and live them out to the next surprise.

There they plan again from where they are, on the network of the periods that are left.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.engines.base import Engine
from abm.settings import Settings
from abm.state import placement
from abm.state.current import State
from abm.state.known_plans import KnownPlans
from abm.timeline.outcome import Outcome
from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.layout import Calendar
from equilibrium.calendar.tables import itineraries, tabulate_calendar
from equilibrium.calendar.traffic import Traffic, live_out
from equilibrium.calendar.unrolled import Unrolled, unroll
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern
from equilibrium.scenario import Result, Scenario, ScenarioError

UNFELT = 0.5
"""People who count their whole weight leave each link half a person short, on average. Over many
periods that adds up, so on a calendar they count half: the mean of arriving first and last."""
MOST_LIVES = 2_000_000
"""Up to so many people, the tables of who lived what are counted person by person."""


class _Lived(NamedTuple):
    """The plans that people held at the end of a stretch."""

    cohort: Ints
    start: Ints
    elements: Ints
    flows: Floats
    prices: Floats
    named: Ints  # the plan of each person whom the engine tells apart

    @property
    def plans(self) -> RouteSet:
        return RouteSet(self.cohort, self.start, self.elements)


class Surprises:
    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.scenario = self.stage = scenario
        self.settings, self._calendar = settings, Calendar(scenario)
        if settings.temperature:
            self._calendar.refuse_circles()
        self._networks = [unroll(self._calendar, self._calendar.start)]
        self._lived: list[_Lived] = []
        self._leads_to: list[Ints] = []  # from each plan to a cohort of the next stretch
        self._ends: list[tuple[int, bool]] = []  # the last round, and whether people had settled
        self._due = False

    def empty_state(self) -> State:
        network, settings = self._networks[-1], self.settings
        state = State(network, KnownPlans(network), settings.temperature, settings.all_at_once)
        if not (settings.temperature or settings.custom):
            state.loads = state.loads._replace(unfelt=UNFELT)
        return state

    def set_parameters(self, values: dict[str, float]) -> None:
        raise ScenarioError(
            "with [time], a change needs a period and not a round: add an event to the scenario, "
            "or start a new model with other parameters"
        )

    def last_round(self, now: int) -> int:
        """Of this stretch. A given number of rounds is shared evenly among the stretches."""
        if self.settings.rounds is None:
            return self.settings.last_round(now)
        return self.settings.rounds * len(self._networks) // len(self._calendar.firsts)

    def next_after(self, now: int) -> float:
        return math.inf

    def goes_on(self, now: int, settled: bool, out_of_rounds: bool) -> bool:
        over = settled or out_of_rounds
        self._due = over and len(self._networks) < len(self._calendar.firsts)
        return self._due or not over

    def due(self, now: int) -> bool:
        return self._due

    def apply(
        self, before: Outcome, state: State, engine: Engine, rng: np.random.Generator
    ) -> State:
        """The past stands. Everyone begins with the plan of staying where they are, if they can."""
        self._due = False
        self._ends.append((before.details["rounds"], before.settled))
        self._live_out(_as_held(state, engine))
        state = self.empty_state()
        flows = placement.at_home(state, state.people)
        engine.write(state, state.first_routes[self._leads_to[-1][self._lived[-1].named]])
        state.count(flows)
        return state

    def result(self, latest: Outcome, state: State, engine: Engine, ended: bool) -> Result:
        """The periods as they were lived, and from the last surprise on as they are planned."""
        past = [Traffic.of(self._pattern(index)) for index in range(len(self._lived))]
        rounds, settled = zip(*self._ends, (latest.details["rounds"], latest.settled), strict=True)
        countable = state.people.sum() <= MOST_LIVES and not self.settings.temperature
        lives = self._everyone(_as_held(state, engine)) if countable else None
        traffics = [*past, Traffic.of(latest.pattern)]
        result = tabulate_calendar(traffics, lives, converged=list(settled), **latest.details)
        assert result.stretches is not None
        all_lived = len(self._networks) == len(self._calendar.firsts)
        stretches = result.stretches.assign(rounds=rounds)
        return result.but(stretches=stretches, converged=result.converged and all_lived)

    def itineraries(self, state: State, engine: Engine, followed: Ints) -> pd.DataFrame:
        stretches = [*self._lived, _as_held(state, engine)]
        everyone = len(stretches[0].named) > len(followed)
        choices = [(s.plans, s.named[followed] if everyone else s.named) for s in stretches]
        table = itineraries(self._networks, choices)
        scenario, cohorts, who = self.scenario, self._calendar.network.cohorts, table["person"]
        cohort = stretches[0].cohort[choices[0][1]][who]
        table.insert(1, "class", [scenario.classes[k] for k in cohorts.klass[cohort]])
        table.insert(2, "origin", [scenario.locations[i].id for i in cohorts.origin[cohort]])
        return table.assign(person=followed[who] + 1)

    def first_periods(self, rounds: Ints) -> Ints:
        """The period from which people were planning in each of these rounds."""
        stretch = np.searchsorted([last for last, _ in self._ends], rounds)
        return np.array(self._calendar.firsts)[stretch]

    def stored(self) -> tuple[list[Any], dict[str, Any]]:
        """For a checkpoint: plain data, and arrays."""
        arrays = {
            f"{index}.{name}": values
            for index, lived in enumerate(self._lived)
            for name, values in lived._asdict().items()
        }
        return self._ends, arrays

    def restore(self, now: int, earlier: list[Any], arrays: Mapping[str, Any]) -> None:
        self._ends = [(last, settled) for last, settled in earlier]
        for index in range(len(earlier)):
            self._live_out(_Lived(*(arrays[f"{index}.{name}"] for name in _Lived._fields)))

    def _live_out(self, lived: _Lived) -> None:
        self._lived.append(lived)
        positions, leads_to = live_out(self._pattern(len(self._lived) - 1))
        self._leads_to.append(leads_to)
        self._networks.append(unroll(self._calendar, positions))

    def _pattern(self, index: int) -> Pattern:
        network: Unrolled = self._networks[index]
        lived = self._lived[index]
        return Pattern(network, lived.plans, lived.flows, lived.prices, self.settings.temperature)

    def _everyone(self, latest: _Lived) -> list[tuple[RouteSet, Ints]]:
        """Each person's plan in each stretch. Those at one position are matched to plans by lot."""
        lots, choices = np.random.default_rng([self.settings.seed, 3]), []
        others = np.empty(0, np.int64)
        for index, lived in enumerate([*self._lived, latest]):
            left = lived.flows.astype(int) - np.bincount(lived.named, minlength=len(lived.flows))
            dealt = np.repeat(np.arange(len(left)), left)
            if index:
                position = self._leads_to[index - 1][others]
                others[np.argsort(position + lots.random(len(others)))] = dealt
            else:
                others = dealt
            choices.append((lived.plans, np.append(lived.named, others)))
        return choices


def _as_held(state: State, engine: Engine) -> _Lived:
    """Plans are in the order of their cohorts."""
    loads = state.loads
    used = loads.options[loads.flows[loads.options] > 0]
    index = np.zeros(len(loads.flows), np.int64)
    index[used] = np.arange(len(used))
    flows = loads.flows[used].astype(float)
    return _Lived(*loads.routes.take(used), flows, loads.prices.copy(), index[engine.read()])
