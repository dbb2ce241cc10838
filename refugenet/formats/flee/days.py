"""The files of input_csv/ that go by day: the period, closures and conflicts."""

from __future__ import annotations

import math
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np

from equilibrium import limits
from equilibrium.arrays import Floats
from equilibrium.errors import quoted, unknown
from refugenet.formats.building import Spelling
from refugenet.formats.delimited import Row
from refugenet.formats.flee.columns import CLOSURES, CONFLICTS, rows_in_order
from refugenet.formats.flee.crisis import Barrier, Closure, Road, border_between
from refugenet.formats.flee.geography import Places
from refugenet.formats.flee.sheet import LARGEST, Sheet, cell, is_header
from refugenet.formats.text import refuse, warn

_CLOSURE_TYPES = ("country", "location", "link", "camp", "idpcamp")


def read_closures(path: Path, places: Places, roads: tuple[Road, ...]) -> tuple[Closure, ...]:
    sheet = Sheet(path, (3, 4), rows_in_order(path, CLOSURES))
    countries = {place.country for place in places.values() if place.country}
    possible = {border_between(*(places[end] for end in road.ends)) for road in roads}
    possible |= {Barrier("link", tuple(sorted(road.ends))) for road in roads}
    possible |= {Barrier("location", (end,)) for road in roads for end in road.ends}
    possible |= {Barrier("camp", (name,)) for name in places if places[name].kind == "camp"}
    place_spelling, country_spelling = Spelling(places), Spelling(countries)

    def read(row: Row) -> Closure | None:
        kind = cell(row, 0).lower()
        if kind == "remove_forced_redirection":
            sheet.note(row, "forced redirection is ignored, and so is its removal")
            return None
        if kind not in _CLOSURE_TYPES:
            raise ValueError(unknown("closure type", kind, _CLOSURE_TYPES))
        first = sheet.number(row, 3, "the first day", -LARGEST)
        reopening = sheet.number(row, 4, "the day of reopening", -LARGEST)
        if first is None:
            raise ValueError("expected type, name, name, first day, day of reopening")
        spelling = country_spelling if kind == "country" else place_spelling
        names = sorted(map(spelling, row.cells[1 : 3 if kind in ("country", "link") else 2]))
        barrier = Barrier(kind.removeprefix("idp"), tuple(names))
        subject = f"the {kind} closure of {' and '.join(map(quoted, names))}"
        if barrier not in possible:
            sheet.note(row, " matches no route or camp, so it is left out", subject)
            return None
        if first < 0:
            what = " starts before day 0, so as in Flee it never closes; write 0 for the start"
            sheet.note(row, what, subject)
            return None
        if reopening is None or reopening == -1 or reopening < first:
            reopening = math.inf
        return Closure(barrier, int(first), reopening)

    return _until_first_reopening(sheet.entries(read), path)


def _until_first_reopening(closures: list[Closure], path: Path) -> tuple[Closure, ...]:
    """In Flee any row's reopening opens the barrier, though another row would keep it closed."""
    reopenings = defaultdict(list)
    for each in closures:
        reopenings[each.barrier].append(each.reopening)
    ended = []
    for each in closures:
        sooner = [day for day in reopenings[each.barrier] if each.first_day < day < each.reopening]
        if sooner:
            names = " and ".join(map(quoted, each.barrier.names))
            warn(
                path, f"closures of {names} overlap; as in Flee, both end on day {min(sooner):.0f}"
            )
        ended.append(each._replace(reopening=min(sooner, default=each.reopening)))
    return tuple(ended)


def read_period(path: Path) -> tuple[date, int]:
    sheet = Sheet(path)
    starts: list[date] = []
    lengths: list[float] = []

    def read(row: Row) -> None:
        key = cell(row, 0).lower().replace(" ", "").replace("_", "")
        if key == "startdate":
            starts.append(sheet.date(row, 1))
        elif key == "length":
            lengths.append(sheet.number(row, 1, "the length", 1, limits.CRISIS_DAYS) or 0)
        else:
            sheet.note(
                row, " is neither StartDate nor Length, and is skipped", quoted(cell(row, 0))
            )

    sheet.entries(read)
    if len(starts) != 1 or len(lengths) != 1 or not lengths[0]:
        refuse(path, "expected one row StartDate,YYYY-MM-DD and one row Length,DAYS")
    return starts[0], int(lengths[0])


def read_conflicts(path: Path, places: Places, days: int | None) -> dict[str, Floats]:
    """Each listed place's intensity on each day. A row holds until the next."""
    sheet = Sheet(path, [0], rows_in_order(path, CONFLICTS))
    if not sheet.rows:
        warn(path, "has no rows, so the conflict days in locations.csv are used")
        return {}
    header = _conflict_header(sheet, places)
    columns = _conflict_columns(sheet, header, places)
    rows: dict[int, list[float]] = {}

    def read(row: Row) -> None:
        day = sheet.number(row, 0, "the day", 0, limits.CRISIS_DAYS)
        if day is None:
            raise ValueError("the day is missing")
        if int(day) in rows:
            sheet.note(row, " is listed again; its last row is used", f"day {day:.0f}")
        if not all(cell(row, column) for column in columns.values()):
            sheet.note(row, "a missing intensity is taken as 0")
        if any(text.strip("0.") and not cell(header, i) for i, text in enumerate(row.cells) if i):
            sheet.note(row, "an intensity in a column with no name is left out")
        rows[int(day)] = [
            0.0 if cell(row, column) == "0" else sheet.number(row, column, "an intensity") or 0.0
            for column in columns.values()
        ]

    sheet.entries(read)
    listed = sorted(rows)
    days = days or listed[-1] + 1
    refuse_too_many_days(path, len(columns), days)
    if listed[-1] < days - 1:
        cause = f"the rows end at day {listed[-1]} of {days}; the last one holds from then on"
        warn(f"{path}, line {sheet.rows[-1].line}", cause)
    table = np.array([[0.0] * len(columns), *(rows[day] for day in listed)])
    daily = table[np.searchsorted(listed, np.arange(days), side="right")]
    return dict(zip(columns, daily.T, strict=True))


def _conflict_header(sheet: Sheet, places: Places) -> Row:
    rows = sheet.heading[::-1] or sheet.rows[:1]
    header = max(rows, key=lambda row: (sum(map(bool, row.cells)), is_header(row)))
    if not sheet.heading or header.cells[0] in places:
        refuse(f"{sheet.path}, line {header.line}", "expected a header: #Day, then places")
    return header


def _conflict_columns(sheet: Sheet, header: Row, places: Places) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, name in enumerate(map(Spelling(places), header.cells)):
        subject = f"column {quoted(name)}"
        if not column or not name:
            continue
        if name not in places:
            sheet.note(header, " is not in locations.csv, so it is left out", subject)
        elif columns.setdefault(name, column) != column:
            sheet.note(header, " is listed again; the first is used", subject)
    return columns


def refuse_too_many_days(path: Path, places: int, days: int) -> None:
    if places * days > limits.TABLE_CELLS:
        cause = f"conflict zones × days is {places * days:,}, and the limit is"
        refuse(path, f"{cause} {limits.TABLE_CELLS:,}; shorten the period, or merge places")
