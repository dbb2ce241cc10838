"""What changes during a run: the scenario's events, and parameters set from outside."""

from __future__ import annotations

import math

from equilibrium.scenario import Result, Scenario


class Events:
    """`stage` is the scenario as it stands, and `earlier` has the result before each event."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._stages = dict(scenario.stages)
        self.stage = self._stages[0]
        self.last = max(self._stages)
        self.earlier: list[Result] = []
        self.pending: Scenario | None = None
        self._applied = 0

    def changed(self, values: dict[str, float]) -> Scenario:
        return (self.pending or self.stage).with_parameters(**values)

    def due(self, now: int) -> bool:
        return self.pending is not None or (now in self._stages and now > self._applied)

    def next_after(self, now: int) -> float:
        return min((first for first in self._stages if first > now), default=math.inf)

    def apply(self, now: int, before: Result) -> None:
        """Parameters that were set from outside stay, unless an event sets the same ones."""
        self.earlier.append(before)
        self._applied = now
        stage, self.pending = self.pending or self.stage, None
        events = [event for event in self.scenario.events if event.round == now]
        changes = {name: value for event in events for name, value in event.set.items()}
        scheduled = self._stages.get(now, stage)
        as_scheduled = scheduled.parameters == {**stage.parameters, **changes}
        self.stage = scheduled if as_scheduled else stage.with_parameters(**changes)

    def skip_to(self, now: int) -> None:
        self.stage = self._stages[max(first for first in self._stages if first <= now)]

    def whole_run(self, latest: Result, ended: bool) -> Result:
        notes = [note for each in (*self.earlier, latest) for note in each.notes]
        if ended and (to_come := self.next_after(latest.rounds or 0)) < math.inf:
            notes.append(
                f"The run ended in round {latest.rounds}, before the event in round {to_come}."
            )
        return latest.but(earlier=tuple(self.earlier), notes=tuple(dict.fromkeys(notes)))
