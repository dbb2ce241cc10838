"""CSV files as rows of text, whichever delimiter they were saved with.

Text that is written to a CSV file is made inert, so that no spreadsheet runs it as a formula.
"""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from equilibrium import limits
from refugenet.formats.text import read_text, refuse

TOO_LARGE = (
    f"the table is past the limit of {limits.TABLE_ROWS:,} rows or {limits.TABLE_CELLS:,} cells; "
    "delete empty rows and columns, or keep the scenario as TOML"
)
JOINED_KEYS = re.compile(r"(\w+(?:,\w+)+)\\\w+")
"""The first heading of Eurostat's TSV files, whose first column joins several with commas."""
_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# Text that already starts with apostrophes gets one more, so that reading can always drop one.
_LIKE_A_FORMULA = re.compile(r"'*+[=+\-@\t\r]")


class Row(NamedTuple):
    """A row's cells, and its line in the file, counted from 1."""

    line: int
    cells: list[Any]  # Those of a CSV file are all text.


class Rows(NamedTuple):
    """The rows of a file that hold anything, with their cells trimmed.

    The delimiter is empty for the rows of a workbook or a DataFrame.
    """

    rows: list[Row]
    delimiter: str

    @property
    def usual_decimal(self) -> str | None:
        """The decimal mark to assume where the file's numbers do not show theirs."""
        return "." if self.delimiter == "," else None


def read_rows(path: Path | str) -> Rows:
    """Return the rows of a delimited file."""
    return rows_of(read_text(Path(path)), path)


def rows_of(text: str, source: object) -> Rows:
    """Split text into rows, at the delimiter that a `sep=` line declares or that fits best."""
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
        if delimiter not in _DELIMITERS:
            refuse(source, "separate the cells by commas, semicolons or tabs")
    else:
        delimiter = delimiter_of(text)
    if text.count(delimiter) + text.count("\n") > limits.TABLE_CELLS:
        refuse(source, TOO_LARGE)
    csv.field_size_limit(max(csv.field_size_limit(), limits.FILE_BYTES))
    with suppress(csv.Error):
        return Rows(within_limit(_rows(text, delimiter, strict=True), source), delimiter)
    # A space after a closing quote is harmless; a quote left open swallows the rows below it.
    rows = within_limit(_rows(text, delimiter, strict=False), source)
    for row in rows:
        if any("\n" in cell for cell in row.cells):
            refuse(f"{source}, row {row.line}", 'a quotation mark (") is opened and not closed')
    return Rows(rows, delimiter)


def delimiter_of(text: str) -> str:
    """Return the delimiter that best fits the start of a file."""
    if (keys := JOINED_KEYS.match(text)) and text.startswith("\t", keys.end()):
        return "\t"
    return max(_DELIMITERS, key=partial(_fit, text[:1_000_000]))


def within_limit(rows: Iterator[Row], source: object) -> list[Row]:
    """Return the rows as a list, refusing a table that has too many."""
    taken = list(islice(rows, limits.TABLE_ROWS + 1))
    if len(taken) > limits.TABLE_ROWS:
        refuse(source, TOO_LARGE)
    return taken


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    return rows_in(io.StringIO(text), delimiter, strict=strict, may_be_inert="'" in text)


def rows_in(
    lines: Iterable[str], delimiter: str, *, strict: bool, may_be_inert: bool = False
) -> Iterator[Row]:
    """Yield the rows that hold anything, one at a time and with their cells trimmed."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    for cells in reader:
        if any(cells := list(map(str.strip, cells))):
            yield Row(line, list(map(from_inert, cells)) if may_be_inert else cells)
        line = reader.line_num + 1


def _fit(text: str, delimiter: str) -> tuple[int, int]:
    """Score a delimiter by how many of the first rows it splits, and splits alike.

    Ties go to the delimiter that gives more cells.
    """
    if delimiter not in text:
        return 0, 0
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for row in islice(_rows(text, delimiter, strict=False), 50):
            widths[len(row.cells)] += 1
    del widths[1]
    [(width, alike)] = widths.most_common(1) or [(0, 0)]
    return widths.total() + alike, width


def as_inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _LIKE_A_FORMULA.match(text) else text


def from_inert(cell: str) -> str:
    """Take off the apostrophe that `as_inert` added."""
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell) else cell
