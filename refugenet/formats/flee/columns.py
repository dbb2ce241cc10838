"""Flee reads columns by position, so a file whose header shows another order is rearranged."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from refugenet.formats.building import folded
from refugenet.formats.delimited import Row, Rows, read_rows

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
