"""Numbers and names as they are written in sentences, labels and tables."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

SOMEONE = 0.05
"""The smallest number of people that counts. Fewer than this are a solver's rounding."""
LEFT_TO_RIGHT = "\N{LEFT-TO-RIGHT MARK}"


def number(value: float, *, signed: bool = False) -> str:
    """Write a whole number from 100 up, three significant figures below, and a dash for NaN."""
    if math.isnan(value):
        return "–"
    size = abs(value)
    digits = f"{size:,.0f}" if 99.95 <= size < 1e15 else f"{size:.3g}".replace("inf", "∞")
    return ("−" if value < 0 else "+" if signed and value > 0 else "") + digits


def people(value: float, *, signed: bool = False) -> str:
    """Write a number of people. Fractions of a person show only below ten."""
    return number(round(value, 0 if abs(value) >= 10 else 1), signed=signed)


def about(value: float, *, signed: bool = False) -> str:
    """Write a number to three significant figures, which is as precise as draws are."""
    return number(float(f"{value:.3g}"), signed=signed)


def capital(text: str) -> str:
    """Make the first letter a capital, and leave the others as they are."""
    return text[:1].upper() + text[1:]


def exact(value: float) -> str:
    """Write a parameter's value, to ten significant figures."""
    return f"{value:,.10g}".replace("inf", "∞")


def percent(share: float) -> str:
    """Write a share as a whole percentage, or as "under 1%" if that would round to zero."""
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def who_move(count: float) -> str:
    """Write "1 person moves" or "25 people move"."""
    return "1 person moves" if people(count) == "1" else f"{people(count)} people move"


def wrapped(text: str, width: int, lines: int = 2, *, whole: bool = False) -> str:
    """Wrap a name onto at most `lines` lines of `width` letters.

    A longer name is cut in the middle, since its end often tells it from others. A journey breaks
    at its arrow, unless the text is a `whole` sentence.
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
    """Join names as a sentence would. Of many, it names the first `most` and counts the rest."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: "1 link", or "3 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
