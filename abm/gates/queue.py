"""A gate posts a price, a wait: up while it turns people away, down while places go unused.

It goes by its own counts, and by the most that someone it refused stood to gain. Its step grows
while the direction repeats, and halves when it turns.
"""

import numpy as np

from abm.gates.first_come import FirstCome
from abm.gates.trim import trim_prices
from abm.state.current import State
from equilibrium.arrays import Floats

GROWTH, SHRINKAGE = 1.2, 0.5
LEAST_RISE = 0.1
"""As a share of the gain forgone. Without it, chance turns would stall a price far from its end."""
LEAST_FALL = 0.15
"""As a share of the price, if every place were unused. It eases as the price turns."""
TURNS_TO_EASE = 8
MEMORY = 0.8
"""The weight of earlier rounds in the running mean of unused places."""
TRIES = 8
"""Whole people may fit no price exactly. After so many tries a gate leaves one more place empty."""


class Queue(FirstCome):
    priced = True

    def __init__(self, n_gates: int) -> None:
        self.step = np.zeros(n_gates)
        self.direction = np.zeros(n_gates)  # of the last change
        self.turns = np.zeros(n_gates)
        self.usually_unused = np.zeros(n_gates)
        self.nearly_full = np.zeros(n_gates, bool)  # at the last fall
        self.tries = np.zeros(n_gates)

    def review(self, state: State) -> None:
        change = self._toward_rest(state)
        state.loads.prices[:] = np.maximum(state.loads.prices + change, 0.0)

    def content(self, state: State) -> bool:
        drifting = (self.usually_unused > 1) & (state.loads.prices > 0)
        return not (state.loads.refused.any() or self._unused(state).any() or drifting.any())

    def trim(self, state: State) -> None:
        if not state.network.search:  # it must see every alternative, and plans are too many
            trim_prices(state)

    def _toward_rest(self, state: State) -> Floats:
        loads, unused = state.loads, self._unused(state)
        direction = np.sign(loads.refused - unused)
        rising, falling = direction > 0, direction < 0
        self.tries += rising & (self.direction < 0) & self.nearly_full
        self.nearly_full[falling] = (unused <= self.tries // TRIES + 1)[falling]
        self._adapt_step(direction, GROWTH)
        per_place = LEAST_FALL * loads.prices / np.maximum(loads.places, 1)
        per_place /= 1 + self.turns / TURNS_TO_EASE
        # A rise of the whole gain forgone already puts off everyone who was refused.
        self.step[rising] = np.clip(self.step, LEAST_RISE * loads.forgone, loads.forgone)[rising]
        self.step[falling] = np.maximum(self.step, per_place * unused)[falling]
        # Gates that are all too dear pass their empty places around, and each undoes its own fall.
        # A drift that outlasts the empty places brings them down together.
        self.usually_unused += (1 - MEMORY) * (falling * unused - self.usually_unused)
        drifting = (self.usually_unused > 1) & (self.turns > 2)
        return direction * self.step - drifting * per_place * self.usually_unused

    def _adapt_step(self, direction: Floats, growth: float) -> None:
        agreement = direction * self.direction
        self.step *= np.where(agreement > 0, growth, np.where(agreement < 0, SHRINKAGE, 1.0))
        self.turns += agreement < 0
        self.direction = np.where(direction != 0, direction, self.direction)

    def _unused(self, state: State) -> Floats:
        """The empty places that are a reason to lower the price."""
        too_many = state.unused > self.tries // TRIES
        return np.where(too_many & (state.loads.prices > 0), state.unused, 0.0)
