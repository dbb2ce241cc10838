"""One of a scenario's tables, read as entries or as pairs of key and value.

`ScenarioTable` reads the rows. The functions below it find the header, and tell what each of its
columns holds.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple

from equilibrium.errors import Problem, near_miss, quoted, unknown
from equilibrium.formulas.numerals import read_number
from equilibrium.schema.entries import TABLES
from refugenet.formats.building import Spelling, folded
from refugenet.formats.cells import in_plain_digits, read_id, read_list
from refugenet.formats.dates import read_date
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import TITLE_ROWS, Sheet
from refugenet.formats.tables import layout
from refugenet.formats.tables.layout import COLUMNS, SPREAD
from refugenet.formats.text import warn
from refugenet.formats.versions import unread_keys

_SYNONYMS = {
    "locations": {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"},
    "parameters": {"parameter": "name"},
    "ranges": {"parameter": "name", "min": "low", "mode": "likely", "max": "high"},
    "labels": {"parameter": "name", "series": "name"},
    "scenario": {"setting": "key"},
    "time": {"setting": "key", "name": "key"},
}
_SPREAD = re.compile(rf"({'|'.join(SPREAD)})(?:\s*+[.:_]|\s*+([(\[])|\s)\s*+(.+)", re.I | re.S)
_NOTE = re.compile(r"(?:note|comment|remark|source|reference|description|author)s?")
_INDEX = re.compile(r"unnamed:_[0-9.]+")  # pandas gives this name to a column without a header.
# Unknown columns with these names are errors, since to ignore them would give a wrong answer.
_LIMITS = ("capacity", "cap", "quota", "limit")
_SELECTORS = ("from", "to", "country", "location", "locations")
_NUMERIC = {
    *(*SPREAD, "limit", "value", "lat", "lon", "count", "low", "likely", "high", "observed"),
    *("round", "period", "duration", "format", "max_routes", "temperature", "periods", "tail"),
    *("days", "delay"),
}
_DATES = ("date", "start")
_TIMES = (datetime.date, datetime.time, datetime.timedelta)
_TOTALS = ("total", "totals", "sum")
_TRUTH = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False),
}
"""How spreadsheets in other languages save TRUE and FALSE."""


class TableColumn(NamedTuple):
    """What a column holds: a key and, if that has several columns, a class or a parameter."""

    key: str
    part: str | None = None

    def __str__(self) -> str:
        return self.key if self.part is None else f"{self.key}.{self.part}"


_UNNAMED = TableColumn("")


class ScenarioTable:
    """The reader of the table `name`, which collects its problems and does not raise them.

    After reading, `rows` are the rows that gave entries, `line_of_key` has the line of each pair,
    `extras` names what is no part of the model, and `later` what only a later `version` reads.
    """

    def __init__(
        self, name: str, sheet: Sheet, is_timed: bool, date_order: str | None, version: int
    ) -> None:
        self.name, self.sheet, self.date_order = name, sheet, date_order
        self.version = version
        self.keys = layout.keys_of(name, is_timed, version)
        self.first = TableColumn(self.keys[0])
        self.problems: list[Problem] = []
        self.extras: list[str] = []
        self.later: list[str] = []
        self.line_of_key: dict[str, int] = {}
        self.decimal: str | None = None
        self.rows: list[Row] = []
        if find_header(name, sheet, version):
            self.rows = sheet.rows
            for row in sheet.heading:
                if len(set(row.cells) - {""}) > 1:
                    warn(sheet.at(row.line), "stands above the header, so it is taken for a title")
        elif sheet.rows:
            cause = f"expected a header with the columns {', '.join(self.keys)}"
            self.fault(sheet.rows[0].line, cause)

    def fault(self, line: int, cause: str, *place: Any) -> None:
        """Record a problem. `place` is its table, index, id and field, as in `Problem`."""
        self.problems.append(replace(Problem(cause, *place), source=self.sheet.at(line)))

    def pairs(self) -> dict[str, Any]:
        """Return a table whose first column names its rows, such as the parameters, as a dict."""
        pairs: dict[str, Any] = {}
        is_settings = self.first.key == "key"
        for line, cells in self._filled_cells(()):
            name = str(cells.get(self.first, ""))
            key, value = folded(name) if is_settings else name, cells.get(TableColumn("value"), "")
            try:
                if not key or key in self.line_of_key:
                    raise ValueError("is given twice" if key else "this value has no name")
                if is_settings and key in layout.COLUMNS:
                    raise ValueError("belongs in a table of its own")
                self.line_of_key[key] = line
                if self.name == "ranges":
                    pairs[key] = self._range(cells)
                elif self.name == "labels":
                    if label := cells.get(TableColumn("label")):
                        pairs[key] = self._value("label", label)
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
        """Return a dict for each row. `parts` are the classes or, for `set`, the parameters."""
        entries = []
        for index, (line, cells) in enumerate(self._filled_cells(parts)):
            entry: dict[str, Any] = {}
            for (key, part), cell in cells.items():
                try:
                    value = self._value(key, cell)
                    if key in entry and (part is None or TableColumn(key) in cells):
                        raise ValueError(f"fill in either {key} or its columns by name, not both")
                except ValueError as error:
                    self.fault(line, str(error), self.name, index, entry.get("id"), key)
                    # A sound stand-in keeps the fault from being reported twice.
                    value = 1.0 if key in SPREAD else None
                if part is None:
                    entry[key] = value
                elif TableColumn(key) not in cells:
                    entry.setdefault(key, {})[part] = value
            entries.append(entry)
        return entries

    def _range(self, cells: dict[TableColumn, Any]) -> list[Any]:
        if TableColumn("low") not in cells or TableColumn("high") not in cells:
            raise ValueError("a range needs both its low and its high end")
        given = (key for key in self.keys[1:] if TableColumn(key) in cells)
        return [self._value(key, cells[TableColumn(key)]) for key in given]

    def _filled_cells(self, parts: Collection[str]) -> Iterator[tuple[int, dict[TableColumn, Any]]]:
        """Return each row's line and the cells that are not blank. Rows of notes alone drop out."""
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
        self.decimal = self.sheet.decimal_mark(texts)
        return ((row.line, cells) for row, cells in records)

    def _columns(self, parts: Collection[str]) -> list[TableColumn | None]:
        """Return what each column holds, or None for one that is not read.

        Columns with no name, before the first that has one, hold the index of a DataFrame.
        """
        columns, self.extras, self.later, faults = self._header(parts)
        for cause in faults:
            self.fault(self.sheet.header.line, cause)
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

    def _header(self, parts: Collection[str]) -> Header:
        return _read_header(self.name, self.keys, self.sheet.header.cells, parts, self.version)

    def _warn_of_rows_that_are_no_data(
        self, records: list[tuple[Row, dict[TableColumn, Any]]]
    ) -> None:
        for row, cells in records:
            first = str(cells.get(self.first, row.cells[0]))
            if first.startswith("#"):
                warn(
                    self.sheet.at(row.line),
                    "is read like any other row; # marks only columns as notes",
                )
            elif row is records[-1][0] and len(records) > 1 and folded(first) in _TOTALS:
                warn(
                    self.sheet.at(row.line), "is read like any other row; delete it if it is a sum"
                )

    def _require(self, present: set[str]) -> None:
        """Record a problem for each required column that is not `present`."""
        required = [key for key in self.keys if key != "likely"]
        if self.name in TABLES:
            fields = TABLES[self.name].model_fields.items()
            required = [field.alias or name for name, field in fields if field.is_required()]
        if "round" in self.keys and present.isdisjoint(("period", "date", "when")):
            required.append("round")
        for key in required:
            if self.rows and key not in present:
                self.fault(
                    self.sheet.header.line, "the column is missing", self.name, None, None, key
                )

    def _value(self, key: str, cell: Any) -> Any:
        """Return a cell as the kind of value that `key` takes, or raise ValueError."""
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
        if key in ("through", "foreseen", "final"):
            return _TRUTH.get(cell.casefold(), in_plain_digits(read_id(cell)))
        if key not in _NUMERIC:
            return cell
        if cell == layout.EMPTY_TABLE:
            return {}
        # No coordinate reaches a thousand, so its only mark is the decimal one.
        decimal = ("," if "," in cell else ".") if key in ("lat", "lon") else self.decimal
        number = read_number(cell, decimal)
        return cell if number is None else number


