"""The Mesa model: rounds in which some refugees revise their plans, and the gates respond."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import mesa
import numpy as np

from abm import placement
from abm.agents import Refugee
from abm.atlas import Atlas
from abm.engines.base import Engine
from abm.engines.compiled import CompiledEngine
from abm.engines.objects import MesaEngine
from abm.history import Recorder
from abm.rules import Choose
from abm.settings import Settings
from abm.stretch import Stretch
from abm.world import World
from equilibrium.arrays import Ints
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Result, Scenario

ENGINES: dict[str, Callable[[MigrationModel], Engine]] = {
    "mesa": MesaEngine,
    "compiled": CompiledEngine,
}
COLLECTED = ("seed", "round", "gap", "moves", "movers")


class MigrationModel(mesa.Model):
    """Refugees choosing routes in a scenario. The choices are those of `abm.simulate`.

    One `step()` is one round. `running` turns false when the run is over, and stepping may go on
    after that. On the compiled engine people are not objects, so `agents` is empty. A `seed` of
    None draws one, which `seed` then holds.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        rule: str | Choose = "best-response",
        temperature: float | None = None,
        rounds: int | None = None,
        seed: int | None = 0,
        gate: str = "queue",
        update: str = "sequential",
        engine: str = "auto",
        start: str = "home",
        follow: int = 0,
        agent_class: type[Refugee] = Refugee,
    ) -> None:
        self.settings = settings = Settings(
            rule=rule,
            temperature=temperature,
            rounds=rounds,
            seed=int(np.random.default_rng().integers(2**32)) if seed is None else seed,
            gate=gate,
            update=update,
            engine=engine,
            start=start,
            follow=follow,
            agent_class=agent_class,
        ).checked(scenario)
        super().__init__(rng=settings.seed)
        self.choose = settings.choice.choose
        self.engine = ENGINES[settings.engine](self)
        self.datacollector = mesa.DataCollector({name: name for name in COLLECTED})
        self.round = 0
        self.earlier: list[Result] = []
        self._scenario = scenario
        self._stages = dict(scenario.stages)
        self._pending: Scenario | None = None

        network = self._stages[0].network
        world = World(network, Atlas(network), settings)
        if settings.start == "home":
            plans = placement.at_home(world, world.people, self.rng)
        else:
            plans = placement.at_random(world, self.rng)
        self._begin(world, plans)
        self.stretch.moves = 0
        # A generator of its own, so that following people does not change what they do.
        onlooker = np.random.default_rng([settings.seed, 1])
        followed = onlooker.choice(len(plans), min(settings.follow, len(plans)), replace=False)
        self.recorder = Recorder(world.atlas, np.sort(followed))
        self._record()

    def step(self) -> None:
        self.round += 1
        self.stretch.moves = 0
        if self._pending is not None or self.round in self._stages:
            self._apply_event()
        self.stretch.play_round()
        self._record()

    def set_parameters(self, /, **values: float) -> None:
        """Change parameters from the next round on, as an event would."""
        changed = (
            self._pending or cast(Scenario, self.stretch.world.network.scenario)
        ).with_parameters(**values)
        self.settings.check_people(changed.network.cohorts.people.sum())
        self._pending, self.running = changed, True

    def result(self) -> Result:
        """The last round (with a temperature, the mean of the second half), and the history."""
        result = self._outcome(self.round)
        notes = [note for each in (*self.earlier, result) for note in each.notes]
        if not self.running and (to_come := [n for n in self._stages if n > self.round]):
            notes.append(
                f"The run ended in round {self.round}, before the event in round {to_come[0]}."
            )
        return replace(
            result,
            history=self.recorder.history(self.stretch.world, self.stretch.pattern),
            earlier=tuple(self.earlier),
            notes=(*dict.fromkeys(notes), *self.recorder.notes),
        )

    @property
    def parameters(self) -> dict[str, float]:
        """Those in force in the last round."""
        return dict(self.stretch.world.network.scenario.parameters)

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def at_rest(self) -> bool:
        return self.stretch.at_rest

    @property
    def gap(self) -> float:
        return self.stretch.pattern.gap

    @property
    def moves(self) -> int:
        """How many times someone changed their plan in the last round."""
        return self.stretch.moves

    @property
    def movers(self) -> int:
        """How many people plan to leave their origin."""
        pattern = self.stretch.pattern
        return int(pattern.flows[np.diff(pattern.routes.start) > 1].sum())

    def _apply_event(self) -> None:
        before = self.stretch.world
        stage = self._pending or cast(Scenario, before.network.scenario)
        changes = {
            name: value
            for event in self._scenario.events
            if event.round == self.round
            for name, value in event.set.items()
        }
        scheduled = self._stages.get(self.round, stage)
        as_scheduled = scheduled.parameters == {**stage.parameters, **changes}
        stage = scheduled if as_scheduled else stage.with_parameters(**changes)
        world = before.after_event(stage.network, self.settings)
        self.earlier.append(self._outcome(self.round - 1))
        self._pending = None
        self._begin(world, placement.carry_over(world, self.engine.read(), self.rng))

    def _begin(self, world: World, plans: Ints) -> None:
        done = max(self.round - 1, 0)
        next_event = min((n for n in self._stages if n > self.round), default=math.inf)
        self.last_round = self.settings.last_round(max(self.round, *self._stages))
        self.stretch = Stretch(world, self.engine, self.settings, self.rng)
        self.stretch.begin(plans, next_event - 1 - done, self.last_round - done)

    def _record(self) -> None:
        trail = self.engine.routes_of(self.recorder.followed)
        self.recorder.record(self.stretch.world, self.stretch.pattern, self.moves, trail)
        self.datacollector.collect(self)
        finished = self.at_rest and self.settings.rounds is None and self.round >= max(self._stages)
        self.running = self.round < self.last_round and not finished

    def _outcome(self, last_round: int) -> Result:
        pattern, settled = self.stretch.outcome()
        result = tabulate(
            pattern,
            converged=settled,
            settings=self.settings.to_dict(),
            notes=self.stretch.world.notes,
            seed=self.settings.seed,
            rounds=last_round,
        )
        return replace(result, scenario=self._scenario)
