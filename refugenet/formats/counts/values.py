"""One cell of counts, which holds a number, a number with a flag, or a mark for its absence."""

from __future__ import annotations

import re

from equilibrium.formulas.numerals import AmbiguousNumber
from refugenet.formats.delimited import Row
from refugenet.formats.sheet import Sheet

DASHES = ("-", "–", "—")
_NUMBER = r"[-−+]?[.,]?\d[\d\s.,'’]*(?:[eE][-+]?\d+)?"
# These are Eurostat's flags and the marks of footnotes. A k or an m would scale the number.
_FLAG = r"\s[bcdefnprsuz]{1,3}|\([a-jn-z]{1,3}\)|\[\w{1,3}\]|[*†]+"

is_number = re.compile(_NUMBER).fullmatch
is_flagged = re.compile(rf"({_NUMBER})(?:{_FLAG})").fullmatch
is_withheld = re.compile(r"\*+|:(?:\s*[a-z]{1,3})?|\.{2,3}|…|\[?[cxX]\]?|<\s*(?:5|10)").fullmatch


def is_count(text: str) -> bool:
    """Return whether a cell holds a count, or stands for one that is withheld."""
    return bool(is_number(text) or is_flagged(text) or is_withheld(text))


def people_in(sheet: Sheet, text: str) -> float | None:
    """Return the count in a cell of `sheet`, or None if it is missing or withheld."""
    if text in DASHES or is_withheld(text):
        return None
    if flagged := is_flagged(text):
        text = flagged[1].strip()
    try:
        return sheet.count(Row(0, [text]), 0)
    except AmbiguousNumber:  # People are whole, so 1.400 is 1400.
        return sheet.count(Row(0, [re.sub("[.,]", "", text)]), 0)
