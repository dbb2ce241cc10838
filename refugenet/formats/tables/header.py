"""Finding a table's header under any title, and what each of its columns holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from equilibrium.errors import near_miss, quoted, unknown
from refugenet.formats.building import Spelling, folded
from refugenet.formats.delimited import Row
from refugenet.formats.tables.layout import COLUMNS, SPREAD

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
