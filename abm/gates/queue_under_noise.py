"""The queue's price among people who choose with noise."""

import numpy as np

from abm.gates.first_come import FirstCome
from abm.state.current import State

LEAST_RISE, SHRINKAGE = 0.1, 0.5
GROWTH_UNDER_NOISE = 1.05
"""Noisy people answer a price some rounds late, and with faster growth it would swing for ever."""
LEAST_STEP_UNDER_NOISE = 0.2
BY_CHANCE = 4
"""A gain of so many temperatures may be forgone even at the right price."""


class NoisyQueue(FirstCome):
    priced = True

    def __init__(self, n_gates: int) -> None:
        self.step = np.zeros(n_gates)
        self.direction = np.zeros(n_gates)  # of the last change

    def review(self, state: State) -> None:
        """Noisy people are always refused now and then, so aim to keep a sliver of places free."""
        loads, temperature = state.loads, state.temperature
        assert temperature
        sliver = np.clip(0.003 * loads.places, 0.5, np.maximum(np.sqrt(loads.places) / 4, 0.5))
        too_few_to_use = (state.most_crossings - 1) * (loads.refused > 0)
        direction = np.sign(sliver + too_few_to_use - state.unused)
        direction[((direction < 0) & (loads.prices == 0)) | (loads.places == 0)] = 0
        agreement = direction * self.direction
        self.step[agreement > 0] *= GROWTH_UNDER_NOISE
        self.step[agreement < 0] *= SHRINKAGE
        self.direction = np.where(direction != 0, direction, self.direction)
        rising, changing = direction > 0, direction != 0
        first = changing & (self.step == 0)
        self.step[first] = np.where(rising, loads.forgone / 4, loads.prices / 20)[first]
        least_rise = LEAST_RISE * (loads.forgone - BY_CHANCE * temperature)
        self.step[rising] = np.clip(self.step, least_rise, loads.forgone + temperature)[rising]
        least = LEAST_STEP_UNDER_NOISE * temperature / (1 + sliver)
        self.step[changing] = np.maximum(self.step, least)[changing]
        loads.prices[:] = np.maximum(loads.prices + direction * self.step, 0.0)
