"""From the rows of a workbook or of CSV files to a scenario."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, time, timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.numerals import decimal_mark, read_number
from equilibrium.network.scenario import Scenario
from equilibrium.scenario.entries import BY_CLASS, TABLES
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.cells import read_id, read_list
from refugenet.formats.delimited import Row
from refugenet.formats.tables import layout
from refugenet.formats.tables.header import (
    Column,
    column_named,
    find_header,
    read_header,
)
from refugenet.formats.text import warn

_NUMERIC = (*layout.SPREAD, "limit", "round", "value", "lat", "lon")
_TOTALS = ("total", "totals", "sum")
_TRUTH = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False),
}
"""How spreadsheets in other languages save TRUE and FALSE."""


class Sheet(NamedTuple):
    """Rows whose cells are text, numbers, truth values, or a ValueError that says what is wrong."""

    source: str
    rows: list[Row]
    usual_decimal: str | None = None


def tables_among(sources: Mapping[str, str], problems: list[Problem]) -> dict[str, str]:
    """For each table, the file or sheet that holds it, given the name of each of those."""
    found: dict[str, str] = {}
    for source, name in sources.items():
        if (table := folded(name)) in found:
            problems.append(Problem(f"{found[table]} holds this table too", source=source))
        elif table in layout.COLUMNS:
            found[table] = source
    absent = [table for table in layout.COLUMNS if table not in found]
    for source, name in sources.items():
        if folded(name) in layout.COLUMNS or name.startswith("#"):
            continue
        if get_close_matches(folded(name), absent, cutoff=0.7):
            problems.append(Problem(unknown("table", name, absent), source=source))
        else:
            warn(source, "is none of a scenario's tables, so it is not read; a # first marks notes")
    return found


def scenario_from(
    sheets: Mapping[str, Sheet], path: Path, overrides: Mapping[str, float], problems: list[Problem]
) -> Scenario:
    if "locations" not in sheets and not problems:
        names = ", ".join(layout.COLUMNS)
        problems.append(Problem(f"there is no table of locations; a scenario's tables are {names}"))
    tables = {name: _Table(name, sheets.get(name, Sheet(str(path), []))) for name in layout.COLUMNS}
    if "locations" not in sheets or any(t.problems for t in tables.values()):
        problems += [problem for table in tables.values() for problem in table.problems]
        raise ScenarioError(*problems).located(lambda _: str(path))
    data = {"name": path.resolve().stem} | tables["scenario"].pairs()
    data["parameters"] = tables["parameters"].pairs()
    if "classes" not in data:
        data["classes"] = _classes_in_headers(tables.values()) or ["all"]
    for name in filter(tables.__contains__, TABLES):
        data[name] = tables[name].entries(data["parameters" if name == "events" else "classes"])

    def source_of(problem: Problem) -> str:
        table = tables[problem.table or "scenario"]
        if problem.index is not None:
            return table.at(table.rows[problem.index].line)
        if line := table.line_of_key.get(problem.id or problem.field):
            return table.at(line)
        return table.sheet.source if problem.table else str(path)

    problems += [problem for table in tables.values() for problem in table.problems]
    return build_scenario(data, overrides, source_of, problems)


def _classes_in_headers(tables: Iterable[_Table]) -> list[str]:
    """Those that have people, if any is named so: any other is then more likely a misspelling."""
    cells = [(table, cell) for table in tables for cell in table.header.cells]
    columns = [column_named(table.name, cell) for table, cell in cells]
    named = [column for column in columns if column.part and column.key in BY_CLASS]
    peopled = [column for column in named if column.key == "population"]
    classes = list({folded(str(c.part)): str(c.part) for c in peopled or named}.values())
    if len(classes) == 1:
        table, cell = cells[columns.index((peopled or named)[0])]
        if str(cell).endswith((")", "]")):
            cause = f"{quoted(cell)} is read as a class's column; if that is a unit, take it out"
            warn(table.at(table.header.line), cause)
    return classes


class _Table:
    def __init__(self, name: str, sheet: Sheet) -> None:
        self.name, self.sheet = name, sheet
        self.problems: list[Problem] = []
        self.line_of_key: dict[str, int] = {}
        self.header, self.rows = Row(1, []), sheet.rows[:0]
        if (index := find_header(name, sheet.rows)) is not None:
            self.header, self.rows = sheet.rows[index], sheet.rows[index + 1 :]
            for row in sheet.rows[:index]:
                if len(set(row.cells) - {""}) > 1:
                    warn(self.at(row.line), "stands above the header, so it is taken for a title")
        elif sheet.rows:
            columns = ", ".join(layout.COLUMNS[name])
            self.fault(sheet.rows[0].line, f"expected a header with the columns {columns}")

    def at(self, line: int) -> str:
        return f"{self.sheet.source}, row {line}"

    def fault(self, line: int, cause: str, *place: Any) -> None:
        self.problems.append(replace(Problem(cause, *place), source=self.at(line)))

    def pairs(self) -> dict[str, Any]:
        """A table of two columns as a dict."""
        pairs: dict[str, Any] = {}
        is_settings = self.name == "scenario"
        for line, cells, decimal in self.filled_cells(()):
            name = str(cells.get(Column(layout.COLUMNS[self.name][0]), ""))
            key, value = folded(name) if is_settings else name, cells.get(Column("value"), "")
            try:
                if not key or key in self.line_of_key:
                    raise ValueError("is given twice" if key else "this value has no name")
                if is_settings and key in layout.COLUMNS:
                    raise ValueError("belongs in a table of its own")
                self.line_of_key[key] = line
                if value != "" or not is_settings:
                    is_text = is_settings and key in ("name", "classes")
                    pairs[key] = _value(key if is_text else "value", value, decimal)
            except ValueError as error:
                self.fault(line, f"{quoted(name)}: {error}" if name else str(error))
                if key and not is_settings:
                    pairs.setdefault(key, 1.0)
        return pairs

    def entries(self, parts: Collection[str]) -> list[dict[str, Any]]:
        entries = []
        for index, (line, cells, decimal) in enumerate(self.filled_cells(parts)):
            entry: dict[str, Any] = {}
            for (key, part), cell in cells.items():
                try:
                    value = _value(key, cell, decimal)
                    if key in entry and (part is None or Column(key) in cells):
                        raise ValueError(f"fill in either {key} or its columns by name, not both")
                except ValueError as error:
                    self.fault(line, str(error), self.name, index, entry.get("id"), key)
                    value = 0.0 if key in layout.SPREAD else None
                if part is None:
                    entry[key] = value
                elif Column(key) not in cells:
                    entry.setdefault(key, {})[part] = value
            entries.append(entry)
        return entries

    def filled_cells(
        self, parts: Collection[str]
    ) -> Iterator[tuple[int, dict[Column, Any], str | None]]:
        """Each row's line and cells, and the table's decimal mark. Rows of notes alone drop out."""
        columns, faults = read_header(self.name, self.header.cells, parts)
        for cause in faults:
            self.fault(self.header.line, cause)
        records, unnamed = [], set()
        for row in self.rows:
            cells = {}
            for position, cell in enumerate(row.cells):
                column = columns[position] if position < len(columns) else Column("")
                if cell == "" or column is None:
                    continue
                if column.key:
                    cells[column] = cell
                elif position not in unnamed:
                    unnamed.add(position)
                    self.fault(row.line, _without_header(cell, position))
            if cells:
                records.append((row, cells))
        self.rows = [row for row, _ in records]
        if len(self.rows) > 1 and folded(str(self.rows[-1].cells[0])) in _TOTALS:
            warn(
                self.at(self.rows[-1].line), "is read like any other row; delete it if it is a sum"
            )
        for row in self.rows:
            if str(row.cells[0]).startswith("#"):
                warn(self.at(row.line), "is read like any other row; # marks only columns as notes")
        self.require({column.key for column in columns if column})
        numbers = (c for _, cells in records for at, c in cells.items() if at.key in _NUMERIC)
        decimal = decimal_mark((c for c in numbers if isinstance(c, str)), self.sheet.usual_decimal)
        return ((row.line, cells, decimal) for row, cells in records)

    def require(self, present: set[str]) -> None:
        required = layout.COLUMNS[self.name]
        if self.name in TABLES:
            fields = TABLES[self.name].model_fields.items()
            required = [field.alias or name for name, field in fields if field.is_required()]
        for key in required:
            if self.rows and key not in present:
                self.fault(self.header.line, "the column is missing", self.name, None, None, key)


def _without_header(cell: Any, position: int) -> str:
    return (
        f"{quoted(cell)} stands in column {position + 1}, which has no header; "
        "in a CSV file, put quotes around a cell that has a comma"
    )


def _value(key: str, cell: Any, decimal: str | None) -> Any:
    if isinstance(cell, ValueError):
        raise cell
    if isinstance(cell, date | time | timedelta):
        raise ValueError(
            f"the spreadsheet has turned this into a date or time, {cell}; "
            "format the cell as text and type it again"
        )
    if key in layout.LISTS:
        return read_list(str(cell))
    if not isinstance(cell, str):
        return cell
    if key in layout.IDS:
        return read_id(cell)
    if key == "through":
        return _TRUTH.get(cell.casefold(), read_id(cell))
    if key not in _NUMERIC:
        return cell
    if cell == layout.EMPTY_TABLE:
        return {}
    # No coordinate reaches a thousand, so its only mark is the decimal one.
    if key in ("lat", "lon"):
        decimal = "," if "," in cell else "."
    number = read_number(cell, decimal)
    return cell if number is None else number