def find_header(table: str, sheet: Sheet, version: int) -> bool:
    """Split a sheet at the first row that names two of the table's columns, or failing that one."""

    def named(row: Row) -> int:
        keys = {column_named(table, cell).key for cell in row.cells}
        return len(keys.intersection(layout.columns_of(table, version)))

    has_two = sheet.find_header(lambda row: named(row) >= 2, TITLE_ROWS)
    return has_two or sheet.find_header(lambda row: named(row) >= 1, TITLE_ROWS)


def column_named(table: str, cell: Any) -> TableColumn:
    """Return what a cell of the header says that its column holds."""
    text = str(cell)
    if match := _SPREAD.fullmatch(text):
        key, bracket, part = match.groups()
        return TableColumn(key.casefold(), part.rstrip(")]").strip() if bracket else part)
    key = "" if _INDEX.fullmatch(folded(text)) else folded(text)
    return TableColumn(_SYNONYMS.get(table, {}).get(key, key))


def is_note(name: str) -> bool:
    """Return whether a column or a sheet of this name holds notes."""
    return bool(_NOTE.fullmatch(folded(name)))


class Header(NamedTuple):
    """What a header says of its columns, and what is wrong with it."""

    columns: list[TableColumn | None]  # None is not read, and a blank key has no name.
    extras: list[str]  # These columns are no part of the model.
    later: list[str]  # These columns are read only in a later version of the format.
    faults: list[str]


