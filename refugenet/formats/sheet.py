"""The one reader of sheets: rows of cells with a header somewhere near the top.

`open_sheet` takes a CSV file, an archive, a workbook or a DataFrame, and finds the header under any
title. The `Sheet` that it returns reads numbers with the sheet's own decimal mark and dates in the
sheet's own order, and names the place of each fault. What the columns mean is left to the callers:
a scenario's tables, Flee's files and tables of counts.
"""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cached_property
from os import PathLike
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from equilibrium import limits
from equilibrium.errors import Problem, ScenarioError, quoted
from equilibrium.formulas.numerals import decimal_mark, read_number, shortest
from refugenet.formats import xlsx
from refugenet.formats.dates import read_date, usual_order
from refugenet.formats.delimited import Row, Rows, read_rows, rows_of
from refugenet.formats.text import line_runs, listing, read_bytes, refuse, text_of, warn

if TYPE_CHECKING:
    import pandas as pd

SheetSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"
Entry = TypeVar("Entry")

LARGEST_NUMBER = 1e12
TITLE_ROWS = 30
"""How far down a scenario's table or a Flee file is searched for its header."""
CELL_WITHOUT_HEADER = "a cell has no header; put quotation marks around a number like 1,200"
_SHOWN_WARNINGS = 3
_DATAFRAME = "the DataFrame"
_NO_COUNT = ("na", "n/a", "#n/a", "nan", "-")
# A spreadsheet's error, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"#(?!N/A$|NAME\?$|[A-Z/0]+!$)")


def open_sheet(source: SheetSource, is_header: Callable[[Row], bool], expected: str) -> Sheet:
    """Return the one sheet in `source` that has a row which `is_header`, with every cell as text.

    Comment rows are left out. If no sheet has such a header, the error's cause is `expected`.
    """
    return headed_sheet(source, text_tables(source), is_header, expected)


def headed_sheet(
    source: SheetSource, tables: dict[str, Rows], is_header: Callable[[Row], bool], expected: str
) -> Sheet:
    """Do as `open_sheet` does, with the `tables` that have been read from `source`."""
    sheets = [Sheet(name, file) for name, file in tables.items()]
    headed = [sheet for sheet in sheets if sheet.find_header(is_header)]
    whole = source if isinstance(source, str | PathLike) else _DATAFRAME
    if not headed:
        refuse(whole, expected)
    if len(headed) > 1:
        names = [sheet.source.removeprefix(f"{source}, ") for sheet in headed]
        refuse(whole, f"holds several tables of counts ({listing(names)}); keep one in a file")
    [sheet] = headed
    # A header comes again where files were joined, or on each printed page.
    sheet.rows = [r for r in sheet.rows if not is_comment(r) and r.cells != sheet.header.cells]
    return sheet


class Sheet:
    """The rows of one CSV file, one sheet of a workbook or one DataFrame.

    Attributes
    ----------
    source : str
        The name that messages give the sheet.
    file : Rows
        Every row that holds anything, with the delimiter of the file.
    heading : list of Row
        The rows above the header, such as a title.
    header : Row
        The row that names the columns. It has no cells until `find_header` finds one.
    rows : list of Row
        The rows below the header.
    line_word : str
        What messages call a row's place, "line" or "row".
    """

    def __init__(self, source: str, file: Rows, line_word: str = "line") -> None:
        self.source, self.file, self.line_word = source, file, line_word
        self.heading: list[Row] = []
        self.header = Row(1, [])
        self.rows = file.rows
        self._notes: dict[str, list[tuple[int, str]]] = defaultdict(list)

    def find_header(self, is_header: Callable[[Row], bool], within: int | None = None) -> bool:
        """Split the sheet at the first row that `is_header`, and return whether there is one.

        Only the first `within` rows are tried, or all rows by default.
        """
        rows = self.file.rows
        for index, row in enumerate(rows[:within]):
            if is_header(row):
                self.heading, self.header, self.rows = rows[:index], row, rows[index + 1 :]
                return True
        return False

    def at(self, line: int) -> str:
        """Return the place of a row, as messages name it."""
        return f"{self.source}, {self.line_word} {line}"

    def entries(self, read: Callable[[Row], Entry | None]) -> list[Entry]:
        """Return what `read` makes of each row, leaving out None.

        `read` raises ValueError for a faulty row. The faults of all rows are raised together, each
        with its place. If there is none, the warnings that `note` has collected are given.
        """
        entries, problems = [], []
        for row in self.rows:
            try:
                entries.append(read(row))
            except ValueError as error:
                problems.append(Problem(str(error), source=self.at(row.line)))
        if problems:
            raise ScenarioError(*problems)
        self._warn()
        return [entry for entry in entries if entry is not None]

    def note(self, row: Row, what: str, subject: str = "") -> None:
        """Keep the warning `subject + what`, so that many with the same `what` can become one."""
        self._notes[what].append((row.line, subject))

    def _warn(self) -> None:
        for what, cases in self._notes.items():
            shown = cases if len(cases) <= _SHOWN_WARNINGS else cases[:1]
            more = ""
            if rest := cases[len(shown) :]:
                more = f" (and {len(rest)} more like it, on {line_runs(line for line, _ in rest)})"
            for line, subject in shown:
                warn(self.at(line), subject + what + more)
        self._notes.clear()

    def number(
        self, row: Row, column: int, what: str, low: float = 0, high: float = LARGEST_NUMBER
    ) -> float | None:
        """Return the number in a cell, or None if the cell is blank.

        A cell that holds no number from `low` to `high` raises a ValueError, which calls it `what`.
        """
        if not (text := cell(row, column)):
            return None
        value = read_number(text, self._decimal if "," in text or "." in text else None)
        if value is None:
            raise ValueError(f"{what} must be a number, not {quoted(text)}")
        if not low <= value <= high:
            raise ValueError(f"{what} must be from {low:,.0f} to {high:,.0f}, not {quoted(text)}")
        return value

    def count(self, row: Row, column: int) -> float | None:
        """Return a count of people, or None if the cell is blank or says that nobody counted."""
        return None if is_missing(cell(row, column)) else self.number(row, column, "the count")

    def date(self, row: Row, column: int) -> date:
        """Return the date in a cell, taking the order of day and month from the whole sheet."""
        return read_date(cell(row, column), lambda: self._date_order)

    def decimal_mark(self, texts: Iterable[str]) -> str | None:
        """Return the decimal mark that these cells show, or else the one that the file implies."""
        return decimal_mark(texts, default=self.file.usual_decimal)

    @cached_property
    def _decimal(self) -> str | None:
        return self.decimal_mark({text for row in self.rows for text in row.cells})

    @cached_property
    def _date_order(self) -> str | None:
        return usual_order(text for row in self.rows for text in row.cells)


