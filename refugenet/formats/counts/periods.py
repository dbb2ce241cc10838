"""When a count holds: a year, a quarter, a month, a week or a day, and how each is spelt."""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from equilibrium.schema import periods
from refugenet.formats.dates import is_date, read_date

DAYS = periods.DAYS | {"quarter": 3 * periods.DAYS["month"]}
"""The days in each unit. All months count alike, so that a pace does not hang on February."""
_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_YEAR_ALONE = re.compile(r"(?:[XYF]|YR|[Yy]ear[ _]?)?((?:19|20)\d\d)(?:\.0)?")
# A spreadsheet's date that has lost its format is its days since this one: here, 1995 to 2050.
_SERIAL_ZERO = date(1899, 12, 30)
_SERIAL = re.compile(r"((?:3[5-9]|4\d|5[0-4])\d{3})(?:\.0)?")
_Y, _GAP, _NAME = r"(?P<year>(?:19|20)\d\d)", r"[-/._, ]", r"(?P<name>[a-z]{3,9})"
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"{_Y}(?:{_GAP}?M|{_GAP})(?P<month>\d\d?)",
        rf"{_Y}(?P<month>\d\d)",
        rf"M?(?P<month>\d\d?){_GAP}{_Y}",
        rf"{_NAME}{_GAP}*{_Y}",
        rf"{_Y}{_GAP}*{_NAME}",
        rf"{_NAME}(?:-| ?')?(?P<short>\d\d)",
        rf"{_Y}{_GAP}?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4]){_GAP}?{_Y}",
        rf"{_Y}{_GAP}?W(?:eek )?(?P<week>\d\d?)",
        rf"W(?:eek )?(?P<week>\d\d?){_GAP}+{_Y}",
        rf"{_Y}(?:M|)(?P<month>\d\d)D?(?P<day>\d\d)",
    )
]


class Period(NamedTuple):
    """A stretch of the calendar, by its `first` day and its `unit`, which is a key of `DAYS`."""

    first: date
    unit: str

    def __str__(self) -> str:
        """Spell the period as `--until` takes it."""
        year, month = self.first.year, self.first.month
        spelt = {"year": f"{year}", "quarter": f"{year}-Q{(month + 2) // 3}"}
        return (spelt | {"month": f"{year}-{month:02}"}).get(self.unit, str(self.first))

    @property
    def last(self) -> date:
        """The last day."""
        return self.shifted(1).first - timedelta(1)

    def shifted(self, periods: int) -> Period:
        """Return the period that comes this many later."""
        if self.unit not in _MONTHS_IN:
            return Period(self.first + timedelta(periods * DAYS[self.unit]), self.unit)
        months = _month_number(self.first) + periods * _MONTHS_IN[self.unit]
        return Period(date(months // 12, months % 12 + 1, 1), self.unit)

    def steps_to(self, day: date) -> int:
        """Return how many periods after this one comes the one that holds `day`."""
        if self.unit not in _MONTHS_IN:
            return (day - self.first).days // int(DAYS[self.unit])
        return (_month_number(day) - _month_number(self.first)) // _MONTHS_IN[self.unit]

    def ending_run(self, length: int) -> list[Period]:
        """Return the `length` periods that end with this one, oldest first."""
        return [self.shifted(step) for step in range(1 - length, 1)]


def whole_year(year: int) -> Period:
    """Return a calendar year."""
    return Period(date(year, 1, 1), "year")


@lru_cache(maxsize=1000)
def period_in(text: str) -> int | None:
    """Return the year in a cell, which may hold a date or a number with grouped digits."""
    found = _YEAR.findall(re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text))
    return int(found[0]) if len(found) == 1 else None


def month_named(text: str) -> int | None:
    """Return the number of the month that has this English name, whole or cut short."""
    start = text.removesuffix(".").capitalize()
    return next(
        (n for n, name in enumerate(_NAMES, 1) if start[2:] and name.startswith(start)), None
    )


@lru_cache(maxsize=50_000)
def period_spelt(text: str, order: str | None = None) -> Period | None:
    """Return the period that a cell or a header spells, or None if it spells none.

    `order` says whether the "day" or the "month" comes first in a date such as 03/04/2024.
    """
    if match := _YEAR_ALONE.fullmatch(text):
        return whole_year(int(match[1]))
    if match := _SERIAL.fullmatch(text):
        return Period(_SERIAL_ZERO + timedelta(int(match[1])), "day")
    text = re.sub(r"^X(?=\d)", "", text)  # R puts an X before a header that starts with a digit.
    with suppress(ValueError):
        if is_date(text):
            day = read_date(text, lambda: order)
            return Period(day, "day") if 1900 <= day.year < 2100 else None
        for spelling in _SPELLINGS:
            if match := spelling.fullmatch(text):
                return _period_of(match.groupdict())
    return None


def period_headed(name: str) -> Period | None:
    """Return the period of a column that is headed by one, whichever way its date is read."""
    return period_spelt(name, "day") or period_spelt(name, "month")


def unit_of_dates(days: Collection[date], headed: str | None) -> str:
    """Return the unit for which two or more dates stand, as the firsts of months do for months.

    `headed` is the unit that their header names, if any.
    """
    months = {_month_number(day) for day in days}
    are_ends = all((day + timedelta(1)).day == 1 for day in days)
    are_apart = len(months) == len(days)
    if are_apart and headed in ("month", "quarter"):
        return headed
    if are_ends or len({day.day for day in days}) == 1 or (are_apart and len(days) > 3):
        are_quarters = len(months) > 2 and {month % 3 for month in months} == {2 * are_ends}
        return "quarter" if are_quarters else "month"
    return "week" if len({day.weekday() for day in days}) == 1 else "day"


def period_from(day: date, unit: str) -> Period:
    """Return the period for which a date stands. A week starts on its date."""
    if months := _MONTHS_IN.get(unit):
        day = date(day.year, (day.month - 1) // months * months + 1, 1)
    return Period(day, unit)


def in_words(first: Period, last: Period) -> str:
    """Name the periods from `first` to `last`, as in "April to June 2017"."""
    ends = [
        [str(day.day)] * (first.unit not in _MONTHS_IN)
        + [_NAMES[day.month - 1]] * (first.unit != "year")
        + [str(day.year)]
        for day in (first.first, last.last)
    ]
    start, end = ends
    for word in reversed(end):
        if start[-1] != word:
            return f"{' '.join(start)} to {' '.join(end)}"
        start.pop()
    return " ".join(end)


def _month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def _period_of(parts: dict[str, str]) -> Period:
    """Return the period that a spelling matched, and raise ValueError if the calendar has none."""
    if short := parts.get("short"):
        year = int(short) + (2000 if int(short) < 70 else 1900)
    else:
        year = int(parts["year"])
    if "week" in parts:
        return Period(date.fromisocalendar(year, int(parts["week"]), 1), "week")
    if "quarter" in parts:
        return Period(date(year, 3 * int(parts["quarter"]) - 2, 1), "quarter")
    month = month_named(parts["name"]) if "name" in parts else int(parts["month"])
    day = date(year, month or 0, int(parts.get("day", 1)))
    return Period(day, "day" if "day" in parts else "month")
