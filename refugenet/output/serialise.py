"""Results as CSV and JSON, in which numbers are exact and users' text stays text."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from refugenet.formats.cells import list_cell
from refugenet.formats.delimited import as_inert, from_inert
from refugenet.views.distinct import distinct

ROWS_AT_ONCE = 500_000
ROWS_TO_A_WRITE = 5_000
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table. Each distinct value is formatted once, which is much quicker than `to_csv`."""
    table = frame.reset_index() if any(frame.index.names) else frame
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_cell(str(name)) for name in table.columns) + "\n")
        for start in range(0, len(table), ROWS_AT_ONCE):
            file.writelines(_blocks(table.iloc[start : start + ROWS_AT_ONCE]))


def _blocks(table: pd.DataFrame) -> Iterator[str]:
    """Yield a table's rows as text, in blocks that are small enough for the processor's cache."""
    width, columns = table.shape[1], []
    for number, (_, column) in enumerate(table.items(), 1):
        codes, values = distinct(column)
        end = "," if number < width else "\n"
        columns.append((codes, np.array([_cell(each) + end for each in values.tolist()], object)))
    for start in range(0, len(table), ROWS_TO_A_WRITE):
        cells = [""] * (width * min(ROWS_TO_A_WRITE, len(table) - start))
        for number, (codes, texts) in enumerate(columns):
            cells[number::width] = texts[codes[start : start + ROWS_TO_A_WRITE]].tolist()
        yield "".join(cells)


def read_csv(path: Path, types: Mapping[str, type]) -> pd.DataFrame:
    """Read a table that `write_csv` wrote, keeping the columns that `types` names."""
    # Numbers are read as text first, as pandas' own conversion can be off in the last digit.
    table = pd.read_csv(path, dtype=object, keep_default_na=False)
    readers: dict[type, Callable[[str], Any]] = {str: from_inert, int: int, float: _float}
    known = [name for name in table.columns if name in types]
    columns = {name: _mapped(table[name], readers[types[name]]) for name in known}
    return pd.DataFrame(columns).astype({name: types[name] for name in known})


def _float(cell: str) -> float:
    return float(cell or "nan")


def _mapped(column: pd.Series, convert: Callable[[Any], Any]) -> np.ndarray:
    """Return a column with `convert` applied, which is called once for each distinct value."""
    codes, values = distinct(column)
    return np.array([convert(value) for value in values.tolist()], object)[codes]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value)
    if isinstance(value, tuple):
        value = list_cell([str(each) for each in value]) if value else ""
    if not isinstance(value, str):
        return "" if pd.isna(value) else str(value)
    text = as_inert(value).replace('"', '""')
    return f'"{text}"' if _NEEDS_QUOTES.search(text) else text


def to_json(data: Mapping[str, Any]) -> str:
    """Return JSON with a line for each key and each row of a table.

    NaN and infinity become null.
    """
    lines = []
    for key, value in data.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            text = "[\n  " + ",\n  ".join(map(_dumps, value)) + "\n ]"
        else:
            text = _dumps(value)
        lines.append(f" {_dumps(str(key))}: {text}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


_ENCODER = json.JSONEncoder(allow_nan=False, default=_plain)


def _dumps(value: Any) -> str:
    try:
        return _ENCODER.encode(value)
    except ValueError:
        lenient = json.dumps(value, default=_plain)
        return _ENCODER.encode(json.loads(lenient, parse_constant=lambda _: None))
