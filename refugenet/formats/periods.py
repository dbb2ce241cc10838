"""Sorts dated rows into the periods of a calendar, and adds up those of a whole period."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Collection
from datetime import date

from equilibrium.schema.entries import Time


class Periods:
    """The periods of a calendar, as spans of a table's times.

    A time is the ordinal of a date if the table `is_dated`, and otherwise a period's number.
    """

    def __init__(self, time: Time, *, is_dated: bool) -> None:
        self._is_dated = is_dated
        # The last of these is where the calendar ends.
        self._starts = [
            day.toordinal() if is_dated and (day := time.date_of(period)) else period
            for period in range(1, time.periods + 2)
        ]

    def __contains__(self, when: int) -> bool:
        return self._starts[0] <= when < self._starts[-1]

    def of(self, when: int) -> int:
        """Return the period, counted from 1, in which a time within the calendar falls."""
        return bisect_right(self._starts, when)

    def times(self, period: int) -> range:
        """Return the times that a period covers."""
        return range(self._starts[period - 1], self._starts[period])

    def total(
        self, period: int, rows: Collection[tuple[int, float]], due: int | None = None
    ) -> float:
        """Add up a period's rows, each a time and a number, or return NaN if a time is missing.

        `due` is the number of times in a whole period, and by default all that it covers.
        """
        is_whole = len({when for when, _ in rows}) >= (due or len(self.times(period)))
        return math.fsum(number for _, number in rows) if is_whole else math.nan

    def name(self, when: int) -> str:
        """Write a time as a date or as a period."""
        return str(date.fromordinal(when)) if self._is_dated else f"period {when}"

    @property
    def described(self) -> str:
        """The calendar with its first and last times, for a message."""
        first, last = self.name(self._starts[0]), self.name(self._starts[-1] - 1)
        return f"the calendar, which runs from {first} to {last}"
