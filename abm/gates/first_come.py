"""Places go to whoever asks first, and are kept. Other policies add to this one."""

import numpy as np

from abm.state.current import State
from equilibrium.arrays import Flags


class FirstCome:
    """A policy lasts from one event to the next. Checkpoints save its attributes, all arrays."""

    priced = False
    comes_to_rest = True

    def __init__(self, n_gates: int) -> None:
        pass

    def cleared(self, state: State) -> Flags:
        """Before a round: the gates at which everyone must apply again."""
        return np.zeros(len(state.unused), bool)

    def review(self, state: State) -> None:
        """Before a round: post prices, going by the counts of the round before."""

    def content(self, state: State) -> bool:
        """Whether a review would change nothing."""
        return True

    def trim(self, state: State) -> None:
        """Before the round that may confirm rest: a last change to prices, which moves nobody."""
