"""The camps' counts by date in a Flee folder's source_data/, and the corrections to them."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from pathlib import Path

from equilibrium.errors import quoted
from refugenet.formats.building import Spelling
from refugenet.formats.dated_counts import CampCounts, CountSeries, read_dated_counts
from refugenet.formats.delimited import Row
from refugenet.formats.flee.files import SERIES, FleeFile
from refugenet.formats.flee.inputs import Places
from refugenet.formats.sheet import cell
from refugenet.formats.text import files_in, listing, warn


def read_counts(layout: Path, places: Places, start: date) -> dict[str, CampCounts]:
    """Return the counts of each camp that has any, from the files that data_layout.csv lists.

    The `total` is not read, since a forecast is scored against the sum of the camps.
    """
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
            counts[name] = CampCounts(parts)
    return counts


def _read_series(path: Path, start: date) -> CountSeries:
    sheet = FleeFile(path, (0, 1), SERIES)
    counts = read_dated_counts(
        sheet, lambda _: [(None, 1)], lambda row: sheet.date(row, 0), keep_last=True
    ).get(None, {})
    if not counts:
        warn(path, "has no counts")
    return CountSeries.of({(when - start).days: people for when, people in counts.items()})


def with_corrections(
    path: Path, counts: Mapping[str, CampCounts], start: date
) -> dict[str, CampCounts]:
    """Return the counts with the days of recounts that registration_corrections.csv lists."""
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
