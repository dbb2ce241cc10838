"""A scenario's events, each in its round, and parameters that are set from outside."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.engines.base import Engine
from abm.settings import Settings
from abm.state import placement
from abm.state.current import State
from abm.state.known_routes import KnownRoutes
from abm.timeline.outcome import Outcome
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Result, Scenario


class Events:
    """`stage` is the scenario as it stands, and `earlier` has the result before each event."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.scenario, self.settings = scenario, settings
        self._stages = dict(scenario.stages)
        self.stage = self._stages[0]
        self.earlier: list[Result] = []
        self._known = KnownRoutes(self.stage.network)
        self._pending: Scenario | None = None
        self._applied = 0

    def empty_state(self) -> State:
        settings = self.settings
        return State(self.stage.network, self._known, settings.temperature, settings.all_at_once)

    def set_parameters(self, values: dict[str, float]) -> None:
        changed = (self._pending or self.stage).with_parameters(**values)
        self.settings.check_people(changed.network.cohorts.people.sum())
        self._pending = changed

    def last_round(self, now: int) -> int:
        """The round in which the run ends, unless people settle before."""
        return self.settings.last_round(max(now, *self._stages))

    def next_after(self, now: int) -> float:
        return min((first for first in self._stages if first > now), default=math.inf)

    def goes_on(self, now: int, settled: bool, out_of_rounds: bool) -> bool:
        return not (out_of_rounds or (settled and now >= max(self._stages)))

    def due(self, now: int) -> bool:
        return self._pending is not None or (now in self._stages and now > self._applied)

    def apply(
        self, before: Outcome, state: State, engine: Engine, rng: np.random.Generator
    ) -> State:
        """People adapt from where they are."""
        self.earlier.append(self._tabulate(before))
        self._applied = before.details["rounds"] + 1
        self.stage, self._pending = self._stage_in(self._applied), None
        state = state.after_event(self.stage.network)
        engine.reassign(state, placement.after_event(state, rng))
        engine.add(state, placement.at_home(state, state.people - state.head_counts))
        return state

    def result(self, latest: Outcome, state: State, engine: Engine, ended: bool) -> Result:
        result, now = self._tabulate(latest), latest.details["rounds"]
        notes = [note for each in (*self.earlier, result) for note in each.notes]
        if ended and (to_come := self.next_after(now)) < math.inf:
            notes.append(f"The run ended in round {now}, before the event in round {to_come}.")
        return result.but(earlier=tuple(self.earlier), notes=tuple(dict.fromkeys(notes)))

    def stored(self) -> tuple[list[Any], dict[str, Any]]:
        """For a checkpoint: plain data, and arrays."""
        return [result.to_dict() for result in self.earlier], {}

    def restore(self, now: int, earlier: list[Any], arrays: Mapping[str, Any]) -> None:
        self.earlier = [Result.from_dict(each, self.scenario) for each in earlier]
        self.stage = self._stages[max(first for first in self._stages if first <= now)]

    def _stage_in(self, now: int) -> Scenario:
        """Parameters that were set from outside stay, unless an event sets the same ones."""
        stage = self._pending or self.stage
        events = [event for event in self.scenario.events if event.round == now]
        changes = {name: value for event in events for name, value in event.set.items()}
        scheduled = self._stages.get(now, stage)
        as_scheduled = scheduled.parameters == {**stage.parameters, **changes}
        return scheduled if as_scheduled else stage.with_parameters(**changes)

    def _tabulate(self, outcome: Outcome) -> Result:
        result = tabulate(outcome.pattern, converged=outcome.settled, **outcome.details)
        return result.but(scenario=self.scenario)
