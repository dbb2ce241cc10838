"""The places and roads of input_csv/."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from equilibrium.errors import quoted
from refugenet.formats.building import Spelling
from refugenet.formats.delimited import Row
from refugenet.formats.flee.columns import LOCATIONS, ROUTES, rows_in_order
from refugenet.formats.flee.crisis import Place, Road
from refugenet.formats.flee.sheet import LARGEST, Sheet, cell
from refugenet.formats.text import refuse

Places = Mapping[str, Place]

_TOWN_WORDS = ("town", "forward", "marker", "default")


def read_places(path: Path) -> Places:
    sheet = Sheet(path, (3, 4, 6, 7), rows_in_order(path, LOCATIONS))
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


def _place(sheet: Sheet, row: Row) -> Place:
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
        day = sheet.number(row, 6, "the conflict day", -LARGEST)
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
    sheet = Sheet(path, [2], rows_in_order(path, ROUTES))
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
