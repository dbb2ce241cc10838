"""A gate that more people want than it has places for draws them all again in every round."""

import numpy as np

from abm.gates.first_come import FirstCome
from abm.state.current import State
from equilibrium.arrays import Flags


class Lottery(FirstCome):
    """The draw is the random order in which everyone revises, once the gate has been cleared."""

    comes_to_rest = False

    def __init__(self, n_gates: int) -> None:
        self.oversubscribed = np.zeros(n_gates, bool)

    def cleared(self, state: State) -> Flags:
        return self.oversubscribed

    def review(self, state: State) -> None:
        self.oversubscribed = state.loads.refused > 0

    def content(self, state: State) -> bool:
        return not state.loads.refused.any()
