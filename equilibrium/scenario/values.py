"""Single values as people write them: numbers, text, formulas and dates."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any

from equilibrium.errors import quoted
from equilibrium.formulas.numerals import read_literal

# No terminal shows these as text, and no workbook can hold them.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_VISIBLE = re.compile(r"[^\s\u200b\ufeff](?:.*[^\s\u200b\ufeff])?", re.DOTALL)
_LIKE_A_NUMBER = re.compile(r"\W?[\d.,][\d\s.,'’_]*+(?:[eE][-+]?\d++)?")
_LIKE_A_DATE = re.compile(r"(19|20)\d\d([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3(19|20)?\d\d")
_INFINITY = re.compile(r"\+?(?:inf|infinity|∞)", re.IGNORECASE)
_ISO_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]\d\d?:\d\d.*)?")


def as_number(value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    given = read_literal(value) if isinstance(value, str) else value
    try:
        number = math.nan if given is None or isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"expected a finite number, not {quoted(value)}")
    return number


def as_text(value: Any) -> str:
    """Ids and names are text; a number is read as its text, and 5.0 as 5."""
    if type(value) is int:
        return str(value)
    if not isinstance(value, str):
        if isinstance(value, Real) and not isinstance(value, bool) and value == value:
            return str(value).removesuffix(".0")
        raise ValueError(f"expected text, not {quoted(value)}")
    # An accent is the same accent, whether it was saved with its letter or after it.
    text = unicodedata.normalize("NFC", value.strip())
    if not text.isprintable():
        if control := _CONTROL.search(text):
            raise ValueError(f"{quoted(text)} has the control character {control[0]!r}; remove it")
        text = visible[0] if (visible := _VISIBLE.search(text)) else ""
    if not text:
        raise ValueError("must not be blank")
    return text


def as_texts(value: Any) -> tuple[str, ...]:
    return tuple(map(as_text, value if isinstance(value, list | tuple) else [value]))


def as_formula(value: Any) -> float | str:
    """A number, also where it is written as text, or the text of a formula."""
    if type(value) in (float, int):  # the usual case, without the slow test for a Real
        return as_number(value)
    if isinstance(value, str):
        text = as_text(value)
        if _LIKE_A_DATE.fullmatch(text):
            raise ValueError(
                f"{quoted(text)} looks like a date; if it is a sum, put it in brackets"
            )
        is_number = _LIKE_A_NUMBER.fullmatch(text) and read_literal(text) is not None
        return as_number(text) if is_number else text
    if isinstance(value, Real):
        return as_number(value)
    raise ValueError(f"expected a number or a formula in quotes, not {quoted(value)}")


def as_formula_by_class(value: Any) -> float | str | dict[str, float | str]:
    if isinstance(value, Mapping):
        return {as_text(klass): as_formula(formula) for klass, formula in value.items()}
    return as_formula(value)


def is_infinity(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_INFINITY.fullmatch(value.strip()))
    return isinstance(value, Real) and value == math.inf


def as_parameter(value: Any) -> float:
    """A number, or `inf`, which lifts a limit."""
    return math.inf if is_infinity(value) else as_number(value)


def as_limit(value: Any) -> float | str:
    """The text "inf" stays a formula here, since a parameter may have that name."""
    return math.inf if is_infinity(value) and not isinstance(value, str) else as_formula(value)


def as_whole(value: Any, least: int = 0) -> int:
    number = as_number(value)
    if number < least or not number.is_integer():
        raise ValueError(f"expected a whole number from {least} up, not {quoted(value)}")
    return int(number)


def as_date(value: Any) -> datetime.date:
    """Only with the year first: 03/04/2030 is another day in Boston than in Berlin."""
    if isinstance(value, datetime.date) and value == value:
        return datetime.date(value.year, value.month, value.day)
    if match := _ISO_DATE.fullmatch(str(value).strip()):
        try:
            return datetime.date(*map(int, match.groups()))
        except ValueError:
            raise ValueError(f"there is no such day as {quoted(value)}") from None
    raise ValueError(f"expected a date with the year first, as 2030-03-04, not {quoted(value)}")
