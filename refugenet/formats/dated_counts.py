"""The one reader of counts of people over time, and the series that hold them.

`read_dated_counts` reads any `Sheet`, whether it has a row for each count or a column for each
series. Its caller says which cells of a row are counts, and how a row tells its time.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.errors import quoted
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import Sheet

When = TypeVar("When", bound=Hashable)


def read_dated_counts(
    sheet: Sheet,
    columns_of: Callable[[Row], Iterable[tuple[str | None, int]]],
    time_of: Callable[[Row], When],
    *,
    keep_last: bool = False,
    has_days: bool = True,
) -> dict[str | None, dict[When, float]]:
    """Return the counts of each series by their time. A missing count is skipped with a warning.

    Parameters
    ----------
    sheet : Sheet
        The rows to read.
    columns_of : callable
        Gives the name of the series and the column of each count in a row. The name is None where
        the sheet holds a single series. It raises ValueError for a faulty row.
    time_of : callable
        Gives the time of a row, such as a date or the number of a day, or raises ValueError.
    keep_last : bool, default False
        Whether a second count of a series at one time replaces the first. Otherwise it is an error.
    has_days : bool, default True
        Whether the sheet says when each count was taken.
    """
    counts: dict[str | None, dict[When, float]] = {}

    def read(row: Row) -> None:
        for name, column in columns_of(row):
            when, people = time_of(row), sheet.count(row, column)
            subject = str(when) if name is None else quoted(name)
            if people is None:
                sheet.note(row, " has no count, and is skipped", subject)
                continue
            series = counts.setdefault(name, {})
            if when in series and not keep_last:
                raise ValueError(
                    f"{subject} already has another count{' on this day' if has_days else ''}; "
                    "keep one row, adding the two up if they are different people"
                )
            if series.get(when, people) != people:
                sheet.note(row, " is listed again with another count; the last is used", subject)
            series[when] = people

    sheet.entries(read)
    return counts


class CountSeries(NamedTuple):
    """A series of counts of people, on days that strictly rise."""

    days: Ints
    people: Floats

    @classmethod
    def of(cls, by_day: Mapping[int, float]) -> CountSeries:
        """Return the series with these counts, which may come in any order."""
        days = sorted(by_day)
        return cls(np.array(days, int), np.array([by_day[day] for day in days], float))


class CampCounts(NamedTuple):
    """A camp's population over time.

    `parts` are the series that add up to it, and `corrections` the days on which it was recounted.
    """

    parts: tuple[CountSeries, ...]
    corrections: tuple[int, ...] = ()

    def known_on(self, day: int) -> CampCounts:
        """Return what was known on `day`, so that no later count can reach a forecast."""
        parts = (CountSeries(days[days <= day], people[days <= day]) for days, people in self.parts)
        corrections = tuple(each for each in self.corrections if each <= day)
        return CampCounts(tuple(part for part in parts if len(part.days)), corrections)

    def combined(self) -> CountSeries:
        """Return the uncorrected sum of the parts, on each day on which any was counted."""
        days = np.unique(np.concatenate([np.empty(0, int), *(part.days for part in self.parts)]))
        return CountSeries(days, sum((np.interp(days, *part) for part in self.parts), days * 0.0))

    def on(self, days: Ints) -> Floats:
        """Return the corrected population on each of `days`.

        It is linear between counts, constant outside them, and zero if there are none. A correction
        scales all earlier counts by the ratio of its day's count to the one before.
        """
        counted, people = self.combined()
        if not len(counted):
            return np.zeros(len(days))
        for index in np.flatnonzero(np.isin(counted, self.corrections)):
            if index and people[index - 1]:
                people[:index] *= people[index] / people[index - 1]
        return np.interp(days, counted, people)
