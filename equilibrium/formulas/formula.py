"""Parses the text of a formula into a tree, and evaluates it. Nothing is ever passed to `eval`.

A tree holds slots where the text has numbers and references, so the thousands of formulas of a
large network share a few trees, each of which is parsed once.

`parse` is the entry point, and `value_of` evaluates what it returns. The last part of the file
normalises the signs and numbers of a formula that was pasted from a paper or typed with decimal
commas, before the parser sees it.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, NoReturn

from equilibrium import limits
from equilibrium.errors import quoted, unknown
from equilibrium.formulas.numerals import (
    MINUS_SIGNS,
    SPACERS,
    decimal_mark,
    read_number,
    shortest,
)

FUNCTIONS = ("exp", "log", "sqrt", "min", "max", "sin", "cos")
# Stored scenarios may have parameters called sin and cos; only a bracket makes those functions.
RESERVED_NAMES = ("f", "p", "exp", "log", "sqrt", "min", "max")


class FormulaError(ValueError):
    """The error for a formula that cannot be read."""


class Reference(NamedTuple):
    """A formula's reference to a link's flow (kind "f") or a location's population (kind "p").

    With no `id` it means the formula's own link or location, and with no `klass` it means everyone.
    """

    kind: str
    id: str | None = None
    klass: str | None = None


@dataclass(frozen=True, eq=False)
class Node:
    """A node of a formula's tree: an operation on `args`, or a leaf.

    The operations are `+` (of any number of terms), `neg`, `*`, `/`, `^` and the functions. A
    "number" or "reference" leaf has a `slot`, which indexes the formula's numbers or references. A
    "parameter" leaf has a `name`.
    """

    op: str
    args: tuple[Node, ...] = ()
    slot: int = 0
    name: str = ""
    depth: int = 1

    def walk(self) -> Iterator[Node]:
        """Yield this node and all the nodes below it."""
        yield self
        for arg in self.args:
            yield from arg.walk()


class Formula(NamedTuple):
    """A parsed formula: its tree, what fills the tree's slots, and the parameters that it uses."""

    tree: Node
    numbers: tuple[float, ...]
    references: tuple[Reference, ...]
    parameters: frozenset[str]


_ID = r"""(?:"[^"]*"|'[^']*'|[^\[\],"'][^\[\],]*+)"""
_REFERENCE = re.compile(rf"([fp])\s*+\[\s*+({_ID})\s*+(?:,\s*+({_ID})\s*+)?\]")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_BRACKETS = rf"\s*+\[\s*+{_ID}\s*+(?:,\s*+{_ID}\s*+)?\]"
_TOKEN = re.compile(rf"{_NUMBER}|[fp]{_BRACKETS}|\w+|\*\*|\S")
_NUMBERS = re.compile(rf"(?<!\w)({_NUMBER})")
_REFERENCES = re.compile(rf"([fp](?<!\w.)(?:{_BRACKETS}|(?!\w)))")
# A formula's shape has these in place of its numbers and references; a scenario's text has neither.
_NUMBER_SLOT, _REFERENCE_SLOT = "\x01", "\x02"


def parse(formula: str | float) -> Formula:
    """Parse a formula's text or a number. It raises `FormulaError` with the place and the cause."""
    if not isinstance(formula, str):
        return Formula(_parse_shape(_NUMBER_SLOT)[0], (float(formula),), (), frozenset())
    return _parse_text(formula)


@lru_cache(maxsize=200_000)
def _parse_text(text: str) -> Formula:
    if len(text) > limits.FORMULA_LENGTH:
        raise FormulaError(
            f"the formula has {len(text):,} characters, and the limit is "
            f"{limits.FORMULA_LENGTH:,}; shorten it, or split the link into several"
        )
    try:
        text = _normalise_spelling(text)
    except ValueError as error:
        raise FormulaError(f"cannot read {quoted(text)}: {error}") from None
    pieces = _REFERENCES.split(text)
    references = tuple(map(_reference, pieces[1::2]))
    pieces = _NUMBERS.split(_REFERENCE_SLOT.join(pieces[::2]))
    numbers = tuple(map(float, pieces[1::2]))
    try:
        tree, parameters = _parse_shape(_NUMBER_SLOT.join(pieces[::2]))
    except _SyntaxError as error:
        cause, position = error.args
        tokens = list(_TOKEN.finditer(text))
        place = "at the end"
        if position < len(tokens):
            place = f"at {quoted(tokens[position][0])} (character {tokens[position].start() + 1})"
        raise FormulaError(f"cannot read {quoted(text)} {place}: {cause}") from None
    return Formula(tree, numbers, references, parameters)


@lru_cache(maxsize=100_000)
def _reference(token: str) -> Reference:
    match = _REFERENCE.fullmatch(token)
    if match is None:
        return Reference(token)
    kind, name, klass = match.groups()
    return Reference(kind, _unquoted(name), klass and _unquoted(klass))


def _unquoted(name: str) -> str:
    return name[1:-1] if name[0] in "\"'" else name.strip()


@lru_cache(maxsize=10_000)
def _parse_shape(shape: str) -> tuple[Node, frozenset[str]]:
    """Parse text that has slots for its numbers and references into a tree and its parameters."""
    parser = _Parser(tuple(_TOKEN.findall(shape)))
    tree = parser.sum()
    if parser.peek():
        parser.fail("expected an operator (+ - * / ^); write 2*f, not 2f")
    return tree, frozenset(node.name for node in tree.walk() if node.op == "parameter")


class _SyntaxError(Exception):
    """The parser's error, whose arguments are the cause and the index of the token at fault."""


