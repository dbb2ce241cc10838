"""One CSV file of a Flee folder: columns go by position, and # starts a comment row.

Flee reads columns by position, so a file whose header shows another order is rearranged.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from equilibrium.errors import Problem, ScenarioError, quoted
from equilibrium.formulas.numerals import decimal_mark, read_number
from refugenet.formats.building import folded
from refugenet.formats.dates import read_date, usual_order
from refugenet.formats.delimited import Row, Rows, read_rows
from refugenet.formats.text import line_runs, warn

Entry = TypeVar("Entry")

LARGEST = 1e12
SHOWN_WARNINGS = 3
_HEADER_WORDS = ("name", "date", "day", "closure", "type", "camp", "location")
_NO_COUNT = ("na", "n/a", "#n/a", "nan", "-")
_COMMENT = re.compile(r"#(?!N/A$|NAME\?$|[A-Z/0]+!$)")  # but not a spreadsheet's #DIV/0!
_SPLIT_NUMBER = re.compile(r"[1-9]\d{0,2}(?:,\d{3}(?=,|$))+")


def cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def is_header(row: Row) -> bool:
    names = [text for text in row.cells if text]
    return len(names) > 1 and row.cells[0].lstrip('# "').lower().startswith(_HEADER_WORDS)


class FleeFile:
    """A file's `rows`, below any `heading`. A heading has no digit first in the columns `numeric`.

    What is wrong with a row is raised as a ValueError inside `entries`, which gives it its line.
    """

    def __init__(
        self, path: Path | str, numeric: Sequence[int] = (), file: Rows | None = None
    ) -> None:
        self.path, self.file = path, file or read_rows(path)
        self.heading: list[Row] = []
        self.rows: list[Row] = []
        self._notes: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for row in self.file.rows:
            is_comment = _COMMENT.match(row.cells[0])
            if not self.rows and (is_comment or self._is_heading(row, numeric)):
                self.heading.append(row)
            elif not is_comment:
                self.rows.append(row)

    def _is_heading(self, row: Row, numeric: Sequence[int]) -> bool:
        texts = [text.lstrip("+-−.") for column in numeric if (text := cell(row, column))]
        is_title = sum(map(bool, row.cells)) == 1
        if not (texts or (is_title and numeric)) or any(text[:1].isdigit() for text in texts):
            return False
        if is_header(row):
            return True
        # Below the header only a row of units is skipped: one with a name in it is faulty data.
        if row.cells[0][:1].isalnum() and any(map(is_header, self.heading)):
            return False
        self.note(row, "is taken for a heading and skipped", f"{quoted(row.cells[0])} ")
        return True

    def entries(self, read: Callable[[Row], Entry | None]) -> list[Entry]:
        """What `read` makes of each row. Gives the file's warnings, and all its errors together."""
        entries, problems = [], []
        for row in self.rows:
            try:
                entries.append(read(row))
            except ValueError as error:
                problems.append(Problem(str(error), source=f"{self.path}, line {row.line}"))
        if problems:
            raise ScenarioError(*problems)
        self._warn()
        return [entry for entry in entries if entry is not None]

    def note(self, row: Row, what: str, subject: str = "") -> None:
        """Keep a warning for later, so that many with the same `what` can become one."""
        self._notes[what].append((row.line, subject))

    def _warn(self) -> None:
        for what, cases in self._notes.items():
            shown = cases if len(cases) <= SHOWN_WARNINGS else cases[:1]
            more = ""
            if rest := cases[len(shown) :]:
                more = f" (and {len(rest)} more like it, on {line_runs(line for line, _ in rest)})"
            for line, subject in shown:
                warn(f"{self.path}, line {line}", subject + what + more)
        self._notes.clear()

    def number(
        self, row: Row, column: int, what: str, low: float = 0, high: float = LARGEST
    ) -> float | None:
        """None for a blank cell."""
        if not (text := cell(row, column)):
            return None
        value = read_number(text, self._decimal if "," in text or "." in text else None)
        if value is None:
            raise ValueError(f"{what} must be a number, not {quoted(text)}")
        if not low <= value <= high:
            raise ValueError(f"{what} must be from {low:,.0f} to {high:,.0f}, not {quoted(text)}")
        return value

    @cached_property
    def header(self) -> Row:
        """The row of the heading that names the most columns, or an empty row."""
        named = [row for row in self.heading if is_header(row) or self._fits_rows(row)]
        return max(named[::-1], key=lambda row: sum(map(bool, row.cells)), default=Row(1, []))

    def _fits_rows(self, row: Row) -> bool:
        return all(row.cells) and any(len(each.cells) == len(row.cells) for each in self.rows[:50])

    def column(self, name: str) -> int | None:
        """The position of a further column, which only the header can tell."""
        return next((i for i, text in enumerate(self.header.cells) if folded(text) == name), None)

    def split_number(self, row: Row, column: int) -> str | None:
        """A number such as 22,849 that was cut into cells for want of quotation marks."""
        match = _SPLIT_NUMBER.match(",".join(row.cells[column:]))
        if not match or "," in cell(row, column) or self.file.delimiter != ",":
            return None
        if cell(self.header, column + 1):
            if any(row.cells[len(self.header.cells) :]):
                cause = "the row has more cells than the header"
                raise ValueError(f"{cause}; if {match[0]} holds one number, take its comma out")
            return None
        return None if not self.header.cells and column + 1 in self._own_columns else match[0]

    @cached_property
    def _own_columns(self) -> set[int]:
        """Those in which some row has a number that cannot be the end of the one before it."""
        return {
            column
            for row in self.rows
            for column, (before, text) in enumerate(pairwise(row.cells), 1)
            if text[:1].isdigit() and not _SPLIT_NUMBER.fullmatch(f"{before},{text}")
        }

    def count(self, row: Row, column: int) -> float | None:
        """None for a cell that is blank, or says that nobody counted."""
        is_missing = cell(row, column).lower() in _NO_COUNT
        return None if is_missing else self.number(row, column, "the count")

    def date(self, row: Row, column: int) -> date:
        return read_date(cell(row, column), lambda: self._date_order)

    @cached_property
    def _decimal(self) -> str | None:
        cells = {text for row in self.rows for text in row.cells}
        return decimal_mark(cells, default=self.file.usual_decimal)

    @cached_property
    def _date_order(self) -> str | None:
        return usual_order(text for row in self.rows for text in row.cells)


