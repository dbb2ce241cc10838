"""People as one array of route numbers, four bytes each, revised by a rule's kernel."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from abm.engines.crowd import Crowd
from abm.world import World
from equilibrium.arrays import Flags, Ints

if TYPE_CHECKING:
    from abm.model import MigrationModel

FEWEST_BLOCKS = 2**14
"""Up to twice this many people are drawn one by one."""


class CompiledEngine:
    def __init__(self, model: MigrationModel) -> None:
        assert model.settings.choice.revise
        self._revise, self._rng = model.settings.choice.revise, model.rng
        self._plans: Ints = np.empty(0, np.int32)
        self.revisions = 0

    def read(self) -> Ints:
        return self._plans

    def write(self, world: World, plans: Ints) -> None:
        self._plans = plans

    def routes_of(self, people: Ints) -> Ints:
        return self._plans[people]

    def revise(self, world: World, share: float, revising: Flags) -> int:
        people, flows = len(self._plans), world.board.flows
        size = max(min(people // FEWEST_BLOCKS, int(share * people) // 256), 1)
        n_blocks = math.ceil(people / size)
        blocks = self._rng.choice(n_blocks, math.ceil(share * n_blocks), replace=False)
        self.revisions += int(len(blocks) / n_blocks * flows[revising].sum())
        return self._revise(world, Crowd(self._plans, blocks, size, revising), self._rng)
