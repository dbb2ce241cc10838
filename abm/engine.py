"""Engines hold the people, and let some of them revise: as Mesa agents, or in one array.

What the model asks of an engine.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from abm.state import Changes, State
from equilibrium.arrays import Flags, Ints


class Engine(Protocol):
    revisions: int
    """How many times anyone has revised."""
    lots: np.random.Generator
    """Draws which of the people on a route a change falls to."""
    counting_heads: bool
    """True while the engine itself adds or removes people."""

    def add(self, state: State, people: Ints) -> None:
        """Bring in so many more people on each route."""

    def reassign(self, state: State, changes: Changes) -> None:
        """Make changes that nobody chose, to people drawn at random."""

    def revise(self, state: State, share: float, revising: Flags, rng: np.random.Generator) -> int:
        """Draw a share of the people in random order, and let those on a `revising` route revise.

        Returns how many moved.
        """

    def routes_of(self, followed: Ints) -> Ints: ...

    def read(self) -> Ints:
        """The route numbers of the people whom the engine tells apart."""

    def write(self, state: State, plans: Ints) -> None:
        """Set those, and nothing else."""
