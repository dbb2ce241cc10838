"""A camp's head counts over time, and what was known of them on a given day."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints


class Series(NamedTuple):
    """Counts on strictly rising days."""

    days: Ints
    people: Floats


class Counts(NamedTuple):
    """Series that add up to a camp's population, and the days on which it was recounted."""

    parts: tuple[Series, ...]
    corrections: tuple[int, ...] = ()

    def known_on(self, day: int) -> Counts:
        """Without any later count or correction: nothing after `day` can reach what uses this."""
        parts = (Series(days[days <= day], people[days <= day]) for days, people in self.parts)
        corrections = tuple(each for each in self.corrections if each <= day)
        return Counts(tuple(part for part in parts if len(part.days)), corrections)

    def combined(self) -> Series:
        """The parts added up, on each day on which any was counted, before corrections."""
        days = np.unique(np.concatenate([np.empty(0, int), *(part.days for part in self.parts)]))
        return Series(days, sum((np.interp(days, *part) for part in self.parts), days * 0.0))

    def on(self, days: Ints) -> Floats:
        """Corrected counts: linear between dates, flat outside them, and zero if there are none.

        A correction scales all earlier counts by its day's count over the one before.
        """
        counted, people = self.combined()
        if not len(counted):
            return np.zeros(len(days))
        for index in np.flatnonzero(np.isin(counted, self.corrections)):
            if index and people[index - 1]:
                people[:index] *= people[index] / people[index - 1]
        return np.interp(days, counted, people)
