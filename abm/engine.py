"""What the model asks of an engine, which holds the people: as Mesa agents, or as counts."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from abm.loads import Changes
from abm.state import RunState
from equilibrium.arrays import Ints


class Engine(Protocol):
    """The ways in which events, history and checkpoints reach the people, on either engine.

    An engine *tracks* some people as individuals: all of them with Mesa, and otherwise only those
    who are followed.
    """

    revisions: int
    """How many turns people have had in all."""
    assignment_rng: np.random.Generator
    """The generator that draws which of the people on a route a change falls to."""
    changing_population: bool
    """Whether the engine itself is adding or removing people at this moment."""

    def add(self, state: RunState, people: Ints) -> None:
        """Add `people[r]` new people on each route r."""

    def reassign(self, state: RunState, changes: Changes) -> None:
        """Make changes that nobody chose, to people drawn at random."""

    def recount(self, state: RunState) -> None:
        """Count the people themselves, and raise `ScenarioError` if the state's counts differ."""

    def routes_of(self, followed: Ints) -> Ints:
        """Return the route numbers of the people who are followed."""

    def read(self) -> Ints:
        """Return the route number of each tracked person."""

    def write(self, state: RunState, plans: Ints) -> None:
        """Set the route of each tracked person, without changing the state's counts."""
