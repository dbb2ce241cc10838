"""The one place where files become text, in whichever encoding they were saved.

It also has the functions with which every reader words its errors and warnings.
"""

from __future__ import annotations

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NoReturn

from equilibrium import limits
from equilibrium.errors import Problem, ScenarioError, ScenarioWarning, quoted

# UTF-32 comes first: its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LATIN_CODE_PAGES = {
    "cp1252": "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÿ",
    "cp1254": "âçğıİîöşûü",
    "cp1250": "áâăąäćčçďđéęěíîĺľłńňóôöőŕřśşšţťúůüűýźżž",
    "mac_roman": "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÿ",
}
"""Code pages that are told apart by their alphabets, the likeliest first."""
_OTHER_CODE_PAGES = ["cp1251", "cp1256", "cp1253", "cp1255", "gb18030", "cp932", "cp949", "cp950"]
_SIGNS = "\u00a0–—‘’“”«»…×÷·²³°€£"
_GZIP = b"\x1f\x8b"
_SAMPLE = 100_000
_FOREIGN_WORD = re.compile(rb'(?<![^\s,;"])[^\s,;"\x80-\xff]*+[\x80-\xff][^\s,;"]*+')


def refuse(source: object, cause: str) -> NoReturn:
    """Raise a `ScenarioError` that names the place, `source`, and the cause."""
    raise ScenarioError(Problem(cause, source=str(source))) from None


def warn(source: object, cause: str) -> None:
    """Give a `ScenarioWarning` that names the place, `source`, and the cause."""
    warnings.warn(f"{source}: {cause}" if source else cause, ScenarioWarning, stacklevel=2)


def listing(names: Sequence[object], most: int = 8) -> str:
    """Return the first `most` names in quotes, and say how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def line_runs(numbers: Iterable[int], word: str = "line") -> str:
    """Return line numbers in words, with each unbroken run as a range: "lines 2–4, 7"."""
    lines = set(numbers)
    starts = sorted(line for line in lines if line - 1 not in lines)
    ends = sorted(line for line in lines if line + 1 not in lines)
    runs = [str(a) if a == b else f"{a}–{b}" for a, b in zip(starts, ends, strict=True)]
    shown = ", ".join(runs[:20]) + (", …" if len(runs) > 20 else "")
    return f"{word}{'' if len(lines) == 1 else 's'} {shown}"


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """Return a file's text, unpacking it first if it is gzipped."""
    data = read_bytes(path, limit)
    if data.startswith(_GZIP):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            refuse(path, f"cannot be unpacked: {error}")
        if len(data) > limit:
            refuse(path, f"unpacked, the file is past the limit of {limit:,} bytes")
    return text_of(data, path)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """Return the content of an ordinary file, refusing one of more than `limit` bytes."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            refuse(path, "is not an ordinary file")
        if size > limit:
            refuse_size(path, size, limit)
        return path.read_bytes()
    except OSError as error:
        refuse(path, f"cannot be read: {error.strerror}")


def refuse_size(source: object, size: int, limit: int = limits.FILE_BYTES) -> NoReturn:
    """Refuse a file of `size` bytes as too large."""
    refuse(
        source,
        f"the file has {size:,} bytes, and the limit is {limit:,}; "
        "use a coarser network, or build the scenario in Python",
    )


def text_of(data: bytes, source: object) -> str:
    """Decode bytes, and make every line ending a newline. Warn if the code page is a guess."""
    encoding = _marked_encoding(data)
    if b"\0" in data and encoding in (None, "utf-8"):
        refuse(source, "is not a text file; save it as UTF-8 text")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        words = [match[0] for match in islice(_FOREIGN_WORD.finditer(data), 1000)]
        in_utf8 = sum("\ufffd" not in word.decode(errors="replace") for word in words)
        if encoding or 3 * in_utf8 >= len(words):
            name = (encoding or "utf-8").upper()
            refuse(f"{source}, line {line}", f"this is not {name} like the rest; save it as UTF-8")
        text = _from_code_page(data, words, f"{source}, line {line}")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or zero bytes show, if they show one."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each Latin letter.
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
    return None


def _from_code_page(data: bytes, words: list[bytes], source: str) -> str:
    """Decode text that is not UTF-8, given those of its words that are not ASCII."""
    encoding = _code_page(b" ".join(words)[:_SAMPLE])
    try:
        text, example = data.decode(encoding), words[0].decode(encoding)
    except UnicodeDecodeError:
        refuse(source, "cannot tell which encoding the file has; save it as UTF-8")
    warn(
        source,
        f"not UTF-8, so read as {encoding}, which gives {quoted(example)}; "
        "if that is wrong, save the file as UTF-8",
    )
    return text


def _code_page(words: bytes) -> str:
    """Return the likeliest encoding of some words that are not ASCII."""
    # Latin scripts have an accent here and there; the others have runs of bytes beyond ASCII.
    in_runs = b"".join(re.findall(rb"[\x80-\xff]{3,}|(?:[\x80-\xff]\S){4,}", words))
    if len(in_runs) > sum(byte > 127 for byte in words) / 2:
        from charset_normalizer import from_bytes  # It is slow to import, and rarely needed.

        if best := from_bytes(words, cp_isolation=_OTHER_CODE_PAGES).best():
            return best.encoding

    def oddities(encoding: str) -> int:
        text, letters = words.decode(encoding, "replace"), _LATIN_CODE_PAGES[encoding]
        usual = letters + letters.upper() + _SIGNS
        capitals = sum(a.islower() and b.isupper() for a, b in pairwise(text))
        return capitals + sum(not c.isascii() and c not in usual for c in text)

    return min(_LATIN_CODE_PAGES, key=oddities)


def files_in(folder: Path) -> list[Path]:
    """Return a folder's files, without hidden ones and the locks of open spreadsheets."""
    try:
        return sorted(p for p in folder.iterdir() if p.name[0] not in ".~" and not p.is_dir())
    except OSError as error:
        refuse(folder, f"cannot be read: {error.strerror}")
