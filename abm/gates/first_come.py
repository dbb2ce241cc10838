"""Places go to whoever asks first, and are kept. Other policies add to this one."""

import numpy as np

from abm.world import World
from equilibrium.arrays import Flags


class FirstCome:
    """A policy lasts from one event to the next. Checkpoints save its attributes, all arrays."""

    priced = False
    comes_to_rest = True

    def __init__(self, n_gates: int) -> None:
        pass

    def cleared(self, world: World) -> Flags:
        """Before a round: the gates at which everyone must apply again."""
        return np.zeros(len(world.unused), bool)

    def review(self, world: World) -> None:
        """Before a round: set the board's prices, going by its counts of the round before."""

    def content(self, world: World) -> bool:
        """Whether a review would change nothing."""
        return True

    def trim(self, world: World) -> None:
        """Before the round that may confirm rest: a last change to prices, which moves nobody."""
