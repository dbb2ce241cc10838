"""The files of a Flee folder's input_csv/: places, roads, the period, closures and conflicts."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from equilibrium import limits
from equilibrium.arrays import Floats
from equilibrium.errors import quoted, unknown
from refugenet.formats.building import Spelling
from refugenet.formats.delimited import Row
from refugenet.formats.flee.crisis import Barrier, Closure, Place, Road, border_between
from refugenet.formats.flee.files import (
    CLOSURES,
    CONFLICTS,
    LOCATIONS,
    ROUTES,
    FleeFile,
    is_header,
)
from refugenet.formats.sheet import LARGEST_NUMBER, cell
from refugenet.formats.text import refuse, warn

Places = Mapping[str, Place]
_TOWN_WORDS = ("town", "forward", "marker", "default")
_CLOSURE_TYPES = ("country", "location", "link", "camp", "idpcamp")


def read_places(path: Path) -> Places:
    """Read locations.csv, and return its places by name."""
    sheet = FleeFile(path, (3, 4, 6, 7), LOCATIONS)
    places: dict[str, Place] = {}
    countries = Spelling([])

    def read(row: Row) -> None:
        nonlocal countries
        place = _place(sheet, row)
        if place.country:
            place = place._replace(country=countries(place.country))
            countries = Spelling({*countries.names, str(place.country)})
        if place.name in places:
            sheet.note(
                row, " is listed again; as in Flee, its last row is used", quoted(place.name)
            )
        places[place.name] = place

    if sheet.column("capacity_per_day"):
        what = "the column capacity_per_day is not read: capacities stay as they start"
        sheet.note(sheet.header, what)
    sheet.entries(read)
    if not any(place.kind == "camp" for place in places.values()):
        refuse(path, "no place has the type camp (the sixth column), so there is nowhere to go")
    return places


def _place(sheet: FleeFile, row: Row) -> Place:
    name, given = cell(row, 0), cell(row, 5).lower()
    if not name or len(row.cells) < 6:
        raise ValueError("expected name, region, country, lat, lon, type, conflict day, population")
    size = sheet.number(row, 7, "the population or capacity")
    if whole := sheet.split_number(row, 7):
        subject = f"the population or capacity is read as {cell(row, 7)}, not {whole}"
        sheet.note(row, "; if they are one number, remove the comma", subject)
    lat = sheet.number(row, 3, "the latitude", -90, 90)
    lon = sheet.number(row, 4, "the longitude", -360, 360)
    if lat is None or lon is None:
        sheet.note(row, " has no coordinates", quoted(name))
        lat = lon = None
    place = Place(name, cell(row, 2) or None, lat, lon, "town", 0, size)
    if "camp" in given:
        if (size or 0) < 1:
            what = " has a blank or zero capacity, which in Flee means no limit"
            sheet.note(row, what, f"camp {quoted(name)}")
            size = None
        return place._replace(kind="camp", size=size)
    if "conflict" in given or "flood" in given:
        day = sheet.number(row, 6, "the conflict day", -LARGEST_NUMBER)
        place = place._replace(kind="conflict", conflict_day=max(int(day or 0), 0))
        column = sheet.column("conflict_intensity")
        intensity = sheet.number(row, column, "the conflict intensity") if column else None
        if place.conflict_day and intensity not in (None, 1):
            what = " has an intensity of 1: Flee reads the column only for conflicts of day 0"
            sheet.note(row, what, quoted(name))
        elif intensity is not None:
            place = place._replace(intensity=intensity)
        return place
    if not any(word in given for word in _TOWN_WORDS):
        sheet.note(row, " is not known, so the place is a town", f"the type {quoted(given)}")
    return place


def read_roads(path: Path, places: Places) -> tuple[Road, ...]:
    """Read routes.csv, and return one road for each pair of known places that it joins."""
    sheet = FleeFile(path, [2], ROUTES)
    spelling = Spelling(places)
    roads: dict[frozenset[str], Road] = {}

    def read(row: Row) -> None:
        ends = spelling(cell(row, 0)), spelling(cell(row, 1))
        km = sheet.number(row, 2, "the distance")
        if km is None or not all(ends):
            raise ValueError("expected two places and the distance between them")
        road = f"{quoted(ends[0])} to {quoted(ends[1])}"
        if strangers := [end for end in ends if end not in places]:
            what = " is not in locations.csv, so the route is left out"
            sheet.note(row, what, quoted(strangers[0]))
        elif ends[0] == ends[1]:
            sheet.note(row, " ends where it starts, so it is left out", road)
        elif earlier := roads.get(frozenset(ends)):
            sheet.note(row, " is listed again; the shorter distance is used", road)
            roads[frozenset(ends)] = earlier._replace(km=min(km, earlier.km))
        else:
            roads[frozenset(ends)] = Road(ends, km)
        if cell(row, 3) in ("1", "2"):
            sheet.note(row, " has a forced redirection, which is ignored", road)

    sheet.entries(read)
    if not roads:
        refuse(path, "no route joins two of the places in locations.csv")
    return tuple(roads.values())


def read_period(path: Path) -> tuple[date, int]:
    """Read sim_period.csv, and return the start date and the number of days."""
    sheet = FleeFile(path)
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


def read_closures(path: Path, places: Places, roads: tuple[Road, ...]) -> tuple[Closure, ...]:
    """Read closures.csv, and return the closures that block some road or camp."""
    sheet = FleeFile(path, (3, 4), CLOSURES)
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
        first = sheet.number(row, 3, "the first day", -LARGEST_NUMBER)
        reopening = sheet.number(row, 4, "the day of reopening", -LARGEST_NUMBER)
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
    """End overlapping closures together, since in Flee any row's reopening opens the barrier."""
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


def read_conflicts(path: Path, places: Places, days: int | None) -> dict[str, Floats]:
    """Read conflicts.csv, and return each place's daily intensity. A row holds until the next."""
    sheet = FleeFile(path, [0], CONFLICTS)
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
        warn(sheet.at(sheet.rows[-1].line), cause)
    table = np.array([[0.0] * len(columns), *(rows[day] for day in listed)])
    daily = table[np.searchsorted(listed, np.arange(days), side="right")]
    return dict(zip(columns, daily.T, strict=True))


def _conflict_header(sheet: FleeFile, places: Places) -> Row:
    rows = sheet.heading[::-1] or sheet.rows[:1]
    header = max(rows, key=lambda row: (sum(map(bool, row.cells)), is_header(row)))
    if not sheet.heading or header.cells[0] in places:
        refuse(sheet.at(header.line), "expected a header: #Day, then places")
    return header


def _conflict_columns(sheet: FleeFile, header: Row, places: Places) -> dict[str, int]:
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
    """Raise if a table of conflict zones by days would be too large to hold."""
    if places * days > limits.TABLE_CELLS:
        cause = f"conflict zones × days is {places * days:,}, and the limit is"
        refuse(path, f"{cause} {limits.TABLE_CELLS:,}; shorten the period, or merge places")
