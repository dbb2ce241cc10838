"""What the model asks of an engine."""

from typing import Protocol

import numpy as np

from abm.state.current import State
from equilibrium.arrays import Flags, Ints


class Engine(Protocol):
    revisions: int
    """How many times anyone has revised."""
    counting_heads: bool
    """True while the engine itself adds or removes people."""

    def read(self) -> Ints:
        """Each person's route number."""

    def write(self, state: State, plans: Ints) -> None:
        """Set each person's route number. The array may have grown."""

    def routes_of(self, people: Ints) -> Ints: ...

    def revise(self, state: State, share: float, revising: Flags, rng: np.random.Generator) -> int:
        """Draw a share of the people in random order, and let those on a `revising` route revise.

        Returns how many moved.
        """
