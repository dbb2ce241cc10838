"""A gate that more people want than it has places for draws them all again in every round."""

import numpy as np

from abm.gates.first_come import FirstCome
from abm.world import World
from equilibrium.arrays import Flags


class Lottery(FirstCome):
    """The draw is the random order in which everyone revises, once the gate has been cleared."""

    comes_to_rest = False

    def __init__(self, n_gates: int) -> None:
        self.oversubscribed = np.zeros(n_gates, bool)

    def cleared(self, world: World) -> Flags:
        return self.oversubscribed

    def review(self, world: World) -> None:
        self.oversubscribed = world.board.refused > 0

    def content(self, world: World) -> bool:
        return not world.board.refused.any()
