"""People as one array of route numbers, four bytes each, revised by a rule's kernel."""

from __future__ import annotations

import math

import numpy as np

from abm.rules import Revise
from abm.state.current import State
from abm.state.revisers import Revisers
from equilibrium.arrays import Flags, Ints

FEWEST_BLOCKS = 2**14
"""Up to twice this many people are drawn one by one."""


class CompiledEngine:
    counting_heads = False

    def __init__(self, revise: Revise) -> None:
        self._revise = revise
        self._plans: Ints = np.empty(0, np.int32)
        self.revisions = 0

    def read(self) -> Ints:
        return self._plans

    def write(self, state: State, plans: Ints) -> None:
        self._plans = plans

    def routes_of(self, people: Ints) -> Ints:
        return self._plans[people]

    def revise(self, state: State, share: float, revising: Flags, rng: np.random.Generator) -> int:
        people, flows = len(self._plans), state.loads.flows
        size = max(min(people // FEWEST_BLOCKS, int(share * people) // 256), 1)
        n_blocks = math.ceil(people / size)
        blocks = rng.choice(n_blocks, math.ceil(share * n_blocks), replace=False)
        self.revisions += int(len(blocks) / n_blocks * flows[revising].sum())
        return self._revise(state, Revisers(self._plans, blocks, size, revising), rng)
