"""Scenarios as an Excel workbook with a sheet for each table. openpyxl is imported on first use."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from equilibrium import limits
from equilibrium.errors import Problem, ScenarioError, quoted
from equilibrium.formulas.numerals import shortest
from equilibrium.network.scenario import Scenario
from refugenet.formats.delimited import TOO_LARGE, Row, as_inert, within_limit
from refugenet.formats.tables.layout import Cell, Table, to_tables
from refugenet.formats.tables.reading import Sheet, scenario_from, tables_among
from refugenet.formats.text import read_bytes, refuse

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")  # how a workbook spells a special character
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')


def matches(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    problems: list[Problem] = []
    with _as_workbook(path):
        book = _Book(path)
        titles = {f"{path}, sheet {quoted(title)}": title for title in book.titles()}
    sheets = {}
    for table, source in tables_among(titles, problems).items():
        with _as_workbook(path):
            sheets[table] = Sheet(source, within_limit(book.rows(titles[source]), source))
    return scenario_from(sheets, path, parameters, problems)


@contextmanager
def _as_workbook(path: Path) -> Iterator[None]:
    """openpyxl warns of styling that it drops, and meets a damaged file with any exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ScenarioError:
        raise
    except Exception as error:
        cause = quoted(error, 100)
        refuse(path, f"cannot be read ({cause}); save it again as .xlsx, without a password")


class _Book:
    def __init__(self, path: Path) -> None:
        from openpyxl import load_workbook

        self.path, content = path, read_bytes(path)
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(part.file_size for part in self.archive.infolist())
        if size > limits.UNPACKED_WORKBOOK_BYTES:
            refuse(
                path,
                f"unpacked, the workbook has {size:,} bytes, and the limit is "
                f"{limits.UNPACKED_WORKBOOK_BYTES:,}; use a folder of CSV files instead",
            )
        load = partial(load_workbook, read_only=True, keep_links=False)
        self.as_typed = load(io.BytesIO(content))
        self.as_calculated = cache(lambda: load(io.BytesIO(content), data_only=True))

    def titles(self) -> list[str]:
        """Of the sheets that are not blank."""
        sheets = self.as_typed.worksheets
        return [s.title for s in sheets if any(c.value is not None for r in self.of(s) for c in r)]

    def of(self, sheet: Any) -> Iterator[tuple[Any, ...]]:
        sheet.reset_dimensions()  # many programs state them wrongly
        cells = 0
        for line, row in enumerate(sheet.iter_rows(), 1):
            cells += len(row)
            if cells > limits.TABLE_CELLS or line > _EXCEL_ROWS:
                refuse(f"{self.path}, sheet {quoted(sheet.title)}", TOO_LARGE)
            yield row

    def rows(self, title: str) -> Iterator[Row]:
        """A sheet's rows, each spreadsheet formula at the value that was saved with it."""
        calculated = None
        merged = _Merged(self.archive.read(self.as_typed[title]._worksheet_path))
        for line, row in enumerate(self.of(self.as_typed[title]), 1):
            values = ["" if cell.value is None else _value(cell) for cell in row]
            if formulas := [i for i, cell in enumerate(row) if cell.data_type == "f"]:
                calculated = calculated or enumerate(self.of(self.as_calculated()[title]), 1)
                results = next(cells for number, cells in calculated if number == line)
                for position in formulas:
                    values[position] = _result(results[position], values[position])
            while values and values[-1] == "":
                values.pop()
            if values:
                yield Row(line, merged.filled_in(line, values))


class _Merged:
    """Gives each cell of a merged range the value that the range shows, a row at a time."""

    def __init__(self, sheet: bytes) -> None:
        from openpyxl.utils import range_boundaries

        self.starting_at = defaultdict(list)
        for cells in _MERGED.findall(sheet):
            left, top, right, bottom = range_boundaries(cells.decode())
            self.starting_at[top].append((left - 1, right, bottom))
        self.open: dict[int, tuple[int, Any]] = {}
        self.width = 0

    def filled_in(self, line: int, values: list[Any]) -> list[Any]:
        self.width = max(self.width, len(values))
        for left, right, bottom in self.starting_at.pop(line, ()):
            if left < len(values):
                columns = range(left, min(right, self.width))
                self.open |= dict.fromkeys(columns, (bottom, values[left]))
        self.open = {column: each for column, each in self.open.items() if each[0] >= line}
        for column, (_, value) in self.open.items():
            values += [""] * (column + 1 - len(values))
            values[column] = value
        return values


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return ValueError(f"the cell shows the error {value}; type a formula without = in front")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return ValueError(
            f"the spreadsheet has turned this into a date or time, {value}; "
            "format the cell as text and type it again"
        )
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value).replace("\r", "").strip()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _result(cell: Any, formula: Any) -> Any:
    if cell.value is not None:
        return _value(cell)
    if cell.data_type in ("s", "str"):
        return ""
    return ValueError(
        f"the spreadsheet formula {quoted(formula)} was saved without its value; "
        "open the workbook and save it again, or leave out the ="
    )


def write(scenario: Scenario, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for name, table in to_tables(scenario).items():
        _check_fit(name, table)
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for line, row in enumerate(table, 1):
            for column, value in enumerate(row, 1):
                if value is not None:
                    _fill(sheet.cell(line, column), value)
        for column, values in enumerate(zip(*table[:100], strict=True), 1):
            sheet.cell(1, column).font = Font(bold=True)
            width = min(max(len(str(value)) for value in values) + 3, 60)
            sheet.column_dimensions[get_column_letter(column)].width = width
    book.save(path)


def _check_fit(name: str, table: Table) -> None:
    longest = max(len(cell) for row in table for cell in row if isinstance(cell, str))
    for size, limit, what in (
        (len(table[0]), _EXCEL_COLUMNS, "columns"),
        (longest, _EXCEL_CHARACTERS, "characters in one cell"),
    ):
        if size > limit:
            raise ScenarioError(
                f"the table of {name} needs {size:,} {what}, and a workbook holds {limit:,}; "
                "write a folder of CSV files or a .toml file instead"
            )


def _fill(cell: Any, value: Cell) -> None:
    if isinstance(value, str):
        cell.value, cell.data_type = _ESCAPE.sub(r"_x005F\g<0>", value), "s"
        # These keep it text when someone edits the cell, too.
        cell.number_format = "@"
        if as_inert(value) != value:
            cell.quotePrefix = True
    elif isinstance(value, float):
        # openpyxl would round a number to 16 digits, and an exact one can need 17.
        cell.value, cell.data_type = shortest(value), "n"
    else:
        cell.value = value
