"""A gate posts a price, a wait. It goes by its own counts, and by what those it refused forwent.

1. The price rises by a step if more were refused than places are unused, and falls if fewer.
2. The step grows while the direction repeats, and halves when it turns.
3. A rise lies between a tenth of the gain forgone and all of it, which puts off all the refused.
   A fall is at least in proportion to the places unused, and outlasts them a little.

`benchmarks/queue_constants.py` shows what is lost without each constant.
"""

import numpy as np

from abm.gates.first_come import FirstCome
from abm.gates.trim import trim_prices
from abm.state.current import State
from equilibrium.arrays import Flags, Floats

GROWTH, SHRINKAGE = 1.2, 0.5
LEAST_RISE = 0.1
"""As a share of the gain forgone. Without it, chance turns would stall a price far from its end."""
LEAST_FALL = 0.15
"""As a share of the price, if every place were unused. Without it, flat costs can stall a price."""
TURNS_TO_EASE = 8
"""So many turns halve the least fall, or the gates of a large network keep each other astir."""
MEMORY = 0.8
"""The weight of earlier rounds in the mean of unused places. Gates that are all too dear pass their
empty places around, and each undoes its own fall; going by the mean brings them down together."""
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
        loads, unused = state.loads, self._unused(state)
        direction = np.sign(loads.refused - unused)
        rising, falling = direction > 0, direction < 0
        self._count_tries(rising, falling, unused)
        self._adapt_step(direction)
        per_place = LEAST_FALL * loads.prices / np.maximum(loads.places, 1)
        per_place /= 1 + self.turns / TURNS_TO_EASE
        self.step[rising] = np.clip(self.step, LEAST_RISE * loads.forgone, loads.forgone)[rising]
        self.step[falling] = np.maximum(self.step, per_place * unused)[falling]
        # At an exact tie a step may be so small that rounding would swallow it.
        self.step[direction != 0] = np.maximum(self.step, np.spacing(loads.prices))[direction != 0]
        self.usually_unused += (1 - MEMORY) * (falling * unused - self.usually_unused)
        drift = per_place * self.usually_unused * (self.usually_unused > 1)
        loads.prices[:] = np.maximum(loads.prices + direction * self.step - drift, 0.0)

    def content(self, state: State) -> bool:
        drifting = (self.usually_unused > 1) & (state.loads.prices > 0)
        return not (state.loads.refused.any() or self._unused(state).any() or drifting.any())

    def trim(self, state: State) -> None:
        if not state.network.search:  # it must see every alternative, and plans are too many
            trim_prices(state)

    def _count_tries(self, rising: Flags, falling: Flags, unused: Floats) -> None:
        """A try is a fall for the sake of one more place, which had to be undone."""
        self.tries += rising & (self.direction < 0) & self.nearly_full
        self.nearly_full[falling] = (unused <= self.tries // TRIES + 1)[falling]

    def _adapt_step(self, direction: Floats) -> None:
        agreement = direction * self.direction
        self.step *= np.where(agreement > 0, GROWTH, np.where(agreement < 0, SHRINKAGE, 1.0))
        self.turns += agreement < 0
        self.direction = np.where(direction != 0, direction, self.direction)

    def _unused(self, state: State) -> Floats:
        """The empty places that are a reason to lower the price."""
        too_many = state.unused > self.tries // TRIES
        return np.where(too_many & (state.loads.prices > 0), state.unused, 0.0)
