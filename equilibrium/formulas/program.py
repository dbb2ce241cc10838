"""Compiles formulas into a flat program for one fixed stack machine.

The machine is a kernel, so a new scenario needs no compiling by numba. It gives a formula's value
and its derivative together, by forward-mode automatic differentiation.

The first half of this file is the machine, `evaluate`. The second is the compiler,
`compile_formulas`. It folds constants, and turns a sum of powers of single volumes, as most costs
are, into steps that need no stack. Formulas that share a tree are compiled together, with an array
for each of the tree's numbers.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equilibrium import limits
from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.formulas.formula import Formula, Node
from equilibrium.kernels import inner_kernel, kernel


class Op(IntEnum):
    """The machine's operations. A binary one combines the top of the stack with the value below."""

    PUSH = 0
    ADD_VOLUME = 1  # top += weight × (scale × volume) ^ power
    ADD = 2  # below += weight × top
    MULTIPLY = 3
    DIVIDE = 4  # With a weight, the divisor is spare capacity, and below zero gives NaN.
    POWER = 5
    MIN = 6
    MAX = 7
    EXP = 8
    LOG = 9
    SIN = 10
    COS = 11


INSTRUCTION = np.dtype(
    [("op", "i4"), ("volume", "i4"), ("weight", "f8"), ("scale", "f8"), ("power", "f8")]
)
# A level of nesting holds its sum and its left operand; a long min or max adds a few more.
STACK_SIZE = 2 * 30 * limits.FORMULA_DEPTH
# A root is infinitely steep at zero, which would freeze any method that divides by the slope.
SMALLEST_ROOT_BASE = 1e-12


class Program(NamedTuple):
    """The instructions of many formulas. Formula `t` is `code[start[t] : start[t + 1]]`."""

    start: Ints
    code: NDArray[Any]


@kernel
def new_stack() -> Floats:
    """Allocate a stack that is large enough for `evaluate` on any formula."""
    return np.empty(STACK_SIZE)


@inner_kernel
def evaluate(
    program: Program, formula: int, volumes: Floats, by: int, also_by: int, stack: Floats
) -> tuple[float, float]:
    """Return a formula's value, and its slope as the volumes `by` and `also_by` rise together.

    Either volume may be −1, which stands for none.
    """
    first = program.start[formula]
    value, slope, height = program.code[first]["weight"], 0.0, 0
    for position in range(first + 1, program.start[formula + 1]):
        step = program.code[position]
        if step["op"] == Op.ADD_VOLUME:
            # Rounding can leave an emptied link a hair below zero.
            power, rate = _power(step["scale"] * max(volumes[step["volume"]], 0.0), step["power"])
            value += step["weight"] * power
            if step["volume"] == by or step["volume"] == also_by:
                slope += step["weight"] * step["scale"] * rate
        elif step["op"] == Op.PUSH:
            stack[height], stack[height + 1] = value, slope
            value, slope, height = step["weight"], 0.0, height + 2
        elif step["op"] == Op.EXP:
            value = math.exp(value)
            slope *= value
        elif step["op"] == Op.LOG:
            value, slope = math.log(value), slope / value
        elif step["op"] == Op.SIN:
            value, slope = math.sin(value), slope * math.cos(value)
        elif step["op"] == Op.COS:
            value, slope = math.cos(value), -slope * math.sin(value)
        else:
            height -= 2
            below, below_slope = stack[height], stack[height + 1]
            if step["op"] == Op.ADD:
                value, slope = below + step["weight"] * value, below_slope + step["weight"] * slope
            elif step["op"] == Op.DIVIDE and step["weight"] and value < 0.0:
                value, slope = math.nan, math.nan
            else:
                value, slope = _combine(step["op"], below, below_slope, value, slope)
    return value, slope


@kernel
def evaluate_all(program: Program, volumes: Floats) -> Floats:
    """Return the value of every formula at these volumes."""
    values = np.empty(len(program.start) - 1)
    _fill_values(values, program, volumes, new_stack())
    return values


