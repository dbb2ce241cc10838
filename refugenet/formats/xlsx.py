"""Reading and writing Excel workbooks.

A sheet is read as a person who opens it sees it. Each cell is text, a number, a truth value, a
date, or a ValueError that says why it has no value. Tables are written so that text stays text and
numbers keep every digit.
"""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from equilibrium import limits
from equilibrium.errors import ScenarioError, quoted
from equilibrium.formulas.numerals import shortest
from refugenet.formats.delimited import TOO_LARGE, Row, Rows, as_inert, within_limit
from refugenet.formats.text import line_runs, read_bytes, refuse, warn

if TYPE_CHECKING:
    import pandas as pd


SUFFIXES = (".xlsx", ".xlsm")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?(row|col) ([^<>]*\bhidden="(?:1|true)"[^<>]*)')
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
"""How a workbook spells a special character."""


class CellError(ValueError):
    """The value of a cell that shows a spreadsheet's error, such as #N/A."""

    def __init__(self, shown: str) -> None:
        super().__init__(f"the cell shows the error {shown}; type a formula without = in front")
        self.shown = shown


class WorkbookReader:
    """An open workbook, whose sheets are read one at a time."""

    def __init__(self, path: Path) -> None:
        from openpyxl import load_workbook

        self.path = path
        with self._reading():
            self._archive, content = _unpacked(path)
            load = partial(load_workbook, read_only=True, keep_links=False)
            self._as_typed = load(io.BytesIO(content))
            self._as_calculated = cache(lambda: load(io.BytesIO(content), data_only=True))
            # A script that writes a formula cannot calculate it, and asks the spreadsheet to.
            self._is_uncalculated = any(
                _TO_BE_CALCULATED.search(self._archive.read(name))
                for name in self._archive.namelist()
                if name.endswith("workbook.xml")
            )

    def source(self, title: str) -> str:
        """Return the name that messages give a sheet."""
        return f"{self.path}, sheet {quoted(title)}"

    def titles(self) -> list[str]:
        """Return the titles of the sheets that are not blank."""
        with self._reading():
            return [
                sheet.title
                for sheet in self._as_typed.worksheets
                if any(cell.value is not None for row in self._cells(sheet) for cell in row)
            ]

    def rows(self, title: str) -> Rows:
        """Return a sheet's rows, with each formula at the value that was saved with it."""
        sheet, source = self._as_typed[title], self.source(title)
        with_formulas: list[int] = []
        with self._reading():
            markup = self._archive.read(sheet._worksheet_path)
            rows = within_limit(self._rows(title, _MergedCells(markup), with_formulas), source)
        if sheet.sheet_state != "visible":
            warn(source, "is hidden, but is read")
        if hidden := _hidden(markup, rows):
            warn(source, f"hidden cells are read like any others: {hidden}")
        if self._is_uncalculated and with_formulas:
            cause = "the saved values of formulas may be out of date; open the workbook and save it"
            warn(f"{source}, {line_runs(with_formulas, 'row')}", cause)
        return Rows(rows, delimiter="")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Silence openpyxl's warnings, and reword its errors, which can be of any type."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except ScenarioError:
            raise
        except Exception as error:
            advice = "save it again as .xlsx, without a password"
            refuse(self.path, f"cannot be read ({quoted(error, 100)}); {advice}")

    def _cells(self, sheet: Any) -> Iterator[tuple[Any, ...]]:
        sheet.reset_dimensions()  # Many programs state them wrongly.
        cells = 0
        for line, row in enumerate(sheet.iter_rows(), 1):
            cells += len(row)
            if cells > limits.TABLE_CELLS or line > _EXCEL_ROWS:
                refuse(self.source(sheet.title), TOO_LARGE)
            yield row

    def _rows(self, title: str, merged: _MergedCells, with_formulas: list[int]) -> Iterator[Row]:
        """Yield the rows that hold anything, adding the lines with formulas to `with_formulas`."""
        calculated = None
        for line, row in enumerate(self._cells(self._as_typed[title]), 1):
            values = ["" if cell.value is None else _value(cell) for cell in row]
            if formulas := [i for i, cell in enumerate(row) if cell.data_type == "f"]:
                calculated = calculated or enumerate(self._cells(self._as_calculated()[title]), 1)
                results = next(cells for number, cells in calculated if number == line)
                for position in formulas:
                    values[position] = self._result(results[position], values[position])
                if not all(isinstance(values[position], ValueError) for position in formulas):
                    with_formulas.append(line)
            while values and values[-1] == "":
                values.pop()
            if values:
                yield Row(line, merged.filled_in(line, values))

    def _result(self, cell: Any, formula: Any) -> Any:
        """Return a formula's saved value, or a ValueError if it was saved without one."""
        if cell.value or not self._is_uncalculated:
            if cell.value is not None:
                return _value(cell)
            if cell.data_type in ("s", "str"):
                return ""
        return ValueError(
            f"the spreadsheet formula {quoted(formula)} was saved without its value; "
            "open the workbook and save it again, or leave out the ="
        )


