"""Ids, and lists of ids, in one cell of a table.

Spreadsheets change text that looks like a number, so such ids are restored on reading. Whatever
stands in double quotes is taken as typed.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

from equilibrium.errors import quoted

_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')
_ITEM = re.compile(r'\s*+("(?:[^"]|"")*+"|[^",;\n][^,;\n]*+|)[^\S\n]*+(?:[,;\n]|\Z)')
_PYTHON_LIST = re.compile(r"\['[^'\\]*+'(?:,? '[^'\\]*+')*+\]")  # pandas saves a list so.
_ONCE_A_WHOLE_NUMBER = re.compile(r"(-?[0-9]++)[.,]0++")
_SCIENTIFIC = re.compile(r"-?[0-9](?:[.,]([0-9]++))?[eE]\+([01][0-9])")


def id_cell(name: str) -> str:
    """Return the cell for an id, in quotes if it would otherwise be read as something else."""
    return name if read_id(name) == name and not name.startswith("#") else _in_quotes(name)


def read_id(cell: str) -> str:
    """Return the id in a cell, where a spreadsheet may have turned 5 into 5.0."""
    if match := _QUOTED.fullmatch(cell):
        return match[1].replace('""', '"')
    match = _ONCE_A_WHOLE_NUMBER.fullmatch(cell)
    return match[1] if match else cell


def in_plain_digits(name: str) -> str:
    """Return a whole number in scientific notation in plain digits, such as 1.2E+01 as 12.

    1.23E+03 stays as it is: that format keeps three digits, so it may have been 1234.
    """
    if not (match := _SCIENTIFIC.fullmatch(name)):
        return name
    decimals, exponent, number = match[1], int(match[2]), Decimal(name.replace(",", "."))
    is_cut = decimals and exponent > max(len(decimals), 2)
    return name if is_cut or number % 1 else str(int(number))


def list_cell(names: Sequence[str]) -> str:
    """Return the cell for a list of ids. An empty list is `[]`, as a blank cell means no value."""
    items = (_in_quotes(n) if re.search(r'[,;\n]|^["\[]', n) else id_cell(n) for n in names)
    return ", ".join(items) or "[]"


def read_list(cell: str) -> list[str]:
    """Return the ids in a cell, which stand between commas, semicolons or line breaks."""
    if _PYTHON_LIST.fullmatch(cell):
        return cell.split("'")[1::2]
    text = cell[1:-1] if cell.startswith("[") and cell.endswith("]") else cell
    names, position = [], 0
    while position < len(text):
        match = _ITEM.match(text, position)
        if match is None:
            raise ValueError(f'the quotes in {quoted(cell)} do not pair up; write: a, "b, c", d')
        if item := match[1].strip():
            names.append(read_id(item))
        position = match.end()
    return names


def _in_quotes(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
