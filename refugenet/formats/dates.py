"""Dates in cells, written as 2012-02-29 or in the forms in which spreadsheets save them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from datetime import date

from equilibrium.errors import quoted

_TIME = r"(?:[ T]\d\d?:\d\d[\d:.]*Z?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)", rf",?[- ](?P<year>\d{{4}}){_TIME}"
_DAY_THEN_NAME = re.compile(f"{_DAY}[- ]{_MONTH}{_YEAR}", re.IGNORECASE | re.ASCII)
_NAME_THEN_DAY = re.compile(f"{_MONTH}[- ]{_DAY}{_YEAR}", re.IGNORECASE | re.ASCII)


def read_date(text: str, order: Callable[[], str | None]) -> date:
    """Return the date that `text` spells, or raise ValueError if it is none or is ambiguous.

    `order` gives the file's `usual_order`, and is called only for a date whose year comes last.
    """
    year = month = day = "0"
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match.groups()
    elif match := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
        year, day = match["year"], match["day"]
        month = str(_MONTHS.index(match["month"].lower()) + 1)
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = match.groups()
        # Wherever dates are written with points, the day comes first.
        first = order() or ("day" if text[len(day)] == "." else None)
        if first == "month":
            day, month = month, day
        elif first is None and int(day) != int(month):
            raise ValueError(
                f"cannot tell whether {quoted(text)} has the day or the month first; "
                "write it as YYYY-MM-DD"
            )
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        raise ValueError(f"expected a date as YYYY-MM-DD, not {quoted(text)}") from None


def is_date(text: str) -> bool:
    """Return whether text has the form of a date."""
    forms = (_YEAR_FIRST, _YEAR_LAST, _DAY_THEN_NAME, _NAME_THEN_DAY)
    return any(form.fullmatch(text) for form in forms)


def usual_order(texts: Iterable[str]) -> str | None:
    """Return whether dates put the "day" or the "month" first, or None if that is unclear."""
    found = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    shown = {
        first for m in found for first, part in (("day", m[1]), ("month", m[2])) if int(part) > 12
    }
    return shown.pop() if len(shown) == 1 else None
