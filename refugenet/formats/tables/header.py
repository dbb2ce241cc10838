"""Finding a table's header under any title, and what each of its columns holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from equilibrium.errors import quoted, unknown
from refugenet.formats.building import Spelling, folded
from refugenet.formats.delimited import Row
from refugenet.formats.tables.layout import COLUMNS, SPREAD

_TITLE_ROWS = 30
_SYNONYMS = {
    "locations": {"latitude": "lat", "longitude": "lon"},
    "parameters": {"parameter": "name"},
    "scenario": {"setting": "key"},
}
_SPREAD = re.compile(rf"({'|'.join(SPREAD)})(?:\s*+[.:_]|\s*+([(\[])|\s)\s*+(.+)", re.I | re.S)


class Column(NamedTuple):
    """A key and, where it is spread over several columns, the class or parameter of this one."""

    key: str
    part: str | None = None

    def __str__(self) -> str:
        return self.key if self.part is None else f"{self.key}.{self.part}"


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
    return Column(_SYNONYMS.get(table, {}).get(folded(text), folded(text)))


def read_header(
    table: str, cells: Sequence[Any], parts: Collection[str]
) -> tuple[list[Column | None], list[str]]:
    """Each cell's column, None where the column is not to be read, and what is wrong with them.

    `parts` are the classes, or for events the parameters. A blank cell gives a blank key. A
    misspelt column is read as what was probably meant, which saves a complaint for every row.
    """
    spelling, keys = Spelling(parts), COLUMNS[table]
    named = [column_named(table, cell) for cell in cells]
    absent = set(keys) - {column.key for column in named}
    columns: list[Column | None] = []
    faults, seen = [], set()
    for cell, (key, part) in zip(cells, named, strict=True):
        column: Column | None = Column(key, part and spelling(part))
        if key.startswith("#"):
            column = None
        elif key and key not in keys:
            faults.append(_unknown_column(str(cell), keys))
            meant = get_close_matches(key[:100].partition(".")[0], sorted(absent), n=1)
            column = Column(meant[0]) if meant and "." not in key else None
        elif part and spelling(part) not in spelling.names:
            kind = "parameter" if key == "set" else "class"
            faults.append(f"column {quoted(cell)}: {unknown(kind, part, parts)}")
            meant = get_close_matches(part[:100], [p for p in parts if (key, p) not in named], n=1)
            column = Column(key, meant[0]) if meant else None
        if key and column in seen:
            faults.append(f"the column {quoted(cell)} is there twice")
            column = None
        if column:
            seen.add(column)
        columns.append(column)
    return columns, faults


def _unknown_column(name: str, keys: list[str]) -> str:
    if get_close_matches(folded(name[:100]).partition(".")[0], keys):
        return unknown("column", name, keys)
    return (
        f"unknown column {quoted(name)}; the columns are {', '.join(keys)}, "
        "and the header of a column of notes starts with #"
    )
