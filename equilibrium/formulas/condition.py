"""A condition: two formulas with `>`, `>=`, `<` or `<=` between them."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import NamedTuple

from equilibrium.errors import quoted
from equilibrium.formulas.formula import IN_BRACKETS, Formula, FormulaError, parse

EQUAL_WITHIN = 1e-6
"""Two values are equal if they differ by at most this share of the larger, or of 1."""

_OPERATORS = {
    ">": ">",
    ">=": ">=",
    "<": "<",
    "<=": "<=",
    "≥": ">=",
    "≤": "<=",
    "⩾": ">=",
    "⩽": "<=",
}
# An id in brackets may hold any of these signs.
_SIGN = re.compile(rf"{IN_BRACKETS}|([<>=!≥≤⩾⩽≠]++)")


class Condition(NamedTuple):
    """A parsed condition."""

    left: Formula
    operator: str
    right: Formula

    def holds(self, left: float, right: float) -> bool:
        """Say whether it holds at these values of its sides. It does not where one is NaN."""
        if math.isclose(left, right, rel_tol=EQUAL_WITHIN, abs_tol=EQUAL_WITHIN):
            return self.operator in (">=", "<=")
        return bool(left > right if self.operator in (">", ">=") else left < right)


@lru_cache(maxsize=10_000)
def parse_condition(text: str) -> Condition:
    """Parse a condition's text. It raises `FormulaError` with the place and the cause."""
    signs, texts = _signs(text), sides(text)
    if not signs:
        cause = "it compares nothing; put >, >=, < or <= between two formulas, as in p[camp] > 5000"
    elif len(signs) > 1:
        cause = "it has more than one comparison; for a > 1 and b > 2, write min(a - 1, b - 2) > 0"
    elif (sign := signs[0][1]) not in _OPERATORS:
        cause = f"expected >, >=, < or <=, not {quoted(sign)}"
    elif not all(texts):
        cause = f"{sign} needs a formula on each side"
    else:
        return Condition(parse(texts[0]), _OPERATORS[sign], parse(texts[1]))
    raise FormulaError(f"cannot read the condition {quoted(text)}: {cause}")


def sides(text: str) -> list[str]:
    """Return the text of each formula in a condition. A plain formula is its own only side."""
    edges = [0, *(edge for sign in _signs(text) for edge in sign.span()), len(text)]
    return [text[start:end].strip() for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _signs(text: str) -> list[re.Match[str]]:
    # A spreadsheet's formula starts with an equals sign, which compares nothing.
    return [each for each in _SIGN.finditer(text) if each[1] and (each.start() or each[1] != "=")]
