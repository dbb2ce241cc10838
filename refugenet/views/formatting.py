"""Numbers and names as sentences and labels write them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

SOMEONE = 0.05
"""People. Fewer than these are a solver's rounding."""
LEFT_TO_RIGHT = "\N{LEFT-TO-RIGHT MARK}"


def number(value: float, *, signed: bool = False) -> str:
    """Whole numbers from 100 up, three figures below, and a dash for no value."""
    if math.isnan(value):
        return "–"
    size = abs(value)
    digits = f"{size:,.0f}" if 99.95 <= size < 1e15 else f"{size:.3g}".replace("inf", "∞")
    return ("−" if value < 0 else "+" if signed and value > 0 else "") + digits


def people(value: float, *, signed: bool = False) -> str:
    """A head count: an equilibrium's fractions of a person show only while they matter."""
    return number(round(value, 0 if abs(value) >= 10 else 1), signed=signed)


def about(value: float, *, signed: bool = False) -> str:
    """To three figures, which is all that draws can bear."""
    return number(float(f"{value:.3g}"), signed=signed)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def exact(value: float) -> str:
    """A parameter's value."""
    return f"{value:,.10g}".replace("inf", "∞")


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def who_move(count: float) -> str:
    return "1 person moves" if people(count) == "1" else f"{people(count)} people move"


def wrapped(text: str, width: int, lines: int = 2, *, whole: bool = False) -> str:
    """A name on a few short lines. A longer one is cut before its end, which tells it apart.

    A journey breaks at its arrow, unless the text is a `whole` sentence.
    """
    rows = textwrap.wrap(text, width, break_on_hyphens=lines > 1)
    if len(rows) > 1 and lines > 1 and " → " in text and not whole:
        start, end = text.split(" → ", 1)
        rest = [f"{LEFT_TO_RIGHT if LEFT_TO_RIGHT in start else ''}→ {end}"]
        if lines > 2 and len(rest[0]) > width:
            rest = rest[0].replace(" (", "\n(", 1).split("\n", 1)
        return "\n".join(wrapped(part, width, 1) for part in (start, *rest))
    if len(rows) > lines:
        left, half = " ".join(rows[lines - 1 :]), width // 2
        rows[lines - 1 :] = [f"{left[:half].rstrip()}…{left[half - width :].lstrip()}"]
    return "\n".join(rows)


def listing(names: Sequence[str], most: int = 3, word: str = "and") -> str:
    """Names as a sentence lists them, and only the first few of many."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
