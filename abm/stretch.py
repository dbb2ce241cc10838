"""The rounds from one event to the next."""

from __future__ import annotations

import numpy as np

from abm import placement, scouting
from abm.average import Average
from abm.board import check_defined
from abm.engines.base import Engine
from abm.gates import POLICIES
from abm.pace import Pace, inertia, set_pace
from abm.settings import Settings
from abm.world import World
from equilibrium.arrays import Flags, Ints
from equilibrium.network.variational_inequality import Pattern

ROUNDS_TO_FORGET = 10


class Stretch:
    """People are at rest once everyone has revised in one round, to no effect on a plan or a price.

    Such a round follows each `quiet` one, in which none of those who revised had any effect.
    """

    pattern: Pattern  # as the last round left it
    average: Average

    def __init__(
        self, world: World, engine: Engine, settings: Settings, rng: np.random.Generator
    ) -> None:
        self.world, self.engine, self.settings, self.rng = world, engine, settings, rng
        self.policy = POLICIES[settings.gate](len(world.board.places))
        self.pace = Pace()
        self.rounds = self.moves = 0
        self.quiet = self.at_rest = False

    def begin(self, plans: Ints, rounds_to_event: float, rounds_to_end: int) -> None:
        """Start from some plans. Those whom a gate has no place for choose again at once."""
        world = self.world
        world.count(plans)
        placement.send_back(world, plans, placement.excess(world, self.rng), self.rng)
        self.engine.write(world, plans)
        self._place_everyone()
        if world.searching:
            scouting.look_around(world, world.pattern())
        self.pattern = world.pattern()
        self.pace = set_pace(self.pattern, rounds_to_event)
        self.average = Average(self.pattern, int(min(rounds_to_event, rounds_to_end)))

    def play_round(self) -> None:
        world = self.world
        self.rounds += 1
        # A built-in rule would only find again that there is nothing to gain.
        if self.at_rest and not self.settings.custom:
            return
        if not (world.temperature or self.settings.custom):
            world.board.inertia[:] = inertia(self.rounds - 1)
        if world.searching:
            self._scout()
        self._work_gates()
        everyone = self.quiet or world.board.all_at_once or not self.policy.comes_to_rest
        share = 1.0 if everyone else self.pace.share(self.rounds - 1)
        self._revise(share, world.board.routes.cohort >= 0)
        self._place_everyone()
        self._check_rest(everyone)
        self.pattern = world.pattern()
        if world.temperature:
            self.average.add(self.pattern, self.rounds)

    def outcome(self) -> tuple[Pattern, bool]:
        """What the stretch has come to, and whether it has settled there."""
        if self.world.temperature:
            return self.average.mean(self.pattern), self.average.steady(self.pattern)
        return self.pattern, self.at_rest

    def _scout(self) -> None:
        world = self.world
        if self.rounds % ROUNDS_TO_FORGET == 0 and not self.quiet:
            scouting.forget_poor_routes(world, self.pattern)
        scouting.look_around(world, self.pattern)
        if not self.policy.priced and (world.unused < 1).any():
            scouting.look_past_full_gates(world)

    def _work_gates(self) -> None:
        world, board = self.world, self.world.board
        self.policy.review(world)
        if self.quiet and not self.settings.custom:
            self.policy.trim(world)
        board.refused[:] = board.forgone[:] = 0.0
        if (cleared := self.policy.cleared(world)).any():
            plans, inside = self.engine.read(), np.isinf(board.routes.sums(world.closing(cleared)))
            placement.send_back(world, plans, board.flows * inside, self.rng)
            self.engine.write(world, plans)

    def _revise(self, share: float, revising: Flags) -> int:
        board = self.world.board
        moves = self.engine.revise(self.world, share, revising)
        check_defined(board, self.world.network)
        board.seen[:] = board.volumes
        self.moves += moves
        return moves

    def _place_everyone(self) -> None:
        """People without a plan choose one. Nobody ends a round without."""
        world = self.world
        while world.unplaced.any():
            if world.searching:
                scouting.look_past_full_gates(world)
            if not self._revise(1.0, ~world.atlas.is_plan & (world.board.routes.cohort >= 0)):
                plans = self.engine.read()
                self.moves += placement.make_room(world, plans, self.rng)
                self.engine.write(world, plans)

    def _check_rest(self, everyone_revised: bool) -> None:
        world = self.world
        still = not (self.moves or world.temperature) and self.rounds > self.pace.ramp
        self.quiet = still and self.policy.content(world)
        self.at_rest = self.quiet and everyone_revised
        if self.at_rest and world.searching:
            self.at_rest = not scouting.look_closely(world, world.pattern(), self.policy.priced)