@inner_kernel
def _fill_values(values: Floats, program: Program, volumes: Floats, stack: Floats) -> None:
    for formula in range(len(values)):
        values[formula] = evaluate(program, formula, volumes, -1, -1, stack)[0]


@kernel
def differentiate_all(program: Program, volumes: Floats, start: Ints, by: Ints) -> Floats:
    """Return the slope of each formula `t` by each volume in `by[start[t] : start[t + 1]]`."""
    slopes, stack = np.empty(len(by)), new_stack()
    for formula in range(len(start) - 1):
        for entry in range(start[formula], start[formula + 1]):
            slopes[entry] = evaluate(program, formula, volumes, by[entry], -1, stack)[1]
    return slopes


@inner_kernel
def _power(base: float, exponent: float) -> tuple[float, float]:
    """Return base ^ exponent, and its derivative by the base."""
    if exponent == 1.0:
        return base, 1.0
    if exponent == 4.0:
        cube = base * base * base
        return cube * base, 4.0 * cube
    if exponent == 2.0:
        return base * base, 2.0 * base
    value = base**exponent
    if base != 0.0:
        return value, exponent * value / base
    return value, 0.0 if exponent > 1.0 else exponent * SMALLEST_ROOT_BASE ** (exponent - 1.0)


@kernel
def _combine(op: int, a: float, da: float, b: float, db: float) -> tuple[float, float]:
    """Apply a binary operation to a and b, whose derivatives are da and db. Return both results."""
    if op == Op.MULTIPLY:
        return a * b, da * b + a * db
    if op == Op.DIVIDE:
        return a / b, (da - a / b * db) / b
    if op == Op.POWER:
        value, by_base = _power(a, b)
        by_exponent = value * math.log(a) if db != 0.0 and a > 0.0 else 0.0
        return value, (by_base * da if da != 0.0 else 0.0) + by_exponent * db
    if math.isnan(a) or math.isnan(b):
        return math.nan, math.nan
    # At a tie, the slope is the one that more people would meet.
    first_is_less = a < b or (a == b and da < db)
    return (a, da) if first_is_less == (op == Op.MIN) else (b, db)


_Column = Any
"""A column is one number, or one for each of the formulas that are compiled together."""


class _Step(NamedTuple):
    """One instruction, for all the formulas that share a tree."""

    op: Op
    weight: _Column = 1.0
    volume: _Column = -1
    scale: _Column = 1.0
    power: _Column = None


class _Sum(NamedTuple):
    """A constant plus parts. Each part ends with the step that adds it, times its weight."""

    constant: _Column = None
    parts: tuple[tuple[_Step, ...], ...] = ()

    def steps(self) -> tuple[_Step, ...]:
        start = _Step(Op.PUSH, 0.0 if self.constant is None else self.constant)
        return (start, *(step for part in self.parts for step in part))

    def scaled(self, operation: Any, factor: _Column) -> _Sum:
        return _Sum(
            None if self.constant is None else operation(self.constant, factor),
            tuple(
                (*steps, last._replace(weight=operation(last.weight, factor)))
                for *steps, last in self.parts
            ),
        )


_OPERATIONS: dict[str, tuple[Op, Any]] = {
    "*": (Op.MULTIPLY, np.multiply),
    "/": (Op.DIVIDE, np.divide),
    "^": (Op.POWER, np.power),
    "min": (Op.MIN, np.minimum),
    "max": (Op.MAX, np.maximum),
    "exp": (Op.EXP, np.exp),
    "log": (Op.LOG, np.log),
    "sin": (Op.SIN, np.sin),
    "cos": (Op.COS, np.cos),
}