def cell(row: Row, column: int) -> str:
    """Return the text of a cell, which is empty past the end of the row."""
    return row.cells[column] if column < len(row.cells) else ""


def column_of(rows: Sequence[Row], column: int) -> list[str]:
    """Return the text of each row's cell in a column, sooner than `cell` would."""
    return [cells[column] if column < len(cells) else "" for _, cells in rows]


def is_missing(text: str) -> bool:
    """Return whether a cell says that nobody counted, as N/A does."""
    return text.lower() in _NO_COUNT


def is_comment(row: Row) -> bool:
    """Return whether a row of text starts with #."""
    return bool(_COMMENT.match(row.cells[0]))


def tables_in(path: Path) -> dict[str, Rows]:
    """Return every table of a workbook or a delimited file, by the name that messages give it."""
    if path.suffix.lower() not in xlsx.SUFFIXES:
        return {str(path): read_rows(path)}
    book = xlsx.WorkbookReader(path)
    return {book.source(title): book.rows(title) for title in book.titles()}


def text_tables(source: SheetSource) -> dict[str, Rows]:
    """Return every table in a source, by its name and with every cell as text."""
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return {_DATAFRAME: _rows_of_frame(source)}
    path = Path(source)
    if path.suffix.lower() in (".xls", ".ods"):
        refuse(path, "this kind of workbook cannot be read; save it as .xlsx or .csv")
    if path.suffix.lower() == ".zip":
        return _unpacked(path)
    tables = tables_in(path).items()
    return {name: each if each.delimiter else _as_text(each.rows) for name, each in tables}


def _unpacked(path: Path) -> dict[str, Rows]:
    """Return the CSV files in a zip archive, such as a UNHCR download, without its footnotes."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
        parts = [part for part in archive.infolist() if _is_table(PurePath(part.filename))]
        if sum(part.file_size for part in parts) > limits.FILE_BYTES:
            refuse(path, f"unpacked, it is past the limit of {limits.FILE_BYTES:,} bytes")
        contents = {f"{path}, {part.filename}": archive.read(part) for part in parts}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        refuse(path, f"cannot be unpacked ({error}); unpack it, and give the CSV file")
    return {name: rows_of(text_of(content, name), name) for name, content in contents.items()}


def _is_table(name: PurePath) -> bool:
    return name.suffix.lower() == ".csv" and not name.name.lower().startswith((".", "footnotes"))


def _rows_of_frame(frame: pd.DataFrame) -> Rows:
    """Return a DataFrame's rows, numbered as in the CSV file that it would be saved as."""
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    lines = [list(frame.columns), *frame.to_numpy(object).tolist()]
    return _as_text([Row(line, cells) for line, cells in enumerate(lines, 1)])


def _as_text(rows: list[Row]) -> Rows:
    import pandas as pd

    texts = (
        Row(line, ["" if pd.isna(value) is True else _text(value) for value in cells])
        for line, cells in rows
    )
    return Rows([row for row in texts if any(row.cells)], delimiter="")


def _text(value: Any) -> str:
    if isinstance(value, xlsx.CellError) and is_missing(str(value.shown)):
        return str(value.shown)
    if isinstance(value, float):
        text = shortest(float(value))
        # Without a fourth decimal, 1.234 could be read as 1234.
        return f"{text}0" if text[-4:-3] == "." else text
    return str(value).removesuffix(" 00:00:00").strip()
