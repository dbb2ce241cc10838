"""One table's rows as entries or as pairs of key and value.

Finding a table's header under any title, and what each of its columns holds.

Which of a folder's files, or of a workbook's sheets, are a scenario's tables.
"""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple

from equilibrium.errors import Problem, ScenarioError, near_miss, quoted, unknown
from equilibrium.formulas.numerals import decimal_mark, read_number
from equilibrium.scenario.entries import TABLES, Time
from refugenet.formats.building import Spelling, folded
from refugenet.formats.cells import in_plain_digits, read_id, read_list
from refugenet.formats.dates import read_date
from refugenet.formats.delimited import Row, Rows
from refugenet.formats.tables import layout
from refugenet.formats.tables.layout import COLUMNS, OPTIONAL, SPREAD
from refugenet.formats.text import warn

_TITLE_ROWS = 30
_SYNONYMS = {
    "locations": {"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon"},
    "parameters": {"parameter": "name"},
    "ranges": {"parameter": "name", "min": "low", "mode": "likely", "max": "high"},
    "scenario": {"setting": "key"},
    "time": {"setting": "key", "name": "key"},
}
_SPREAD = re.compile(rf"({'|'.join(SPREAD)})(?:\s*+[.:_]|\s*+([(\[])|\s)\s*+(.+)", re.I | re.S)
_NOTE = re.compile(r"(?:note|comment|remark|source|reference|description|author)s?")
_INDEX = re.compile(r"unnamed:_[0-9.]+")  # what pandas calls a column that had no header
# To pass these over as notes would give a wrong answer.
_LIMITS = ("capacity", "cap", "quota", "limit")
_SELECTORS = ("from", "to", "country", "location", "locations")


class Column(NamedTuple):
    """A key and, where it is spread over several columns, the class or parameter of this one."""

    key: str
    part: str | None = None

    def __str__(self) -> str:
        return self.key if self.part is None else f"{self.key}.{self.part}"


class Header(NamedTuple):
    columns: list[Column | None]  # None where it is not read, and a blank key where it has no name
    extras: list[str]  # the columns that are no part of the model
    faults: list[str]


def find_header(table: str, rows: Sequence[Row]) -> int | None:
    """The first row that names two of the table's columns, or failing that one."""
    counts = [
        len({column_named(table, cell).key for cell in row.cells}.intersection(COLUMNS[table]))
        for row in rows[:_TITLE_ROWS]
    ]
    enough = (index for least in (2, 1) for index, count in enumerate(counts) if count >= least)
    return next(enough, None)


def column_named(table: str, cell: Any) -> Column:
    text = str(cell)
    if match := _SPREAD.fullmatch(text):
        key, bracket, part = match.groups()
        return Column(key.casefold(), part.rstrip(")]").strip() if bracket else part)
    key = "" if _INDEX.fullmatch(folded(text)) else folded(text)
    return Column(_SYNONYMS.get(table, {}).get(key, key))


def is_note(name: str) -> bool:
    return bool(_NOTE.fullmatch(folded(name)))


def read_header(
    table: str, keys: list[str], cells: Sequence[Any], parts: Collection[str]
) -> Header:
    """`parts` are the classes, or for events the parameters.

    A misspelt column is read as what was probably meant, which saves a complaint for every row.
    """
    spelling = Spelling(parts)
    named = [column_named(table, cell) for cell in cells]
    absent = [key for key in keys if key not in {column.key for column in named}]
    header, seen = Header([], [], []), set()
    for cell, (key, part) in zip(cells, named, strict=True):
        column: Column | None = Column(key, part and spelling(part))
        is_stranger = part and spelling(part) not in spelling.names
        if key.startswith("#"):
            column = None
        elif key and key not in COLUMNS[table]:
            meant = None if is_note(key) else _meant(key, keys, absent)
            if meant or key in _LIMITS or (table == "gates" and key in _SELECTORS):
                header.faults.append(_unknown_column(table, str(cell), meant, keys))
            else:
                header.extras.append(str(cell))
            column = Column(meant) if meant and meant in absent and "." not in key else None
        elif part and is_stranger and is_note(part):
            header.extras.append(str(cell))
            column = None
        elif part and is_stranger:
            kind = "parameter" if key == "set" else "class"
            header.faults.append(f"column {quoted(cell)}: {unknown(kind, part, parts)}")
            meant = near_miss(part, [each for each in parts if (key, each) not in named])
            column = Column(key, meant) if meant else None
        if key and column in seen:
            header.faults.append(f"the column {quoted(cell)} is there twice")
            column = None
        if column:
            seen.add(column)
        header.columns.append(column)
    return header


def _meant(name: str, keys: list[str], absent: list[str]) -> str | None:
    """The key that a header misspells. Beside `country`, a `country_code` is something else."""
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


class ScenarioTable:
    def __init__(
        self, name: str, sheet: TableSheet, is_timed: bool, date_order: str | None
    ) -> None:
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


_NOT_READ = "is none of a scenario's tables, so it is not read; a # first marks notes"


class TableSheet(NamedTuple):
    """Rows whose cells are text, numbers, truth values, dates, or a ValueError with their fault."""

    source: str
    rows: list[Row]
    usual_decimal: str | None = None


def sheets_among(
    names: Mapping[str, str], rows_of: Callable[[str], Rows], problems: list[Problem]
) -> dict[str, TableSheet]:
    """Each table's rows, given the name of each file or sheet. Raises if one cannot be read."""
    absent = absent_among(names.values())
    sheets: dict[str, TableSheet] = {}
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


def optional_sheet(table: str, source: str, rows_of: Callable[[str], Rows]) -> TableSheet | None:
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


def _sheet(source: str, rows_of: Callable[[str], Rows]) -> TableSheet:
    rows = rows_of(source)
    return TableSheet(source, rows.rows, rows.usual_decimal)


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