def compile_formulas(
    formulas: Sequence[Formula],
    volumes_read: Sequence[Sequence[int]],
    signs: Floats,
    parameters: Mapping[str, float],
) -> Program:
    """Compile each formula times its sign, with its references reading the volumes given for it."""
    by_tree = defaultdict(list)
    for index, formula in enumerate(formulas):
        by_tree[formula.tree].append(index)
    lengths = np.zeros(len(formulas), np.int64)
    lowered = []
    with np.errstate(all="ignore"):
        for tree, members in by_tree.items():
            numbers = np.array([formulas[index].numbers for index in members]).T
            volumes = np.array([volumes_read[index] for index in members], np.int32).T
            total = _lower(tree, numbers, volumes, parameters)
            steps = total.scaled(np.multiply, signs[members]).steps()
            lengths[members] = len(steps)
            lowered.append((members, steps))
    start = offsets(lengths)
    code = np.zeros(start[-1], INSTRUCTION)
    for members, steps in lowered:
        first = start[members]
        for position, step in enumerate(steps):
            for field, column in step._asdict().items():
                code[field][first + position] = 1.0 if column is None else column
    return Program(start, code)


def dependencies(program: Program, n_volumes: int) -> sparse.csr_array:
    """Return a matrix of formulas by volumes, with an entry where the formula reads the volume."""
    formula = np.repeat(np.arange(len(program.start) - 1), np.diff(program.start))
    reads = program.code["volume"] >= 0
    entries = np.ones(reads.sum()), (formula[reads], program.code["volume"][reads])
    return sparse.csr_array(entries, shape=(len(program.start) - 1, n_volumes))


def _lower(node: Node, numbers: Floats, volumes: Ints, parameters: Mapping[str, float]) -> _Sum:
    """Turn a tree into a sum of steps, and fold its constants."""
    args = [_lower(arg, numbers, volumes, parameters) for arg in node.args]
    match node.op:
        case "number":
            return _Sum(numbers[node.slot])
        case "parameter":
            return _Sum(parameters[node.name])
        case "reference":
            return _Sum(parts=((_Step(Op.ADD_VOLUME, volume=volumes[node.slot]),),))
        case "neg":
            return args[0].scaled(np.multiply, -1.0)
        case "+":
            constants = [arg.constant for arg in args if arg.constant is not None]
            parts = tuple(part for arg in args for part in arg.parts)
            return _Sum(sum(constants) if constants else None, parts)
        case "sqrt":
            return _apply("^", args[0], _Sum(0.5))
        case "min" | "max":
            return _fold(node.op, args)
    return _apply(node.op, *args)


def _fold(name: str, args: list[_Sum]) -> _Sum:
    """Apply min or max to each half in turn, so that many arguments need only a short stack."""
    if len(args) <= 2:
        return reduce(lambda left, right: _apply(name, left, right), args)
    half = len(args) // 2
    return _apply(name, _fold(name, args[:half]), _fold(name, args[half:]))


def _apply(name: str, *args: _Sum) -> _Sum:
    """Apply an operation, and fold it into the existing steps where an operand is constant."""
    op, operation = _OPERATIONS[name]
    left, right = args[0], args[-1]
    if not left.parts and not right.parts:
        return _Sum(operation(*(arg.constant for arg in args)))
    if name in ("*", "/") and not right.parts:
        return left.scaled(operation, right.constant)
    if name == "*" and not left.parts:
        return right.scaled(operation, left.constant)
    if name == "^" and not right.parts and left.constant is None and len(left.parts) == 1:
        step = left.parts[0][-1]
        if step.op == Op.ADD_VOLUME and step.power is None:
            power = step._replace(weight=1.0, scale=step.weight, power=right.constant)
            return _Sum(parts=((power,),))
    steps = [step for arg in args for step in arg.steps()]
    last = _Step(op, _is_room(right) if op == Op.DIVIDE else 1.0)
    return _Sum(parts=((*steps, last, _Step(Op.ADD)),))


def _is_room(divisor: _Sum) -> _Column:
    """Say whether a divisor is spare capacity, which starts positive and only falls with people.

    An example is 1 / (1 − f / capacity). Past its pole such a cost would turn cheap, and a solver's
    long step could land there.
    """
    if divisor.constant is None or any(len(part) > 1 for part in divisor.parts):
        return False
    falling = (part[0].weight < 0 for part in divisor.parts)
    return reduce(np.logical_and, falling, divisor.constant > 0)
