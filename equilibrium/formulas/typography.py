"""Formulas as they are pasted from a paper or typed abroad, respelt for the parser."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from equilibrium.errors import quoted
from equilibrium.formulas.numerals import (
    MINUS_SIGNS,
    SPACERS,
    decimal_mark,
    read_number,
    shortest,
)

_IN_BRACKETS = r"""\[(?:\s*+(?:"[^"]*+"|'[^']*+'|[^\[\],]*+)\s*+,?){1,2}\]"""
_SIGNS = {"÷": "/", "∕": "/", "√": "sqrt", "\u200b": "", "\ufeff": ""}
_SIGNS |= dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("×·⋅∙∗", "*")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PASTED = re.compile(rf"{_IN_BRACKETS}|([⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]++)|[{''.join(_SIGNS)}]")
_MARKED_NUMBER = re.compile(rf"\d(?<!\w.)\d*+(?:[,{SPACERS}]|\.\d++\.)\d")
_PIECE = re.compile(
    rf"(?P<number>\d++(?:[.,{SPACERS}]\d++)*+)|(?P<list>(?:min|max)\s*+\()|{_IN_BRACKETS}|\w++|.",
    re.DOTALL,
)
_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)")


def plainly_spelt(text: str) -> str:
    """`−2×f²` as `-2*f^(2)`, and `0,5` as `0.5`. Ids in brackets stay as they are."""
    if not text.isascii():
        text = _PASTED.sub(_plain_sign, text)
    if _MARKED_NUMBER.search(text):
        text = _with_plain_numbers(text)
    return text.removeprefix("=")


def _plain_sign(match: re.Match[str]) -> str:
    return f"^({match[1].translate(_RAISED)})" if match[1] else _SIGNS.get(match[0], match[0])


@dataclass
class _Arguments:
    """Of one min or max, where a comma separates values."""

    joined: list[str] = field(default_factory=list)
    spaced_commas: int = 0
    commas: int = 0

    def check(self) -> None:
        """Refuse a comma between digits that could as well be part of one number."""
        for run in self.joined if self.commas > 1 else ():
            if self.spaced_commas or _THOUSANDS.search(run):
                raise ValueError(
                    f"in min or max, {quoted(run)} could be one number or several; "
                    "write a number without a comma, and put a space after each comma"
                )


def _with_plain_numbers(text: str) -> str:
    pieces: list[str] = []
    numbers: dict[int, str] = {}
    brackets: list[_Arguments | None] = [None]
    for match in _PIECE.finditer(text):
        piece, arguments = match[0], brackets[-1]
        if match["list"] or piece == "(":
            brackets.append(_Arguments() if match["list"] else None)
        elif piece == ")" and len(brackets) > 1:
            (brackets.pop() or _Arguments()).check()
        elif arguments and piece == ",":
            arguments.commas += 1
            arguments.spaced_commas += text[match.end() : match.end() + 1].isspace()
        elif arguments and match["number"] and "," in piece:
            arguments.commas += piece.count(",")
            arguments.joined.append(piece)
        elif match["number"] and not piece.replace(".", "", 1).isdigit():
            numbers[len(pieces)] = piece
        pieces.append(piece)
    decimal = decimal_mark(numbers.values())
    for position, piece in numbers.items():
        number = read_number(piece, decimal)
        pieces[position] = piece if number is None else shortest(number)
    return "".join(pieces)
