"""Who is who on a calendar with an inflow.

People plan before they appear, since others must reckon with them. So each stretch holds everyone
who is expected then. A surprise that cuts an inflow drops the last of those who were to come, and
one that raises it adds people. Everyone keeps one number throughout, in the order of being added.
So when an event is set off, a new roster keeps the numbers of all the stretches before it.
"""

from __future__ import annotations

import numpy as np

from equilibrium.arrays import Ints, offsets
from equilibrium.calendar.states import Calendar, Positions


class Roster:
    """The numbers of all who are ever expected. It is bookkeeping, which no agent sees.

    A *party* is the people of one home and class who appear in one period. A *block* is the part of
    a party that one stretch adds. Its people have consecutive numbers, so that any number of them
    takes the same memory.

    Attributes
    ----------
    numbered
        For each stretch, how many people have been given a number by then.
    appearing
        How many of them do appear, with those who are there from the start.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self._n_homes = calendar, len(calendar.group)
        self._party = np.empty(0, np.int64)
        self._remaining: list[Ints] = []  # For each stretch, the people left in each block.
        self.numbered: list[int] = []
        sizes = ranks = remaining = np.empty(0, np.int64)
        expected = np.zeros(calendar.time.periods * self._n_homes, np.int64)
        for first in calendar.first_periods:
            before = expected.copy()
            newcomers = calendar.newcomers(first) if first > 1 else calendar.start
            expected[(first - 1) * self._n_homes :] = 0
            expected[self._parties(newcomers)] = newcomers.people
            grown = np.flatnonzero(expected > before)
            added = (expected - before)[grown]
            self._party, ranks = np.append(self._party, grown), np.append(ranks, before[grown])
            sizes = np.append(sizes, added)
            remaining = np.clip(expected[self._party] - ranks, 0, np.append(remaining, added))
            self._remaining.append(remaining)
            self.numbered.append(int(sizes.sum()))
        self._first_number, self.appearing = offsets(sizes), int(remaining.sum())

    def numbers(self, ranks: Ints) -> Ints:
        """Return the numbers of the people who have these `ranks` among those who do appear."""
        start = offsets(self._remaining[-1])
        block = np.searchsorted(start, ranks, "right") - 1
        return self._first_number[block] + ranks - start[block]

    def homes(self, people: Ints) -> Ints:
        """Return the home and class of these `people`, as cohorts of the static network."""
        return self._party[self._blocks(people)] % self._n_homes

    def newcomers(self, stretch: int, positions: Positions, people: Ints) -> Ints:
        """Return the position at which each of `people` is to appear, as a `stretch` expects.

        It is −1 for those who have appeared before, and for those who are not expected.
        """
        position = np.full(self._calendar.time.periods * self._n_homes, -1)
        new = np.flatnonzero(positions.home >= 0)
        position[self._parties(positions)[new]] = new
        remaining, block = np.zeros(len(self._party), np.int64), self._blocks(people)
        remaining[: len(self._remaining[stretch])] = self._remaining[stretch]
        is_expected = people - self._first_number[block] < remaining[block]
        return np.where(is_expected, position[self._party[block]], -1)

    def _parties(self, positions: Positions) -> Ints:
        return (self._calendar.locate(positions.node)[0] - 1) * self._n_homes + positions.home

    def _blocks(self, people: Ints) -> Ints:
        return np.searchsorted(self._first_number, people, "right") - 1
