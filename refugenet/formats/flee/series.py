"""The files of source_data/: camps' counts by date, and the corrections to them."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from equilibrium.errors import quoted
from refugenet.formats.building import Spelling
from refugenet.formats.delimited import Row
from refugenet.formats.flee.crisis import Counts, Series
from refugenet.formats.flee.files import SERIES, FleeFile, cell, rows_in_order
from refugenet.formats.flee.inputs import Places
from refugenet.formats.text import files_in, listing, warn


def read_counts(layout: Path, places: Places, start: date) -> dict[str, Counts]:
    """The counts of each camp that has any. The `total` is not read: the score sums the camps."""
    sheet, spelling = FleeFile(layout), Spelling(places)
    files = {path.name: path for path in files_in(layout.parent)}
    file_spelling = Spelling(files)
    paths: dict[str, list[Path]] = {}
    listed = {layout.name}

    def read(row: Row) -> None:
        name, wanted = spelling(cell(row, 0)), [file_spelling(n) for n in row.cells[1:] if n]
        wanted[1:] = [each for each in wanted[1:] if each in files or ".csv" in each.lower()]
        missing = [each for each in wanted if each not in files]
        listed.update(wanted)
        if name.lower() == "total":
            return
        if name not in places or places[name].kind != "camp":
            sheet.note(row, " is no camp in locations.csv; its counts are left out", quoted(name))
        elif name in paths:
            sheet.note(row, " is listed again; its first row is used", quoted(name))
        elif missing or not wanted:
            subject = f"the file {quoted(''.join(missing[:1]))} of {quoted(name)}"
            sheet.note(row, " is missing, so the camp's counts are left out", subject)
        else:
            paths[name] = [files[each] for each in wanted]

    sheet.entries(read)
    if unlisted := [n for n in files if n.lower().endswith(".csv") and n not in listed]:
        warn(layout, f"does not list these files, so they are not read: {listing(unlisted)}")
    counts = {}
    for name in paths:
        series = (_read_series(path, start) for path in paths[name])
        if parts := tuple(part for part in series if len(part.days)):
            counts[name] = Counts(parts)
    return counts


def _read_series(path: Path, start: date) -> Series:
    sheet = FleeFile(path, (0, 1), rows_in_order(path, SERIES))
    by_day: dict[int, float] = {}

    def read(row: Row) -> None:
        when, people = sheet.date(row, 0), sheet.count(row, 1)
        if people is None:
            sheet.note(row, " has no count, and is skipped", str(when))
            return
        if whole := sheet.split_number(row, 1):
            people = float(whole.replace(",", ""))
            sheet.note(row, " is read as one count; write it without a comma", whole)
        if by_day.get((when - start).days, people) != people:
            sheet.note(row, " is listed again with another count; the last is used", str(when))
        by_day[(when - start).days] = people

    sheet.entries(read)
    if not by_day:
        warn(path, "has no counts")
    return series_of(by_day)


def series_of(by_day: Mapping[int, float]) -> Series:
    days = sorted(by_day)
    return Series(np.array(days, int), np.array([by_day[day] for day in days], float))


def with_corrections(path: Path, counts: Mapping[str, Counts], start: date) -> dict[str, Counts]:
    sheet, spelling = FleeFile(path, numeric=[1]), Spelling(counts)
    corrected = dict(counts)

    def read(row: Row) -> None:
        name, when = spelling(cell(row, 0)), sheet.date(row, 1)
        day, subject = (when - start).days, f"the correction of {quoted(name)} on {when}"
        if name not in counts:
            sheet.note(row, " names no camp with counts, so it is left out", subject)
            return
        days, people = counts[name].combined()
        if day < 0:
            sheet.note(row, " is before the start, so it is left out", subject)
        elif day not in days or not people[days < day][-1:].any():
            what = " needs a count on that day and one above 0 before it, so it is left out"
            sheet.note(row, what, subject)
        else:
            earlier = corrected[name].corrections
            corrected[name] = counts[name]._replace(corrections=(*earlier, day))

    sheet.entries(read)
    return corrected
