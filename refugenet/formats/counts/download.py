"""Opening a table of counts as its publisher gives it, however long it is.

A long file is read as a stream, and each text that its cells repeat is held once.
"""

from __future__ import annotations

import csv
import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import IO

from equilibrium import limits
from refugenet.formats import xlsx
from refugenet.formats.counts import eurostat
from refugenet.formats.counts.countries import country_code
from refugenet.formats.counts.header import CountHeader
from refugenet.formats.delimited import Row, Rows, delimiter_of, rows_in
from refugenet.formats.sheet import TITLE_ROWS, Sheet, SheetSource, headed_sheet, text_tables
from refugenet.formats.text import listing, refuse

LONG_FILE_BYTES = 10_000_000
_EXPECTED = (
    "expected a header with the columns origin, host and count, or a download from UNHCR, Eurostat "
    "or Frontex. A route, sector, border, camp or site can stand for the host"
)
_TOO_LONG = "download fewer years or origins"


def open_counts(source: SheetSource) -> tuple[Sheet, list[str]]:
    """Return the sheet of counts in `source`, and notes on any rows that were passed over."""
    notes: list[str] = []
    tables = _streamed(Path(source), notes) if isinstance(source, str | PathLike) else None
    tables = tables or {
        name: each._replace(rows=list(eurostat.with_keys_apart(each.rows)))
        for name, each in text_tables(source).items()
    }
    return headed_sheet(source, tables, _is_header, _expected(tables.values())), notes


def _is_header(row: Row) -> bool:
    """Return whether a row is the header, and no line of a preamble like `Country of asylum:`."""
    header = CountHeader(row)
    return bool(header.roles["host"] and header.others) and not row.cells[0].endswith(":")


def _expected(tables: Iterable[Rows]) -> str:
    """Say what would do in place of tables that have no header of counts."""
    for row in (row for table in tables for row in table.rows[:TITLE_ROWS]):
        hosts = [name for name in row.cells[1:] if _ends_in_a_country(name)]
        if len(hosts) > 1 and row.cells[0].casefold() in ("date", "day", "week", "month"):
            return (
                f"line {row.line} has a column for each place ({listing(hosts, most=3)}) and no "
                "origins. Countries along one route count the same people again, so these may be "
                "no choice among hosts. If they are, give a row to each, under the header origin, "
                "host, date, count. To feed them to a scenario with a calendar, use --series"
            )
    return _EXPECTED


def _ends_in_a_country(name: str) -> bool:
    place = name.rpartition(" to ")[2].rpartition(" in ")[2]
    return place[:1].isalpha() and country_code(place) is not None


def _streamed(path: Path, notes: list[str]) -> dict[str, Rows] | None:
    """Return the table in a long file, or None for a file that is left to the usual reader.

    That reader knows more encodings, and has the words for a file that is damaged.
    """
    try:
        if path.suffix.lower() in (*xlsx.SUFFIXES, ".zip") or not path.is_file():
            return None
        with _opened(path) as file:
            start = file.read(LONG_FILE_BYTES + 1)
            if len(start) <= LONG_FILE_BYTES or b"\0" in start or b"sep=" in start[:8]:
                return None
            file.seek(0)
            delimiter = delimiter_of(start[:1_000_000].decode("utf-8-sig", "ignore"))
            lines = _lines(io.TextIOWrapper(file, "utf-8-sig"), path)
            rows = eurostat.with_keys_apart(rows_in(lines, delimiter, strict=True))
            kept = _kept(rows, path, notes)
            return {str(path): Rows(kept, delimiter)} if kept else None
    except (OSError, EOFError, zlib.error, csv.Error, UnicodeDecodeError):
        return None


def _opened(path: Path) -> gzip.GzipFile | IO[bytes]:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    return gzip.GzipFile(path) if is_packed else path.open("rb")


def _lines(file: IO[str], path: Path) -> Iterator[str]:
    size = 0
    for line in iter(partial(file.readline, limits.DOWNLOAD_LINE + 1), ""):
        size += len(line)
        if len(line) > limits.DOWNLOAD_LINE:
            refuse(path, f"a line is past the limit of {limits.DOWNLOAD_LINE:,} characters")
        if size > limits.DOWNLOAD_BYTES:
            refuse(path, f"it is past the limit of {limits.DOWNLOAD_BYTES:,} bytes; {_TOO_LONG}")
        yield line


def _kept(rows: Iterator[Row], path: Path, notes: list[str]) -> list[Row]:
    """Return the rows, or only Eurostat's totals if there are more than one table may hold.

    Without a header near the top, none is returned.
    """
    heading = list(islice(rows, TITLE_ROWS))
    if not any(map(_is_header, heading)):
        return []
    header, rows = heading[0], chain(heading[1:], rows)
    held = _Held(path)
    totals = eurostat.Totals(header)
    for row in rows:
        held.add(row)
        if totals.columns and held.is_past(limits.TABLE_ROWS, limits.TABLE_CELLS):
            rows, held = chain(held.rows, rows), _Held(path)
            totals.keep(rows, held.add, held.clear)
            notes.append(totals.note())
            break
    return [header, *held.rows]


class _Held:
    """Rows that share their texts, up to the limits of a download."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.clear()

    def clear(self) -> None:
        self.rows: list[Row] = []
        self._texts: dict[str, str] = {}
        self._cells = 0

    def add(self, row: Row) -> None:
        row.cells[:] = map(self._texts.setdefault, row.cells, row.cells)
        self.rows.append(row)
        self._cells += len(row.cells)
        if self.is_past(limits.DOWNLOAD_ROWS, limits.DOWNLOAD_CELLS):
            most = f"{limits.DOWNLOAD_ROWS:,} rows or {limits.DOWNLOAD_CELLS:,} cells"
            refuse(self.path, f"the table is past the limit of {most}; {_TOO_LONG}")

    def is_past(self, rows: int, cells: int) -> bool:
        return len(self.rows) > rows or self._cells > cells
