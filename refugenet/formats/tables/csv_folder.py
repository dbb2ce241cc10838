"""Scenarios as a folder with a CSV file for each table."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from equilibrium.errors import Problem, ScenarioError
from equilibrium.formulas.numerals import shortest
from equilibrium.network.scenario import Scenario
from refugenet.formats.building import folded
from refugenet.formats.delimited import as_inert, read_rows
from refugenet.formats.tables.layout import COLUMNS, Cell, to_tables
from refugenet.formats.tables.reading import Sheet, scenario_from, tables_among
from refugenet.formats.text import files_in, refuse, warn

_SUFFIXES = (".csv", ".tsv", ".txt")


def matches(path: Path) -> bool:
    return path.is_dir() or not (path.suffix or path.exists())


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    if (path / "result.json").exists() and (path / "scenario.toml").exists():
        refuse(path, f"holds a result; its scenario is {path / 'scenario.toml'}")
    problems: list[Problem] = []
    names = {
        str(file): file.stem
        for file in files_in(path)
        if file.suffix.lower() in _SUFFIXES and file.stem.lower() not in ("readme", "license")
    }
    tables, sheets = tables_among(names, problems), {}
    for other in files_in(path):
        if folded(other.stem) in COLUMNS.keys() - tables.keys() and str(other) not in names:
            problems.append(Problem("is not read; save it as a .csv file", source=str(other)))
    for table, file in tables.items():
        try:
            rows = read_rows(Path(file))
            sheets[table] = Sheet(file, rows.rows, rows.usual_decimal)
            if not rows.rows:
                warn(file, "is empty, without even a header")
        except ScenarioError as error:
            problems += error.problems
    if len(sheets) < len(tables):
        raise ScenarioError(*problems)
    return scenario_from(sheets, path, parameters, problems)


def write(scenario: Scenario, path: Path) -> None:
    path.mkdir()
    for table, rows in to_tables(scenario).items():
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(map(_text, row) for row in rows)
        text = buffer.getvalue()
        # Excel takes a file without a byte-order mark for the local code page.
        (path / f"{table}.csv").write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return as_inert(cell)
    if isinstance(cell, bool):
        return str(cell).lower()
    return "" if cell is None else shortest(cell)