class _Parser:
    """A recursive-descent parser. Powers bind tighter than a leading minus, and from the right."""

    def __init__(self, tokens: tuple[str, ...]) -> None:
        self.tokens = tokens
        self.position = 0
        self.nesting = 0
        self.slots = {_NUMBER_SLOT: 0, _REFERENCE_SLOT: 0}

    def peek(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self, *wanted: str) -> str:
        token = self.peek()
        if token not in wanted:
            return ""
        self.position += 1
        return token

    def fail(self, cause: str) -> NoReturn:
        raise _SyntaxError(cause, self.position)

    def check_depth(self, depth: int) -> int:
        if depth > limits.FORMULA_DEPTH:
            self.fail(f"it is nested more than {limits.FORMULA_DEPTH} deep; use fewer brackets")
        return depth

    def operation(self, op: str, *args: Node) -> Node:
        return Node(op, args, depth=self.check_depth(1 + max(arg.depth for arg in args)))

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else self.operation("neg", term))
        return terms[0] if len(terms) == 1 else self.operation("+", *terms)

    def product(self) -> Node:
        node = self.factor()
        while op := self.take("*", "/"):
            node = self.operation(op, node, self.factor())
        return node

    def factor(self) -> Node:
        self.nesting = self.check_depth(self.nesting + 1)
        if sign := self.take("+", "-"):
            node = self.factor() if sign == "+" else self.operation("neg", self.factor())
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = self.operation("^", node, self.factor())
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        if token := self.take(_NUMBER_SLOT, _REFERENCE_SLOT):
            self.slots[token] += 1
            kind = "number" if token == _NUMBER_SLOT else "reference"
            return Node(kind, slot=self.slots[token] - 1)
        if self.take("("):
            node = self.sum()
            self.close()
            return node
        name = self.peek()
        if not name.isidentifier():
            self.fail("expected a number, a name or '('")
        following = self.tokens[self.position + 1 : self.position + 2]
        if following == ("(",):
            return self.call(name)
        if following == ("[",):
            self.fail("only f and p take brackets, as in f[ID] or p[ID, CLASS]")
        if name in RESERVED_NAMES:
            self.fail(f"{name} is a function; write {name}(…)")
        self.position += 1
        return Node("parameter", name=name)

    def call(self, name: str) -> Node:
        if name not in FUNCTIONS:
            is_ln = name.lower() == "ln"
            self.fail("did you mean 'log'?" if is_ln else unknown("function", name, FUNCTIONS))
        self.position += 2
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        if name in ("min", "max"):
            if len(args) < 2:
                self.fail(f"{name} takes two values or more")
        elif len(args) > 1:
            self.fail(f"{name} takes one value")
        self.close()
        return self.operation(name, *args)

    def close(self) -> None:
        if not self.take(")"):
            self.fail("expected an operator or ')'")


_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "min": min,
    "max": max,
}


def value_of(
    formula: Formula, parameters: Mapping[str, float], referenced: tuple[float, ...] = ()
) -> float:
    """Evaluate a formula in plain Python, or return NaN where it is undefined.

    `referenced` holds a value for each of its references.
    """

    def value(node: Node) -> float:
        match node.op:
            case "number":
                return formula.numbers[node.slot]
            case "reference":
                return referenced[node.slot]
            case "parameter":
                return parameters[node.name]
        return _OPERATIONS[node.op](*map(value, node.args))

    try:
        return value(formula.tree)
    except (ArithmeticError, ValueError):
        return math.nan


def amount_fault(text: str | float, parameters: Mapping[str, float], endless: bool = False) -> str:
    """Explain why a formula of parameters is not a number of people, or return "" if it is one.

    Infinity is allowed only if `endless` is set.
    """
    value = value_of(parse(text), parameters)
    if value < 0:
        return f"must not be negative, but is {value:g}"
    if math.isnan(value) or (value == math.inf and not endless):
        return f"{quoted(text)} has no finite value"
    return ""


IN_BRACKETS = r"""\[(?:\s*+(?:"[^"]*+"|'[^']*+'|[^\[\],]*+)\s*+,?){1,2}\]"""
_SIGNS = {"÷": "/", "∕": "/", "√": "sqrt", "\u200b": "", "\ufeff": ""}
_SIGNS |= dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("×·⋅∙∗", "*")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_PASTED = re.compile(rf"{IN_BRACKETS}|([⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺]++)|[{''.join(_SIGNS)}]")
_MARKED_NUMBER = re.compile(rf"\d(?<!\w.)\d*+(?:[,{SPACERS}]|\.\d++\.)\d")
_PIECE = re.compile(
    rf"(?P<number>\d++(?:[.,{SPACERS}]\d++)*+)|(?P<list>(?:min|max)\s*+\()|{IN_BRACKETS}|\w++|.",
    re.DOTALL,
)
_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)")


def _normalise_spelling(text: str) -> str:
    """Respell `−2×f²` as `-2*f^(2)`, and `0,5` as `0.5`. Ids in brackets stay as they are."""
    if not text.isascii():
        text = _PASTED.sub(_plain_sign, text)
    if _MARKED_NUMBER.search(text):
        text = _with_plain_numbers(text)
    return text.removeprefix("=")


def _plain_sign(match: re.Match[str]) -> str:
    return f"^({match[1].translate(_RAISED)})" if match[1] else _SIGNS.get(match[0], match[0])


@dataclass
class _Arguments:
    """The commas met so far in one min or max, where a comma separates values."""

    joined: list[str] = field(default_factory=list)  # The runs of digits with commas inside.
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
    """Rewrite each number that has a decimal comma or marks between its thousands."""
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
