"""Where a table of counts comes from: a CSV file, an archive, a workbook or a DataFrame."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path, PurePath
from typing import Any, TypeAlias

import pandas as pd

from equilibrium import limits
from equilibrium.formulas.numerals import shortest
from refugenet.formats.delimited import Row, Rows, rows_of
from refugenet.formats.flee.sheet import Sheet
from refugenet.formats.tables.xlsx_reading import sheets_of
from refugenet.formats.text import listing, read_bytes, refuse, text_of

CountSource: TypeAlias = str | PathLike[str] | pd.DataFrame


def open_table(
    source: CountSource, is_header: Callable[[Row], bool], expected: str
) -> tuple[Sheet, Row]:
    """The rows below the header of the one table that has such a header, and the header."""
    headed = {
        name: (file, header)
        for name, file in _tables_in(source).items()
        if (header := next(filter(is_header, file.rows), None))
    }
    whole = "the DataFrame" if isinstance(source, pd.DataFrame) else source
    if not headed:
        refuse(whole, expected)
    if len(headed) > 1:
        names = [name.removeprefix(f"{source}, ") for name in headed]
        refuse(whole, f"holds several tables of counts ({listing(names)}); keep one in a file")
    [(name, (file, header))] = headed.items()
    sheet = Sheet(name, file=file)
    # A header comes again where files were joined, or on each printed page.
    sheet.rows = [row for row in sheet.rows if row.line > header.line and row.cells != header.cells]
    return sheet, header


def _tables_in(source: CountSource) -> dict[str, Rows]:
    if isinstance(source, pd.DataFrame):
        return {"the DataFrame": _rows_of_frame(source)}
    path = Path(source)
    if path.suffix.lower() in (".xls", ".ods"):
        refuse(path, "this kind of workbook cannot be read; save it as .xlsx or .csv")
    if path.suffix.lower() == ".zip":
        return _unpacked(path)
    tables = sheets_of(path).items()
    return {name: each if each.delimiter else _as_text(each.rows) for name, each in tables}


def _unpacked(path: Path) -> dict[str, Rows]:
    """UNHCR's site gives an archive, with the counts beside their footnotes."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(read_bytes(path)))
        parts = [part for part in archive.infolist() if _holds_counts(PurePath(part.filename))]
        if sum(part.file_size for part in parts) > limits.FILE_BYTES:
            refuse(path, f"unpacked, it is past the limit of {limits.FILE_BYTES:,} bytes")
        contents = {f"{path}, {part.filename}": archive.read(part) for part in parts}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        refuse(path, f"cannot be unpacked ({error}); unpack it, and give the CSV file")
    return {name: rows_of(text_of(content, name), name) for name, content in contents.items()}


def _holds_counts(name: PurePath) -> bool:
    return name.suffix.lower() == ".csv" and not name.name.lower().startswith((".", "footnotes"))


def _rows_of_frame(frame: pd.DataFrame) -> Rows:
    """Numbered as in the CSV file that it would be saved as."""
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    lines = [list(frame.columns), *frame.to_numpy(object).tolist()]
    return _as_text([Row(line, cells) for line, cells in enumerate(lines, 1)])


def _as_text(rows: list[Row]) -> Rows:
    texts = (Row(line, [_text(value) for value in cells]) for line, cells in rows)
    return Rows([row for row in texts if any(row.cells)], delimiter="")


def _text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        text = shortest(float(value))
        return f"{text}0" if text[-4:-3] == "." else text  # 1.234 could be read as 1234
    return str(value).removesuffix(" 00:00:00").strip()