def _read_header(
    table: str, keys: list[str], cells: Sequence[Any], parts: Collection[str], version: int
) -> Header:
    """Read a header's cells. `parts` are the classes or, for `set`, the parameters.

    A misspelt column is read as what was probably meant, which saves a complaint for every row.
    """
    spelling = Spelling(parts)
    named = [column_named(table, cell) for cell in cells]
    absent = [key for key in keys if key not in {column.key for column in named}]
    header, seen = Header([], [], [], []), set()
    for cell, (key, part) in zip(cells, named, strict=True):
        column: TableColumn | None = TableColumn(key, part and spelling(part))
        is_stranger = part and spelling(part) not in spelling.names
        if key.startswith("#"):
            column = None
        elif key in unread_keys(table, version):
            header.later.append(str(cell))
            column = None
        elif key and key not in COLUMNS[table]:
            meant = None if is_note(key) else _meant(key, keys, absent)
            if meant or key in _LIMITS or (table == "gates" and key in _SELECTORS):
                header.faults.append(_unknown_column(table, str(cell), meant, keys))
            else:
                header.extras.append(str(cell))
            column = TableColumn(meant) if meant and meant in absent and "." not in key else None
        elif part and is_stranger and is_note(part):
            header.extras.append(str(cell))
            column = None
        elif part and is_stranger:
            kind = "parameter" if key == "set" else "class"
            header.faults.append(f"column {quoted(cell)}: {unknown(kind, part, parts)}")
            meant = near_miss(part, [each for each in parts if (key, each) not in named])
            column = TableColumn(key, meant) if meant else None
        if key and column in seen:
            header.faults.append(f"the column {quoted(cell)} is there twice")
            column = None
        if column:
            seen.add(column)
        header.columns.append(column)
    return header


def _meant(name: str, keys: list[str], absent: list[str]) -> str | None:
    """Return the key that a header misspells.

    Beside `country`, `country_code` is something else.
    """
    first_word = re.split(r"[._:(\[]", name[:100])[0]
    close = get_close_matches(name[:100], keys, n=1, cutoff=0.85)
    return (
        near_miss(name, absent)
        or next(iter(close), None)
        or near_miss(first_word, [key for key in keys if key in SPREAD and first_word != name])
        or (first_word if first_word in absent else None)
    )


def _unknown_column(table: str, name: str, meant: str | None, keys: list[str]) -> str:
    if meant:
        advice = f"did you mean {quoted(meant)}? If it holds notes, put # in front"
    elif table == "gates":
        advice = f"the columns are {', '.join(keys)}"
    else:
        advice = "to limit people, add a row to gates; if it holds notes, put # in front"
    return f"unknown column {quoted(name)}; {advice}"


def _without_header(cell: Any, position: int) -> str:
    return (
        f"{quoted(cell)} stands in column {position + 1}, which has no header; "
        "in a CSV file, put quotes around a cell that has a comma"
    )
