"""Formulas as a flat program for one fixed kernel, so that a new scenario compiles nothing.

Constants are folded, and a sum of powers of single volumes (most costs) needs no stack at all.
All formulas that share a tree are lowered together, with a column for each slot.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.formulas.evaluation import INSTRUCTION, Op, Program
from equilibrium.formulas.formula import Formula, Node

Column = Any
"""One number, or one for each of the formulas that are being lowered together."""


class _Step(NamedTuple):
    op: Op
    weight: Column = 1.0
    volume: Column = -1
    scale: Column = 1.0
    power: Column = None


class _Sum(NamedTuple):
    """A constant plus parts. Each part ends with the step that adds it, times its weight."""

    constant: Column = None
    parts: tuple[tuple[_Step, ...], ...] = ()

    def steps(self) -> tuple[_Step, ...]:
        start = _Step(Op.PUSH, 0.0 if self.constant is None else self.constant)
        return (start, *(step for part in self.parts for step in part))

    def scaled(self, operation: Any, factor: Column) -> _Sum:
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
    """The program for sign × formula, where each reference reads the volume given for it."""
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
    """Formulas by volumes, with an entry wherever the formula reads the volume."""
    formula = np.repeat(np.arange(len(program.start) - 1), np.diff(program.start))
    reads = program.code["volume"] >= 0
    entries = np.ones(reads.sum()), (formula[reads], program.code["volume"][reads])
    return sparse.csr_array(entries, shape=(len(program.start) - 1, n_volumes))


def _lower(node: Node, numbers: Floats, volumes: Ints, parameters: Mapping[str, float]) -> _Sum:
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
    """In halves, so that a long list of arguments needs only a short stack."""
    if len(args) <= 2:
        return reduce(lambda left, right: _apply(name, left, right), args)
    half = len(args) // 2
    return _apply(name, _fold(name, args[:half]), _fold(name, args[half:]))


def _apply(name: str, *args: _Sum) -> _Sum:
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


def _is_room(divisor: _Sum) -> Column:
    """Whether it starts positive and only falls with people, as in 1 / (1 − f / capacity).

    Past its pole such a cost would turn cheap, and a long step could land there.
    """
    if divisor.constant is None or any(len(part) > 1 for part in divisor.parts):
        return False
    falling = (part[0].weight < 0 for part in divisor.parts)
    return reduce(np.logical_and, falling, divisor.constant > 0)
