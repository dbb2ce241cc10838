"""What changes during a run: events by round, or surprises in a calendar.

Either divides the run into *stretches*, in which the scenario stands still. The two timelines have
the same methods, which `EventTimeline` documents. The other is in `calendar_timeline.py`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm import placement
from abm.calendar_timeline import CalendarTimeline
from abm.engine import Engine
from abm.known_routes import KnownRoutes
from abm.settings import RunSettings
from abm.state import RunState
from abm.stretch_outcome import StretchOutcome
from equilibrium.arrays import Ints
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Result, Scenario


def new_timeline(scenario: Scenario, settings: RunSettings) -> Timeline:
    """Return the timeline that suits the scenario."""
    return (CalendarTimeline if scenario.time else EventTimeline)(scenario, settings)


class EventTimeline:
    """A scenario's events, each in its round, and parameters that are set from outside.

    `stage` is the scenario as it stands, and `earlier` holds the result before each event.
    """

    def __init__(self, scenario: Scenario, settings: RunSettings) -> None:
        self.scenario, self.settings = scenario, settings
        self._stages = dict(scenario.stages)
        self.stage = self._stages[0]
        self.earlier: list[Result] = []
        self._known = KnownRoutes(self.stage.network)
        self._pending: Scenario | None = None
        self._applied = 0

    def empty_state(self) -> RunState:
        """Return the state of the present stretch, with nobody in it yet."""
        settings = self.settings
        return RunState(self.stage.network, self._known, settings.temperature, settings.all_at_once)

    def populate(self, state: RunState, flows: Ints, engine: Engine) -> None:
        """Create the first people, `flows[r]` of them on each route r."""
        engine.add(state, flows)

    def set_parameters(self, values: dict[str, float]) -> None:
        """Schedule a change of parameters for the next round."""
        changed = (self._pending or self.stage).with_parameters(**values)
        self.settings.check_people(changed.network.cohorts.people.sum())
        self._pending = changed

    def last_round(self, now: int) -> int:
        """Return the round in which the run ends, unless people settle before."""
        return self.settings.last_round(max(now, *self._stages))

    def next_after(self, now: int) -> float:
        """Return the round of the next event, which is infinite if there is none."""
        return min((first for first in self._stages if first > now), default=math.inf)

    def goes_on(self, now: int, state: RunState, settled: bool, out_of_rounds: bool) -> bool:
        """Return whether another round follows round `now`."""
        return not (out_of_rounds or (settled and now >= max(self._stages)))

    def due(self, now: int) -> bool:
        """Return whether a new stretch begins in round `now`."""
        # An event that begins no stage may still undo a value that was set from outside.
        undoes = not self._changes_in(now).items() <= self.stage.parameters.items()
        return self._pending is not None or (
            (now in self._stages or undoes) and now > self._applied
        )

    def apply(
        self, before: StretchOutcome, state: RunState, engine: Engine, rng: np.random.Generator
    ) -> RunState:
        """Close the stretch that came to `before`, and return the next one's state.

        People keep their plans where they can, and adapt from there.
        """
        self.earlier.append(self._tabulate(before))
        self._applied = before.details["rounds"] + 1
        self.stage, self._pending = self._stage_in(self._applied), None
        state = state.after_event(self.stage.network)
        engine.reassign(state, placement.after_event(state, rng))
        engine.add(state, placement.at_home(state, state.people - state.head_counts))
        return state

    def result(
        self, latest: StretchOutcome, state: RunState, engine: Engine, ended: bool
    ) -> Result:
        """Return the result of the `latest` stretch, with those of the earlier ones."""
        result, now = self._tabulate(latest), latest.details["rounds"]
        notes = [note for each in (*self.earlier, result) for note in each.notes]
        if ended and (to_come := self.next_after(now)) < math.inf:
            notes.append(f"The run ended in round {now}, before the event in round {to_come}.")
        return result.replace(earlier=tuple(self.earlier), notes=tuple(dict.fromkeys(notes)))

    def stored(self) -> tuple[list[Any], dict[str, Any]]:
        """Return what a checkpoint stores of the timeline: plain data, and arrays."""
        return [result.to_dict() for result in self.earlier], {}

    def restore(self, now: int, earlier: list[Any], arrays: Mapping[str, Any]) -> None:
        """Go back to round `now`, from what `stored` returned."""
        self.earlier = [Result.from_dict(each, self.scenario) for each in earlier]
        self.stage = self._stages[max(first for first in self._stages if first <= now)]

    def _stage_in(self, now: int) -> Scenario:
        """Return the scenario in round `now`. Values set from outside stay until an event sets
        them.
        """
        stage, changes = self._pending or self.stage, self._changes_in(now)
        scheduled = self._stages.get(now, stage)
        as_scheduled = scheduled.parameters == {**stage.parameters, **changes}
        return scheduled if as_scheduled else stage.with_parameters(**changes)

    def _changes_in(self, now: int) -> dict[str, float]:
        events = [event for event in self.scenario.events if event.round == now]
        return {name: value for event in events for name, value in event.set.items()}

    def _tabulate(self, outcome: StretchOutcome) -> Result:
        result = tabulate(outcome.route_flows, converged=outcome.settled, **outcome.details)
        return result.replace(scenario=self.scenario)


Timeline = EventTimeline | CalendarTimeline
