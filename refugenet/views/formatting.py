"""Numbers and names as they are written in sentences, labels and tables."""

from __future__ import annotations

import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Sequence

SOMEONE = 0.05
"""The smallest number of people that counts. Fewer than this are a solver's rounding."""
LEFT_TO_RIGHT = "\N{LEFT-TO-RIGHT MARK}"
_NUMBER = re.compile(r"\d[\d,.]{0,15}\d")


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
    rows = _Wrapper(width, break_on_hyphens=lines > 1).wrap(text)
    if len(rows) > 1 and lines > 1 and " → " in text and not whole:
        start, end = text.split(" → ", 1)
        rest = [f"{LEFT_TO_RIGHT if LEFT_TO_RIGHT in start else ''}→ {end}"]
        if lines > 2 and len(rest[0]) > width:
            rest = rest[0].replace(" (", "\n(", 1).split("\n", 1)
        return "\n".join(wrapped(part, width, 1) for part in (start, *rest))
    if len(rows) > lines:
        left, half = " ".join(rows[lines - 1 :]), width // 2
        head, tail = left[: _before_number(left, half)], left[_before_number(left, half - width) :]
        rows[lines - 1 :] = [f"{head.rstrip()}…{tail.lstrip()}"]
    return "\n".join(rows)


def wrapped_apart(names: Sequence[str], width: int, lines: int = 2) -> list[str]:
    """Wrap names as `wrapped` does, but so that two that differ never become the same.

    Those that would are cut where they are alike, and numbered if that is not enough.
    """
    short = {name: wrapped(name, width, lines) for name in names}
    for twins in _alike(short):
        first, last = min(twins), max(twins)
        shared = first[: next((i for i, letter in enumerate(first) if letter != last[i]), None)]
        start = max(shared.rfind(" ") + 1, len(shared) - width // 3)
        for name in twins:
            head = name[: _before_number(name, min(width // 4, start))].rstrip()
            rest = name[_before_number(name, start) :]
            room = width * lines - len(head) - 1
            rest = rest if len(rest) <= room else f"{rest[: _before_number(rest, room - 1)]}…"
            short[name] = wrapped(f"{head}…{rest}", width, lines)
    for twins in _alike(short):
        short |= {name: f"{short[name]} [{n}]" for n, name in enumerate(twins, 1)}
    return [short[name] for name in names]


def _alike(short: dict[str, str]) -> list[list[str]]:
    """Return the groups of names that share a short form."""
    groups = defaultdict(list)
    for name, form in short.items():
        groups[form].append(name)
    return [names for names in groups.values() if len(names) > 1]


def _before_number(text: str, at: int) -> int:
    """Move a cut that would fall inside a number to where that number starts."""
    at += len(text) * (at < 0)
    inside = (each.start() for each in _NUMBER.finditer(text) if each.start() < at < each.end())
    return next(inside, at)


class _Wrapper(textwrap.TextWrapper):
    """A wrapper that breaks a long word before a number, and not inside it."""

    def _handle_long_word(self, chunks: list[str], line: list[str], used: int, width: int) -> None:
        word, room = chunks[-1], max(width - used, 1)
        cut = _before_number(word, room)
        if cut == room:
            super()._handle_long_word(chunks, line, used, width)
        elif cut or not line:
            line.append(word[: cut or room])
            chunks[-1] = word[cut or room :]


def listing(names: Sequence[str], most: int = 3, word: str = "and") -> str:
    """Join names as a sentence would. Of many, it names the first `most` and counts the rest."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: "1 link", or "3 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
