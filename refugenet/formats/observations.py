"""A user's own counts of the people in each camp, to which `calibrate` fits a scenario.

The table is long, with a row for each count, or wide, with a column for each camp.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

from equilibrium.errors import quoted, unknown
from refugenet.formats.building import Spelling, folded
from refugenet.formats.dated_counts import CampCounts, CountSeries, read_dated_counts
from refugenet.formats.dates import is_date
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import CELL_WITHOUT_HEADER, Sheet, SheetSource, cell, open_sheet
from refugenet.formats.text import refuse

_HEADERS = {
    "day": ("day", "date", "round"),
    "camp": ("camp", "location", "host", "id"),
    "observed": ("observed", "count", "population", "people"),
}
_NO_PLACE = {folded(word) for word in ("", "total", "totals", "grand total", "sum", "all")}
_EXPECTED = "expected a header with the columns day (or date), camp and observed"


class Observations(NamedTuple):
    """The counts of each camp, and the date of day 0 if the table has dates."""

    counts: dict[str, CampCounts]
    start: date | None


def read_observations(source: SheetSource, camps: Collection[str]) -> Observations:
    """Read a table of counts. `camps` are the locations at which somebody can settle."""
    sheet = open_sheet(source, lambda row: bool(_roles(row)), _EXPECTED)
    header = sheet.header
    roles, spelling = _roles(header), Spelling(camps).of_cell
    others = {name: i for i, name in enumerate(header.cells) if name and i not in roles.values()}
    wide = {} if "camp" in roles else others
    for name in others:
        if wide and spelling(name) not in camps:
            refuse(sheet.at(header.line), unknown("place to settle", name, camps))
        if not wide and name != "predicted":
            sheet.note(header, " is not read", f"the column {quoted(name)}")
    has_dates = "day" in roles and (
        "date" in cell(header, roles["day"]).lower()
        or any(is_date(cell(row, roles["day"])) for row in sheet.rows)
    )

    def columns_of(row: Row) -> Iterator[tuple[str, int]]:
        if any(text and not cell(header, i) for i, text in enumerate(row.cells) if i):
            raise ValueError(CELL_WITHOUT_HEADER)
        for name, column in (wide or {cell(row, roles["camp"]): roles["observed"]}).items():
            if (camp := spelling(name)) not in camps:
                if folded(name) in _NO_PLACE:
                    raise ValueError(
                        "this row names no place; fill in its place or, if it holds totals or "
                        "units, remove it"
                    )
                raise ValueError(unknown("place to settle", name, camps))
            yield camp, column

    by_camp = read_dated_counts(
        sheet,
        columns_of,
        lambda row: _day(sheet, row, roles.get("day"), has_dates),
        has_days="day" in roles,
    )
    if not any(any(counts.values()) for counts in by_camp.values()):
        refuse(sheet.source, "has no count above 0")
    first = min(min(counts) for counts in by_camp.values()) if has_dates else 0
    counts = {
        str(camp): CampCounts(
            (CountSeries.of({day - first: people for day, people in by_day.items()}),)
        )
        for camp, by_day in by_camp.items()
    }
    return Observations(counts, date.fromordinal(first) if has_dates else None)


def _roles(header: Row) -> dict[str, int]:
    """Return the columns of the day, the camp and the count, or nothing if the row is no header."""
    names = [folded(name.lstrip("#")) for name in header.cells]
    roles = {
        role: names.index(found[0])
        for role, words in _HEADERS.items()
        if (found := [word for word in words if word in names])
    }
    is_wide = roles.keys() == {"day"} and sum(map(bool, names)) > 1
    return roles if is_wide or {"camp", "observed"} <= roles.keys() else {}


def _day(sheet: Sheet, row: Row, column: int | None, has_dates: bool) -> int:
    """Return a row's day, or the ordinal of its date. A table without days is all of day 0."""
    if column is None:
        return 0
    if has_dates:
        return sheet.date(row, column).toordinal()
    day = sheet.number(row, column, "the day")
    if day is None or not day.is_integer():
        raise ValueError(
            f"the day must be a whole number or a date, not {quoted(cell(row, column))}"
        )
    return int(day)
