"""A user's own counts at locations, on links or of outcomes, to which `calibrate` fits a scenario.

The table is long, with a row for each count, or wide, with a column for each thing counted.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from equilibrium.errors import quoted, unknown
from equilibrium.schema.entries import Time
from refugenet.formats.building import Spelling, folded
from refugenet.formats.dated_counts import CampCounts, CountSeries, read_dated_counts
from refugenet.formats.dates import is_date
from refugenet.formats.delimited import Row
from refugenet.formats.periods import Periods
from refugenet.formats.sheet import CELL_WITHOUT_HEADER, Sheet, SheetSource, cell, open_sheet
from refugenet.formats.text import refuse, warn

_HEADERS = {
    "day": ("day", "date", "round"),
    "camp": ("camp", "location", "host", "id"),
    "observed": ("observed", "count", "population", "people"),
}
_MORE_HEADERS = {"day": (), "camp": ("link", "outcome"), "observed": ("flow", "value")}
"""These words head such a column too, unless they are the id of something that can be counted."""
_NO_PLACE = {folded(word) for word in ("", "total", "totals", "grand total", "sum", "all")}
_EXPECTED = "expected a header with the columns day (or date), camp and observed"
_EXPECTED_WITH_CALENDAR = "expected a header with the columns period (or date), id and observed"


class Observations(NamedTuple):
    """The counts of each id, and the date of day 0 if the table has dates.

    With a calendar, the days are the numbers of its periods, and `start` is its own.
    """

    counts: dict[str, CampCounts]
    start: date | None


def read_observations(
    source: SheetSource,
    camps: Collection[str],
    *,
    others: Collection[str] = (),
    time: Time | None = None,
    flows: Collection[str] = (),
) -> Observations:
    """Read a table of counts.

    `camps` are the locations at which somebody can settle, and `others` the links and outcomes.
    With the calendar `time`, counts are by period, and the daily counts of `flows` are added up.
    """
    ids, headers = dict.fromkeys([*camps, *others]), _headers([*camps, *others], time)
    kind = "place to settle, link or outcome" if others else "place to settle"
    expected = _EXPECTED_WITH_CALENDAR if time else _EXPECTED
    sheet = open_sheet(source, lambda row: bool(_roles(row, headers)), expected)
    header, of_camp, of_any = sheet.header, Spelling(camps).of_cell, Spelling(ids).of_cell

    def spelling(name: str) -> str:
        return of_camp(name) if not time and of_camp(name) in camps else of_any(name)

    roles = _roles(header, headers)
    unread = {name: i for i, name in enumerate(header.cells) if name and i not in roles.values()}
    if time:
        unread = {name: i for name, i in unread.items() if folded(name) != "date"}
    wide = {} if "camp" in roles else unread
    for name in unread:
        if wide and spelling(name) not in ids:
            refuse(sheet.at(header.line), unknown(kind, name, ids))
        if not wide and name != "predicted":
            sheet.note(header, " is not read", f"the column {quoted(name)}")
    has_dates = "day" in roles and (
        "date" in cell(header, roles["day"]).lower()
        or any(is_date(cell(row, roles["day"])) for row in sheet.rows)
    )
    if time:
        _check_times(sheet, roles.get("day"), has_dates, time)

    def columns_of(row: Row) -> Iterator[tuple[str, int]]:
        if any(text and not cell(header, i) for i, text in enumerate(row.cells) if i):
            raise ValueError(CELL_WITHOUT_HEADER)
        for name, column in (wide or {cell(row, roles["camp"]): roles["observed"]}).items():
            if (camp := spelling(name)) not in ids:
                if folded(name) in _NO_PLACE:
                    raise ValueError(
                        "this row names no place; fill in its place or, if it holds totals or "
                        "units, remove it"
                    )
                raise ValueError(unknown(kind, name, ids))
            yield camp, column

    by_camp = read_dated_counts(
        sheet,
        columns_of,
        lambda row: _day(sheet, row, roles.get("day"), has_dates, time),
        has_days="day" in roles,
    )
    if time and has_dates:
        by_camp = _by_period(sheet, by_camp, time, flows)
    if not any(any(counts.values()) for counts in by_camp.values()):
        refuse(sheet.source, "has no count above 0")
    first = min(min(counts) for counts in by_camp.values()) if has_dates and not time else 0
    counts = {
        str(camp): CampCounts(
            (CountSeries.of({day - first: people for day, people in by_day.items()}),)
        )
        for camp, by_day in by_camp.items()
    }
    if time:
        return Observations(counts, time.start)
    return Observations(counts, date.fromordinal(first) if has_dates else None)


def _headers(ids: Collection[str], time: Time | None) -> dict[str, tuple[str, ...]]:
    """Return the words that may head the column of each role, the likeliest first."""
    taken = set(map(folded, ids))
    headers = {
        role: (*words, *(word for word in _MORE_HEADERS[role] if word not in taken))
        for role, words in _HEADERS.items()
    }
    return headers | ({"day": ("period", time.unit, "date", "day", "round")} if time else {})


def _check_times(sheet: Sheet, column: int | None, has_dates: bool, time: Time) -> None:
    """Refuse a table whose times a calendar cannot place."""
    where = sheet.at(sheet.header.line)
    if has_dates and time.start is None:
        refuse(where, "the calendar has no dates; give [time] a start, or the counts a period")
    title = "" if column is None else folded(cell(sheet.header, column).lstrip("#"))
    if not has_dates and title not in ("period", time.unit):
        refuse(where, "with [time], counts need a column period, numbered from 1, or of dates")


def _by_period(
    sheet: Sheet, by_id: Mapping[str | None, dict[int, float]], time: Time, flows: Collection[str]
) -> dict[str | None, dict[int, float]]:
    """Turn counts by the ordinals of dates into counts by period.

    If no period has two dates, each count is its period's. Otherwise the counts are daily: a flow's
    are added up where no day is missing, and of people at a place the last is taken.
    """
    calendar = Periods(time, is_dated=True)
    dates = {day for counts in by_id.values() for day in counts}
    periods = {day: calendar.of(day) for day in dates if day in calendar}
    span = calendar.described
    if dates and not periods:
        refuse(sheet.source, f"no date is within {span}")
    if outside := len(dates) - len(periods):
        warn(sheet.source, f"{outside:,} of the dates are left out, as they are outside {span}")
    is_daily = len(set(periods.values())) < len(periods)
    found: dict[str | None, dict[int, float]] = {}
    for id, counts in by_id.items():
        within: dict[int, list[tuple[int, float]]] = {}
        for day in sorted(counts.keys() & periods.keys()):
            within.setdefault(periods[day], []).append((day, counts[day]))
        own = {
            period: calendar.total(period, rows) if is_daily and id in flows else rows[-1][1]
            for period, rows in within.items()
        }
        if short := [period for period, count in own.items() if math.isnan(count)]:
            cause = f"lacks a day in period {', '.join(map(str, short))}, so has no count there"
            warn(sheet.source, f"{quoted(str(id))} {cause}")
        if whole := {period: count for period, count in own.items() if period not in short}:
            found[id] = whole
    return found


def _roles(header: Row, headers: Mapping[str, tuple[str, ...]]) -> dict[str, int]:
    """Return the columns of the day, the camp and the count, or nothing if the row is no header."""
    names = [folded(name.lstrip("#")) for name in header.cells]
    roles = {
        role: names.index(found[0])
        for role, words in headers.items()
        if (found := [word for word in words if word in names])
    }
    is_wide = roles.keys() == {"day"} and sum(map(bool, names)) > 1
    return roles if is_wide or {"camp", "observed"} <= roles.keys() else {}


def _day(sheet: Sheet, row: Row, column: int | None, has_dates: bool, time: Time | None) -> int:
    """Return a row's day or period, or its date's ordinal. A table without days is of day 0."""
    if column is None:
        return 0
    if has_dates:
        return sheet.date(row, column).toordinal()
    day = sheet.number(row, column, "the period" if time else "the day")
    if time and not (day and day.is_integer() and 1 <= day <= time.periods):
        raise ValueError(
            f"the period must be a whole number from 1 to {time.periods:,}, "
            f"not {quoted(cell(row, column))}"
        )
    if day is None or not day.is_integer():
        raise ValueError(
            f"the day must be a whole number or a date, not {quoted(cell(row, column))}"
        )
    return int(day)
