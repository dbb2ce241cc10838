"""Scenarios as a folder with a CSV file for each table."""

from __future__ import annotations

import csv
import io
import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from equilibrium.errors import Problem, ScenarioError
from equilibrium.formulas.numerals import shortest
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.fields import FORMAT, LATEST_FORMAT
from refugenet.formats.building import folded
from refugenet.formats.delimited import as_inert, read_rows
from refugenet.formats.sheet import Sheet
from refugenet.formats.tables.layout import OPTIONAL, Cell, Table, columns_of, to_tables
from refugenet.formats.tables.reading import (
    absent_among,
    optional_sheet,
    scenario_from,
    sheets_among,
    version_in,
)
from refugenet.formats.text import files_in, refuse, warn
from refugenet.formats.versions import LATER_TABLES

_SUFFIXES = (".csv", ".tsv", ".txt")


def matches(path: Path) -> bool:
    """Return whether a path is a folder, or could be the name of a new one."""
    return path.is_dir() or not (path.suffix or path.exists())


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    """Read the scenario in a folder, with `parameters` in place of its own values."""
    if (path / "result.json").exists() and (path / "scenario.toml").exists():
        refuse(path, f"holds a result; its scenario is {path / 'scenario.toml'}")
    problems: list[Problem] = []
    names = _tables_in(path)
    absent = absent_among(names.values())
    for other in files_in(path):
        if folded(other.stem) in absent:
            problems.append(Problem("is not read; save it as a .csv file", source=str(other)))
    sheets = sheets_among(names, read_rows, problems)
    for sheet in sheets.values():
        if not sheet.file.rows:
            warn(sheet.source, "is empty, without even a header")
    return scenario_from(sheets, path, parameters, problems)


def _tables_in(folder: Path) -> dict[str, str]:
    """Return the stem of each file that may hold a table, by the file's path."""
    return {
        str(file): file.stem
        for file in files_in(folder)
        if file.suffix.lower() in _SUFFIXES and file.stem.lower() not in ("readme", "license")
    }


def write(scenario: Scenario, path: Path) -> None:
    """Make the folder `path`, and write a CSV file for each table."""
    path.mkdir()
    for table, rows in to_tables(scenario).items():
        _write_table(rows, path / f"{table}.csv")


def empty_leftovers(old: Path, new: Path) -> None:
    """Put an empty table into `new` for each in `old` that would otherwise stay in force."""
    for file, name in _tables_in(old).items():
        table, emptied = folded(name), new / Path(file).name
        if (new / f"{table}.csv").exists():
            continue
        if table in LATER_TABLES:
            is_left = _version_of(old) == LATEST_FORMAT
            if not is_left and _version_of(new) == LATEST_FORMAT:
                refuse(file, f"would be read as the scenario's {table}; put # before its name")
        else:
            version = _version_of(old)
            sheet = optional_sheet(table, file, read_rows, version) if table in OPTIONAL else None
            is_left = sheet is not None and len(sheet.file.rows) > 1
        if is_left:
            _write_table([list(columns_of(table, FORMAT))], emptied)


def _version_of(folder: Path) -> int:
    """Return the version of the format in a folder, which may hold no sound scenario."""
    files = [file for file, name in _tables_in(folder).items() if folded(name) == "scenario"]
    try:
        with warnings.catch_warnings(action="ignore"):
            return version_in(Sheet(files[0], read_rows(files[0])) if files else None)
    except ScenarioError:
        return FORMAT


def _write_table(rows: Table, path: Path) -> None:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_text, row) for row in rows)
    text = buffer.getvalue()
    # Excel takes a file without a byte-order mark for the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return as_inert(cell)
    if isinstance(cell, bool | date):
        return str(cell).lower()
    return "" if cell is None else shortest(cell)
