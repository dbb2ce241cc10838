"""Scenarios as an Excel workbook with a sheet for each table."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from equilibrium.errors import Problem
from equilibrium.scenario.scenario import Scenario
from refugenet.formats.tables.layout import to_tables
from refugenet.formats.tables.reading import scenario_from, sheets_among
from refugenet.formats.xlsx import WorkbookReader, write_sheets


def matches(path: Path) -> bool:
    """Return whether a path names a workbook."""
    return path.suffix.lower() == ".xlsx"


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    """Read the scenario in a workbook, with `parameters` in place of its own values."""
    problems: list[Problem] = []
    book = WorkbookReader(path)
    titles = {book.source(title): title for title in book.titles()}
    sheets = sheets_among(titles, lambda source: book.rows(titles[source]), problems)
    return scenario_from(sheets, path, parameters, problems)


def write(scenario: Scenario, path: Path) -> None:
    """Write a workbook with a sheet for each table."""
    write_sheets(to_tables(scenario), path)
