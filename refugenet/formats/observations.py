"""A user's own counts: a table with a row for each count, or with a column for each location."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from equilibrium.errors import quoted, unknown
from refugenet.formats.building import Spelling, folded
from refugenet.formats.counts.table import CountSource, open_table
from refugenet.formats.dates import is_date
from refugenet.formats.delimited import Row
from refugenet.formats.flee.crisis import Counts
from refugenet.formats.flee.files import FleeFile, cell
from refugenet.formats.flee.series import series_of
from refugenet.formats.text import refuse

_HEADERS = {
    "day": ("day", "date", "round"),
    "camp": ("camp", "location", "host", "id"),
    "observed": ("observed", "count", "population", "people"),
}
_EXPECTED = "expected a header with the columns day (or date), camp and observed"


class Observations(NamedTuple):
    counts: dict[str, Counts]
    start: date | None  # day 0, where the file has dates


def read_observations(source: CountSource, camps: Collection[str]) -> Observations:
    """`camps` are the locations at which somebody can settle."""
    sheet, header = open_table(source, lambda row: bool(_roles(row)), _EXPECTED)
    roles, spelling = _roles(header), Spelling(camps).of_cell
    others = {name: i for i, name in enumerate(header.cells) if name and i not in roles.values()}
    wide = {} if "camp" in roles else others
    for name in others:
        if wide and spelling(name) not in camps:
            refuse(f"{sheet.path}, line {header.line}", unknown("place to settle", name, camps))
        if not wide and name != "predicted":
            sheet.note(header, " is not read", f"the column {quoted(name)}")
    by_camp: dict[str, dict[int, float]] = defaultdict(dict)
    has_dates = "day" in roles and (
        "date" in cell(header, roles["day"]).lower()
        or any(is_date(cell(row, roles["day"])) for row in sheet.rows)
    )

    def record(row: Row, name: str, column: int) -> None:
        if (camp := spelling(name)) not in camps:
            raise ValueError(unknown("place to settle", name, camps))
        day = _day(sheet, row, roles.get("day"), has_dates)
        if (people := sheet.count(row, column)) is None:
            sheet.note(row, " has no count, and is skipped", quoted(camp))
        elif day in by_camp[camp]:
            raise ValueError(
                f"{quoted(camp)} already has another count on this day; "
                "keep one row, adding the two up if they are different people"
            )
        else:
            by_camp[camp][day] = people

    def read(row: Row) -> None:
        if any(text and not cell(header, i) for i, text in enumerate(row.cells) if i):
            raise ValueError("a cell has no header; put quotation marks around a number like 1,200")
        for name, column in (wide or {cell(row, roles["camp"]): roles["observed"]}).items():
            record(row, name, column)

    sheet.entries(read)
    if not any(any(counts.values()) for counts in by_camp.values()):
        refuse(sheet.path, "has no count above 0")
    first = min(min(counts) for counts in by_camp.values()) if has_dates else 0
    counts = {
        camp: Counts((series_of({day - first: people for day, people in by_day.items()}),))
        for camp, by_day in by_camp.items()
    }
    return Observations(counts, date.fromordinal(first) if has_dates else None)


def _roles(header: Row) -> dict[str, int]:
    """The column of each role; none where the row is no header."""
    names = [folded(name.lstrip("#")) for name in header.cells]
    roles = {
        role: names.index(found[0])
        for role, words in _HEADERS.items()
        if (found := [word for word in words if word in names])
    }
    is_wide = roles.keys() == {"day"} and sum(map(bool, names)) > 1
    return roles if is_wide or {"camp", "observed"} <= roles.keys() else {}


def _day(sheet: FleeFile, row: Row, column: int | None, has_dates: bool) -> int:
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