def _unpacked(path: Path) -> tuple[zipfile.ZipFile, bytes]:
    """Return the archive and its bytes, with Strict Open XML's namespaces made the usual ones."""
    content = read_bytes(path)
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(part.file_size for part in archive.infolist())
    if size > limits.UNPACKED_WORKBOOK_BYTES:
        refuse(
            path,
            f"unpacked, the workbook has {size:,} bytes, and the limit is "
            f"{limits.UNPACKED_WORKBOOK_BYTES:,}; use a folder of CSV files instead",
        )
    names = archive.namelist()
    if not any(_STRICT_NAMESPACE.search(archive.read(n)) for n in names if n.endswith(".rels")):
        return archive, content
    usual, buffer = rb"http://schemas.openxmlformats.org/\1/2006/", io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as converted:
        for name in names:
            converted.writestr(name, _STRICT_NAMESPACE.sub(usual, archive.read(name)))
    return zipfile.ZipFile(buffer), buffer.getvalue()


def _hidden(markup: bytes, rows: list[Row]) -> str:
    """Describe the hidden rows and columns that hold anything."""
    from openpyxl.utils import get_column_letter

    lines, spans = set(), []
    for kind, text in _HIDDEN.findall(markup) if b"hidden=" in markup else ():
        stated = {key: int(value) for key, value in re.findall(rb'(\w+)="([0-9]{1,9})"', text)}
        if kind == b"row":
            lines.add(stated.get(b"r"))
        else:
            spans.append(range(stated.get(b"min", 1) - 1, stated.get(b"max", 0)))
    filled = {i for row in (rows if spans else ()) for i, c in enumerate(row.cells) if c != ""}
    columns = [i for i in sorted(filled) if any(i in span for span in spans)]
    words = [f"column {get_column_letter(column + 1)}" for column in columns]
    if hidden_rows := [row.line for row in rows if row.line in lines]:
        words.insert(0, line_runs(hidden_rows, "row"))
    return ", ".join(words)


class _MergedCells:
    """The merged ranges of a sheet, every cell of which has the value that the range shows."""

    def __init__(self, sheet: bytes) -> None:
        from openpyxl.utils import range_boundaries

        self.starting_at = defaultdict(list)
        for cells in _MERGED.findall(sheet):
            left, top, right, bottom = range_boundaries(cells.decode())
            self.starting_at[top].append((left - 1, right, bottom))
        self.open: dict[int, tuple[int, Any]] = {}
        self.width = 0

    def filled_in(self, line: int, values: list[Any]) -> list[Any]:
        """Return a row's values with its merged cells filled in. Rows must come in order."""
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
        return CellError(value)
    if isinstance(value, str):
        if "_x" in value:
            value = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value)
        return value.replace("\r", "").strip()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def write_frames(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each DataFrame, without its index. Missing values are left blank."""
    for name, frame in frames.items():
        _check_fit(name, len(frame) + 1, _EXCEL_ROWS, "rows")
    tables = {
        name: [list(map(str, frame)), *frame.astype(object).where(frame.notna(), None).to_numpy()]
        for name, frame in frames.items()
    }
    write_sheets(tables, path)


def write_sheets(tables: Mapping[str, Sequence[Sequence[Any]]], path: Path) -> None:
    """Write a sheet for each table, whose first row is its header."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for name, table in tables.items():
        texts = (len(cell) for row in table for cell in row if isinstance(cell, str))
        _check_fit(name, len(table), _EXCEL_ROWS, "rows")
        _check_fit(name, len(table[0]), _EXCEL_COLUMNS, "columns")
        _check_fit(name, max(texts, default=0), _EXCEL_CHARACTERS, "characters in one cell")
    # Opened first: a workbook that fails to save leaves half-written sheets that complain later.
    with path.open("wb") as file:
        book = Workbook(write_only=True)
        for name, (header, *rows) in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for column, values in enumerate(zip(header, *rows[:100], strict=True), 1):
                width = min(max(len(str(value)) for value in values) + 3, 60)
                sheet.column_dimensions[get_column_letter(column)].width = width
            heads = [_filled(WriteOnlyCell(sheet), value) for value in header]
            for cell in heads:
                cell.font = Font(bold=True)
            sheet.append(heads)
            for row in rows:
                sheet.append([v if v is None else _filled(WriteOnlyCell(sheet), v) for v in row])
        book.save(file)


def _check_fit(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ScenarioError(
            f"the table of {name} needs {size:,} {what}, and a workbook holds {limit:,}; "
            "write a folder of CSV files instead"
        )


def _filled(cell: Any, value: Any) -> Any:
    """Put a value into a cell, so that a number stays exact and text stays text."""
    if isinstance(value, float) and math.isfinite(value):
        # openpyxl would round a number to 16 digits, and an exact one can need 17.
        cell.value, cell.data_type = shortest(float(value)), "n"
    elif isinstance(value, str | float | list | tuple):
        text = str(value)
        cell.value, cell.data_type = _ESCAPE.sub(r"_x005F\g<0>", text), "s"
        # These keep it text when someone edits the cell, too.
        cell.number_format = "@"
        if as_inert(text) != text:
            cell.quotePrefix = True
    else:
        cell.value = value
    return cell
