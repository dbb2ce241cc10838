"""One CSV file of a Flee folder, in which columns go by position and # starts a comment row.

The header may be missing, or be a comment. If it shows the columns in another order than Flee's,
they are rearranged.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from equilibrium.errors import quoted
from refugenet.formats.building import folded
from refugenet.formats.delimited import Row, read_rows
from refugenet.formats.sheet import TITLE_ROWS, Sheet, cell, is_comment

_HEADER_WORDS = ("name", "date", "day", "closure", "type", "camp", "location")
_SPLIT_NUMBER = re.compile(r"[1-9]\d{0,2}(?:,\d{3}(?=,|$))+")
# Each file's columns in Flee's order, as patterns for the names that a header may give them.
LOCATIONS = (
    *("name", "region", "country", "lat|latitude|gps_x", "lon|long|longitude|gps_y"),
    *("(location_)?type", "conflict_da(te|y)", "pop(ulation)?|capacity|pop(ulation)?/cap(acity)?"),
)
ROUTES = ("name_?1|from|start", "name_?2|to|end", r"(distance|km)(_.*)?")
CLOSURES = ("(closure_)?type", "name_?1", "name_?2", "(closure_)?start.*", "(closure_)?end.*")
CONFLICTS = ("days?",)
SERIES = ("date",)


class FleeFile(Sheet):
    """A sheet that is read by Flee's conventions.

    Its `heading` includes the header.

    Parameters
    ----------
    path : Path
        The file.
    numeric : sequence of int
        The columns of numbers or dates. A row at the top with words in them is part of the heading.
    names : sequence of str
        Patterns for the names of the first columns, in Flee's order, such as `ROUTES`.
    """

    def __init__(self, path: Path, numeric: Sequence[int] = (), names: Sequence[str] = ()) -> None:
        super().__init__(str(path), read_rows(path))
        rows = self._in_order(names) if names else self.rows
        self.heading, self.rows = [], []
        for row in rows:
            if not self.rows and (is_comment(row) or self._is_heading(row, numeric)):
                self.heading.append(row)
            elif not is_comment(row):
                self.rows.append(row)
        # The header is the last of the heading's rows that name the most columns.
        named = [row for row in self.heading if is_header(row) or self._fits_rows(row)]
        self.header = max(named[::-1], key=lambda r: sum(map(bool, r.cells)), default=Row(1, []))

    def _in_order(self, names: Sequence[str]) -> list[Row]:
        """Return all rows with the columns that `names` match first, and no DataFrame's index."""
        if not self.find_header(lambda row: -1 not in _positions(row, names), TITLE_ROWS):
            return self.file.rows
        found = _positions(self.header, names)
        if found == list(range(len(names))):
            return self.file.rows
        width = max(len(row.cells) for row in self.file.rows)
        first_named = next(i for i, word in enumerate(_words(self.header)) if word)
        order = [*found, *(i for i in range(first_named, width) if i not in found)]
        rows = [_rearranged(row, order) for row in (self.header, *self.rows)]
        rows[0].cells[:] = [text.lstrip("#") for text in rows[0].cells]
        rows[0].cells[0] = f"#{rows[0].cells[0]}"
        return [*self.heading, *(row for row in rows if any(row.cells))]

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

    def _fits_rows(self, row: Row) -> bool:
        """Return whether a row has no blank cell, and as many cells as a row of data."""
        return all(row.cells) and any(len(each.cells) == len(row.cells) for each in self.rows[:50])

    def column(self, name: str) -> int | None:
        """Return the position of a further column, which only the header can tell."""
        return next((i for i, text in enumerate(self.header.cells) if folded(text) == name), None)

    def count(self, row: Row, column: int) -> float | None:
        """Return a count of people, also one that a comma has cut into several cells."""
        people = super().count(row, column)
        if people is None or not (whole := self.split_number(row, column)):
            return people
        self.note(row, " is read as one count; write it without a comma", whole)
        return float(whole.replace(",", ""))

    def split_number(self, row: Row, column: int) -> str | None:
        """Return a number such as 22,849 if it was cut into cells for want of quotation marks."""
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
        """The columns in which some number cannot be the end of the number before it."""
        return {
            column
            for row in self.rows
            for column, (before, text) in enumerate(pairwise(row.cells), 1)
            if text[:1].isdigit() and not _SPLIT_NUMBER.fullmatch(f"{before},{text}")
        }


def is_header(row: Row) -> bool:
    """Return whether a row starts with a word that heads the first column of a Flee file."""
    names = [text for text in row.cells if text]
    return len(names) > 1 and row.cells[0].lstrip('# "').lower().startswith(_HEADER_WORDS)


def _positions(header: Row, names: Sequence[str]) -> list[int]:
    """Return the first column that matches each of the patterns in `names`, or -1."""
    words = _words(header)
    return [next((i for i, w in enumerate(words) if re.fullmatch(n, w)), -1) for n in names]


def _words(header: Row) -> list[str]:
    return [folded(text.lstrip('# "').rstrip('"')) for text in header.cells]


def _rearranged(row: Row, order: Sequence[int]) -> Row:
    if row.cells[0].startswith("#") and not any(row.cells[1:]):
        return row
    return Row(row.line, [cell(row, i) for i in order])