LOCATIONS = (
    *("name", "region", "country", "lat|latitude|gps_x", "lon|long|longitude|gps_y"),
    *("(location_)?type", "conflict_da(te|y)", "pop(ulation)?|capacity|pop(ulation)?/cap(acity)?"),
)
ROUTES = ("name_?1|from|start", "name_?2|to|end", r"(distance|km)(_.*)?")
CLOSURES = ("(closure_)?type", "name_?1", "name_?2", "(closure_)?start.*", "(closure_)?end.*")
CONFLICTS = ("days?",)
SERIES = ("date",)
_HEADER_WITHIN = 30


def rows_in_order(path: Path, names: Sequence[str]) -> Rows:
    """With the columns that `names` match first, then the others, and no index of a DataFrame."""
    file = read_rows(path)
    for start, header in enumerate(file.rows[:_HEADER_WITHIN]):
        words = [folded(text.lstrip('# "').rstrip('"')) for text in header.cells]
        found = [next((i for i, w in enumerate(words) if re.fullmatch(n, w)), -1) for n in names]
        if -1 in found:
            continue
        if found == list(range(len(names))):
            break
        width = max(len(row.cells) for row in file.rows)
        first_named = next(i for i, word in enumerate(words) if word)
        order = [*found, *(i for i in range(first_named, width) if i not in found)]
        rows = [_rearranged(row, order) for row in file.rows[start:]]
        rows[0].cells[:] = [text.lstrip("#") for text in rows[0].cells]
        rows[0].cells[0] = f"#{rows[0].cells[0]}"
        return file._replace(rows=[*file.rows[:start], *(row for row in rows if any(row.cells))])
    return file


def _rearranged(row: Row, order: Sequence[int]) -> Row:
    if row.cells[0].startswith("#") and not any(row.cells[1:]):
        return row
    return Row(row.line, [row.cells[i] if i < len(row.cells) else "" for i in order])
