"""Ids, and lists of ids, in one cell of a table. Whatever stands in double quotes is as typed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

from equilibrium.errors import quoted

_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')
_ITEM = re.compile(r'\s*+("(?:[^"]|"")*+"|[^",;\n][^,;\n]*+|)[^\S\n]*+(?:[,;\n]|\Z)')
_PYTHON_LIST = re.compile(r"\['[^'\\]*+'(?:,? '[^'\\]*+')*+\]")  # as pandas saves one
_ONCE_A_WHOLE_NUMBER = re.compile(r"(-?[0-9]++)[.,]0++")
_SCIENTIFIC = re.compile(r"-?[0-9](?:[.,]([0-9]++))?[eE]\+([01][0-9])")


def id_cell(name: str) -> str:
    return name if read_id(name) == name and not name.startswith("#") else _in_quotes(name)


def read_id(cell: str) -> str:
    """An id, where a spreadsheet may have turned 5 into 5.0."""
    if match := _QUOTED.fullmatch(cell):
        return match[1].replace('""', '"')
    match = _ONCE_A_WHOLE_NUMBER.fullmatch(cell)
    return match[1] if match else cell


def in_plain_digits(name: str) -> str:
    """1.2E+01 as 12. But 1.23E+03 stays, as it may have been 1234: that format keeps 3 digits."""
    if not (match := _SCIENTIFIC.fullmatch(name)):
        return name
    decimals, exponent, number = match[1], int(match[2]), Decimal(name.replace(",", "."))
    is_cut = decimals and exponent > max(len(decimals), 2)
    return name if is_cut or number % 1 else str(int(number))


def list_cell(names: Sequence[str]) -> str:
    """An empty list is `[]`, as an empty cell means that the key is absent."""
    items = (_in_quotes(n) if re.search(r'[,;\n]|^["\[]', n) else id_cell(n) for n in names)
    return ", ".join(items) or "[]"


def read_list(cell: str) -> list[str]:
    """Ids between commas, semicolons or line breaks."""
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
