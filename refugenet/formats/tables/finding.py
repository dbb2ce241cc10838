"""Which of a folder's files, or of a workbook's sheets, are a scenario's tables."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from equilibrium.errors import Problem, ScenarioError, quoted
from equilibrium.scenario.entries import Time
from refugenet.formats.building import folded
from refugenet.formats.delimited import Row, Rows
from refugenet.formats.tables.header import column_named, find_header, is_note
from refugenet.formats.tables.layout import COLUMNS, OPTIONAL
from refugenet.formats.text import warn

_NOT_READ = "is none of a scenario's tables, so it is not read; a # first marks notes"


class Sheet(NamedTuple):
    """Rows whose cells are text, numbers, truth values, dates, or a ValueError with their fault."""

    source: str
    rows: list[Row]
    usual_decimal: str | None = None


def sheets_among(
    names: Mapping[str, str], rows_of: Callable[[str], Rows], problems: list[Problem]
) -> dict[str, Sheet]:
    """Each table's rows, given the name of each file or sheet. Raises if one cannot be read."""
    absent = absent_among(names.values())
    sheets: dict[str, Sheet] = {}
    unreadable: list[Problem] = []
    for source, name in names.items():
        table, sheet = folded(name), None
        if table in OPTIONAL:
            if (sheet := optional_sheet(table, source, rows_of)) is None:
                columns = ", ".join(COLUMNS[table])
                warn(source, f"{_NOT_READ}, and a scenario's {table} has the columns {columns}")
        elif table in COLUMNS:
            try:
                sheet = _sheet(source, rows_of)
            except ScenarioError as error:
                unreadable += error.problems
        elif name.startswith("#"):
            continue
        elif not is_note(name) and (meant := get_close_matches(table, absent, cutoff=0.75)):
            cause = f"unknown table {quoted(name)}; did you mean {quoted(meant[0])}?"
            problems.append(Problem(cause, source=source))
        else:
            warn(source, _NOT_READ)
        if sheet and sheets.setdefault(table, sheet) is not sheet:
            problems.append(Problem(f"{sheets[table].source} holds this table too", source=source))
    if unreadable:
        raise ScenarioError(*problems, *unreadable)
    return sheets


def absent_among(names: Iterable[str]) -> set[str]:
    """The usual tables that none of these names stands for."""
    return COLUMNS.keys() - OPTIONAL.keys() - set(map(folded, names))


def optional_sheet(table: str, source: str, rows_of: Callable[[str], Rows]) -> Sheet | None:
    """None for a user's own file that only shares the table's name, whatever state it is in."""
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            sheet = _sheet(source, rows_of)
    except ScenarioError:
        return None
    if table == "time":
        sheet = sheet._replace(rows=_as_pairs(sheet.rows))
    if (index := find_header(table, sheet.rows)) is None:
        return None
    keys = {column_named(table, cell).key for cell in sheet.rows[index].cells}
    named = {folded(str(cell)) for row in sheet.rows[index + 1 :] for cell in row.cells}
    if not OPTIONAL[table] <= keys or (table == "time" and named and not _is_calendar(named)):
        return None
    for each in said:
        warnings.warn(each.message, stacklevel=2)
    return sheet


def _sheet(source: str, rows_of: Callable[[str], Rows]) -> Sheet:
    rows = rows_of(source)
    return Sheet(source, rows.rows, rows.usual_decimal)


def _is_calendar(words: set[str]) -> bool:
    return "periods" in words or {"unit", "tail"} <= words


def _as_pairs(rows: list[Row]) -> list[Row]:
    """A calendar that was written across, with its keys as the header, as one key to a row."""
    if len(rows) < 2:
        return rows
    *_, header, values = rows
    keys = {folded(str(cell)) for cell in header.cells}
    if "periods" not in keys or not keys <= {"", *Time.keys_in_files()}:
        return rows
    pairs: list[list[Any]] = [[k, v] for k, v in zip(header.cells, values.cells, strict=False) if k]
    return [Row(header.line, COLUMNS["time"]), *(Row(values.line, pair) for pair in pairs)]
