"""One table's rows as entries or as pairs of key and value."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from equilibrium.errors import Problem, quoted
from equilibrium.formulas.numerals import decimal_mark, read_number
from equilibrium.scenario.entries import TABLES
from refugenet.formats.building import folded
from refugenet.formats.cells import in_plain_digits, read_id, read_list
from refugenet.formats.dates import read_date
from refugenet.formats.delimited import Row
from refugenet.formats.tables import layout
from refugenet.formats.tables.finding import Sheet
from refugenet.formats.tables.header import Column, find_header, is_note, read_header
from refugenet.formats.text import warn

_NUMERIC = {
    *(*layout.SPREAD, "limit", "value", "lat", "lon", "count", "low", "likely", "high"),
    *("round", "period", "duration", "format", "max_routes", "temperature", "periods", "tail"),
}
_DATES = ("date", "start")
_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_UNNAMED = Column("")
_TOTALS = ("total", "totals", "sum")
_TRUTH = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False),
}
"""How spreadsheets in other languages save TRUE and FALSE."""


class Table:
    def __init__(self, name: str, sheet: Sheet, is_timed: bool, date_order: str | None) -> None:
        self.name, self.sheet, self.date_order = name, sheet, date_order
        self.keys = layout.keys_of(name, is_timed)
        self.first = Column(self.keys[0])
        self.problems: list[Problem] = []
        self.extras: list[str] = []
        self.line_of_key: dict[str, int] = {}
        self.decimal: str | None = None
        self.header, self.rows = Row(1, []), sheet.rows[:0]
        if (index := find_header(name, sheet.rows)) is not None:
            self.header, self.rows = sheet.rows[index], sheet.rows[index + 1 :]
            for row in sheet.rows[:index]:
                if len(set(row.cells) - {""}) > 1:
                    warn(self.at(row.line), "stands above the header, so it is taken for a title")
        elif sheet.rows:
            cause = f"expected a header with the columns {', '.join(self.keys)}"
            self.fault(sheet.rows[0].line, cause)

    def at(self, line: int) -> str:
        return f"{self.sheet.source}, row {line}"

    def fault(self, line: int, cause: str, *place: Any) -> None:
        self.problems.append(replace(Problem(cause, *place), source=self.at(line)))

    def pairs(self) -> dict[str, Any]:
        """A table whose first column names its rows, as a dict."""
        pairs: dict[str, Any] = {}
        is_settings = self.first.key == "key"
        for line, cells in self._filled_cells(()):
            name = str(cells.get(self.first, ""))
            key, value = folded(name) if is_settings else name, cells.get(Column("value"), "")
            try:
                if not key or key in self.line_of_key:
                    raise ValueError("is given twice" if key else "this value has no name")
                if is_settings and key in layout.COLUMNS:
                    raise ValueError("belongs in a table of its own")
                self.line_of_key[key] = line
                if self.name == "ranges":
                    pairs[key] = self._range(cells)
                elif not is_settings:
                    pairs[key] = self._value("value", value)
                elif is_note(key):
                    self.extras.append(name)
                elif value != "":
                    pairs[key] = self._value(key, value)
            except ValueError as error:
                self.fault(line, f"{quoted(name)}: {error}" if name else str(error))
                if key and self.name == "parameters":
                    pairs.setdefault(key, 1.0)
        return pairs

    def entries(self, parts: Collection[str]) -> list[dict[str, Any]]:
        entries = []
        for index, (line, cells) in enumerate(self._filled_cells(parts)):
            entry: dict[str, Any] = {}
            for (key, part), cell in cells.items():
                try:
                    value = self._value(key, cell)
                    if key in entry and (part is None or Column(key) in cells):
                        raise ValueError(f"fill in either {key} or its columns by name, not both")
                except ValueError as error:
                    self.fault(line, str(error), self.name, index, entry.get("id"), key)
                    value = 1.0 if key in layout.SPREAD else None  # a stand-in that is no fault
                if part is None:
                    entry[key] = value
                elif Column(key) not in cells:
                    entry.setdefault(key, {})[part] = value
            entries.append(entry)
        return entries

    def _range(self, cells: dict[Column, Any]) -> list[Any]:
        if Column("low") not in cells or Column("high") not in cells:
            raise ValueError("a range needs both its low and its high end")
        given = (key for key in self.keys[1:] if Column(key) in cells)
        return [self._value(key, cells[Column(key)]) for key in given]

    def _filled_cells(self, parts: Collection[str]) -> Iterator[tuple[int, dict[Column, Any]]]:
        """Each row's line and cells. Rows of notes alone drop out."""
        columns = self._columns(parts)
        records, unnamed = [], set()
        for row in self.rows:
            cells = {}
            for position, cell in enumerate(row.cells):
                column = columns[position] if position < len(columns) else _UNNAMED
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
        self._warn_of_rows_that_are_no_data(records)
        self._require({column.key for column in columns if column})
        numbers = (c for _, cells in records for at, c in cells.items() if at.key in _NUMERIC)
        texts = (cell for cell in numbers if isinstance(cell, str))
        self.decimal = decimal_mark(texts, self.sheet.usual_decimal)
        return ((row.line, cells) for row, cells in records)

    def _columns(self, parts: Collection[str]) -> list[Column | None]:
        """Columns with no name before the first that has one hold the index of a DataFrame."""
        columns, self.extras, faults = read_header(self.name, self.keys, self.header.cells, parts)
        for cause in faults:
            self.fault(self.header.line, cause)
        for position, column in enumerate(columns):
            if column != _UNNAMED:
                break
            labels = [row.cells[position] for row in self.rows if position < len(row.cells)]
            if all(cell == "" or in_plain_digits(read_id(str(cell))).isdigit() for cell in labels):
                columns[position] = None
            elif self.first not in columns and self.first.key in ("id", "name", "key"):
                columns[position] = self.first
            else:
                columns[position] = None
                self.extras.append(f"column {position + 1}")
        return columns

    def _warn_of_rows_that_are_no_data(self, records: list[tuple[Row, dict[Column, Any]]]) -> None:
        for row, cells in records:
            first = str(cells.get(self.first, row.cells[0]))
            if first.startswith("#"):
                warn(self.at(row.line), "is read like any other row; # marks only columns as notes")
            elif row is records[-1][0] and len(records) > 1 and folded(first) in _TOTALS:
                warn(self.at(row.line), "is read like any other row; delete it if it is a sum")

    def _require(self, present: set[str]) -> None:
        required = [key for key in self.keys if key != "likely"]
        if self.name in TABLES:
            fields = TABLES[self.name].model_fields.items()
            required = [field.alias or name for name, field in fields if field.is_required()]
        if "round" in self.keys and present.isdisjoint(("period", "date")):
            required.append("round")
        for key in required:
            if self.rows and key not in present:
                self.fault(self.header.line, "the column is missing", self.name, None, None, key)

    def _value(self, key: str, cell: Any) -> Any:
        if isinstance(cell, ValueError):
            raise cell
        if key in _DATES:
            is_date = isinstance(cell, datetime.date)
            return cell if is_date else read_date(str(cell), lambda: self.date_order)
        if isinstance(cell, _TIMES):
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
        if key in ("through", "foreseen"):
            return _TRUTH.get(cell.casefold(), in_plain_digits(read_id(cell)))
        if key not in _NUMERIC:
            return cell
        if cell == layout.EMPTY_TABLE:
            return {}
        # No coordinate reaches a thousand, so its only mark is the decimal one.
        decimal = ("," if "," in cell else ".") if key in ("lat", "lon") else self.decimal
        number = read_number(cell, decimal)
        return cell if number is None else number


def _without_header(cell: Any, position: int) -> str:
    return (
        f"{quoted(cell)} stands in column {position + 1}, which has no header; "
        "in a CSV file, put quotes around a cell that has a comma"
    )
