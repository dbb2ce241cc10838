"""Dates as Flee writes them, 2012-02-29, and as a spreadsheet saves them again."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from datetime import date

from equilibrium.scenario.errors import quoted

_TIME = r"(?:[ T]\d\d?:\d\d[\d:.]*Z?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}")


def is_date(text: str) -> bool:
    return bool(_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text))


def usual_order(texts: Iterable[str]) -> str | None:
    """Whether a file's dates put the "day" or the "month" first, where they show it and agree."""
    found = [match for text in texts if (match := _YEAR_LAST.fullmatch(text))]
    shown = {
        first for m in found for first, part in (("day", m[1]), ("month", m[2])) if int(part) > 12
    }
    return shown.pop() if len(shown) == 1 else None


def read_date(text: str, order: Callable[[], str | None]) -> date:
    """`order` is asked only where the year comes last."""
    year = month = day = "0"
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = match.groups()
        if order() == "month":
            day, month = month, day
        elif order() is None and int(day) != int(month):
            raise ValueError(
                f"cannot tell whether {quoted(text)} has the day or the month first; "
                "write it as YYYY-MM-DD"
            )
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        raise ValueError(f"expected a date as YYYY-MM-DD, not {quoted(text)}") from None
