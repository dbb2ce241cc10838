"""The stack machine that gives a formula's value and its slope together."""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from equilibrium import limits
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel


class Op(IntEnum):
    PUSH = 0
    ADD_VOLUME = 1  # top += weight × (scale × volume) ^ power
    ADD = 2  # below += weight × top
    MULTIPLY = 3
    DIVIDE = 4  # with a weight, the divisor is room that has run out at zero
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
    """Formula `t` is `code[start[t] : start[t + 1]]`."""

    start: Ints
    code: NDArray[Any]


@kernel
def new_stack() -> Floats:
    return np.empty(STACK_SIZE)


@inner_kernel
def _power(base: float, exponent: float) -> tuple[float, float]:
    """base ^ exponent, and its derivative by the base."""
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


@inner_kernel
def evaluate(
    program: Program, formula: int, volumes: Floats, by: int, also_by: int, stack: Floats
) -> tuple[float, float]:
    """A formula's value, and its slope as the volumes `by` and `also_by` (or −1) rise together."""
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
    values, stack = np.empty(len(program.start) - 1), new_stack()
    for formula in range(len(values)):
        values[formula] = evaluate(program, formula, volumes, -1, -1, stack)[0]
    return values


@kernel
def differentiate_all(program: Program, volumes: Floats, start: Ints, by: Ints) -> Floats:
    """The slope of each formula `t` by each volume in `by[start[t] : start[t + 1]]`."""
    slopes, stack = np.empty(len(by)), new_stack()
    for formula in range(len(start) - 1):
        for entry in range(start[formula], start[formula + 1]):
            slopes[entry] = evaluate(program, formula, volumes, by[entry], -1, stack)[1]
    return slopes
