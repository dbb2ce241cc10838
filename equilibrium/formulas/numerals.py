"""Reads numbers as people write them: 1,400,000 and 1 400 000, or 0.5 and 0,5."""

from __future__ import annotations

import re
from collections.abc import Iterable

from equilibrium.errors import quoted

SPACERS = " \u00a0\u2009\u202f'’_"
MINUS_SIGNS = "−–‐‑"
_PLAIN = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(SPACERS, " "))


def _numeral(decimal: str, group: str) -> re.Pattern[str]:
    """Compile the pattern of a number with this decimal mark and this mark between thousands."""
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})++" for mark in (group, " "))
    lakhs = r"[1-9]\d?(?:,\d\d(?=,))++,\d{3}|" if group == "," else ""
    whole = rf"(?:{lakhs}{grouped}|\d++)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*+)?|[{decimal}]\d++)(?:[eE][-+]?\d++)?")


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_ONLY_NUMERALS = re.compile(rf"[-+\d.,eE{SPACERS}{MINUS_SIGNS}]++")
_TO_PYTHON = {".": str.maketrans("", "", ", "), ",": str.maketrans(",", ".", ". ")}


class AmbiguousNumber(ValueError):
    """The error for a number such as 1,400, where nothing shows which mark is the decimal one."""


def read_number(text: str, decimal: str | None = None) -> float | None:
    """Return the number that `text` spells, or None if it is not a number.

    Where the text can be read with either decimal mark, `decimal` decides. Without that, it raises
    `AmbiguousNumber`.
    """
    if text.isdecimal():
        return float(text)
    readings = _readings(text)
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), None)
    if decimal:
        return readings[decimal]
    small, large = sorted(readings.values(), key=abs)
    raise AmbiguousNumber(
        f"{quoted(text)} could be {large:.15g} or {small:.15g}; write {large:.15g} or {small:.4f}"
    )


def read_literal(text: str) -> float | None:
    """Read a number in a formula or a TOML file, where 1.400 is 1.4 and 1,400 is ambiguous."""
    return read_number(text, None if "," in text else ".")


def decimal_mark(texts: Iterable[str], default: str | None = None) -> str | None:
    """Infer the decimal mark of some numbers: `default` if none shows it, None if they disagree."""
    marked = {text for text in texts if "." in text or "," in text}
    shown = {mark for fits in map(_readings, marked) if len(fits) == 1 for mark in fits}
    if not shown:
        return default
    return shown.pop() if len(shown) == 1 else None


def shortest(number: float) -> str:
    """Return the shortest text that reads back as exactly this number."""
    return repr(number).removesuffix(".0")


def _readings(text: str) -> dict[str, float]:
    """Return the value of `text` under each decimal mark that fits it."""
    text = text.strip()
    if not _ONLY_NUMERALS.fullmatch(text):  # Most formulas are ruled out here.
        return {}
    text = text.translate(_PLAIN)
    return {
        mark: float(text.translate(_TO_PYTHON[mark]))
        for mark, numeral in _NUMERALS.items()
        if numeral.fullmatch(text)
    }
