"""Tables as a workbook, in which text stays text and numbers keep every digit."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from equilibrium.errors import ScenarioError
from equilibrium.formulas.numerals import shortest
from refugenet.formats.delimited import as_inert

if TYPE_CHECKING:
    import pandas as pd

EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_576, 16_384, 32_767
ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
"""How a workbook spells a special character."""


def write_frames(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet for each table, without its index. What is missing is blank."""
    for name, frame in frames.items():
        _check_fit(name, len(frame) + 1, EXCEL_ROWS, "rows")
    tables = {
        name: [list(map(str, frame)), *frame.astype(object).where(frame.notna(), None).to_numpy()]
        for name, frame in frames.items()
    }
    write_sheets(tables, path)


def write_sheets(tables: Mapping[str, Sequence[Sequence[Any]]], path: Path) -> None:
    """Each table's first row is its header."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for name, table in tables.items():
        texts = (len(cell) for row in table for cell in row if isinstance(cell, str))
        _check_fit(name, len(table), EXCEL_ROWS, "rows")
        _check_fit(name, len(table[0]), _EXCEL_COLUMNS, "columns")
        _check_fit(name, max(texts, default=0), _EXCEL_CHARACTERS, "characters in one cell")
    # Opened first: a workbook that fails to save leaves half-written sheets that complain later.
    with path.open("wb") as file:
        book = Workbook(write_only=True)
        for name, (header, *rows) in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for column, values in enumerate(zip(header, *rows[:100], strict=True), 1):
                width = min(max(len(str(value)) for value in values) + 3, 60)
                sheet.column_dimensions[get_column_letter(column)].width = width
            heads = [_filled(WriteOnlyCell(sheet), value) for value in header]
            for cell in heads:
                cell.font = Font(bold=True)
            sheet.append(heads)
            for row in rows:
                sheet.append([v if v is None else _filled(WriteOnlyCell(sheet), v) for v in row])
        book.save(file)


def _check_fit(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ScenarioError(
            f"the table of {name} needs {size:,} {what}, and a workbook holds {limit:,}; "
            "write a folder of CSV files instead"
        )


def _filled(cell: Any, value: Any) -> Any:
    if isinstance(value, float) and math.isfinite(value):
        # openpyxl would round a number to 16 digits, and an exact one can need 17.
        cell.value, cell.data_type = shortest(float(value)), "n"
    elif isinstance(value, str | float | list | tuple):
        text = str(value)
        cell.value, cell.data_type = ESCAPE.sub(r"_x005F\g<0>", text), "s"
        # These keep it text when someone edits the cell, too.
        cell.number_format = "@"
        if as_inert(text) != text:
            cell.quotePrefix = True
    else:
        cell.value = value
    return cell
