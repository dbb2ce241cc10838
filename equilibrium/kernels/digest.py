"""A digest of everything that goes into a kernel, which is worked out without importing numba."""

from __future__ import annotations

import hashlib
import opcode
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("math", "numpy", "numba")
_USES_CONSTANT = frozenset(opcode.hasconst)


@cache
def digest(kernel: Any) -> str:
    """Hash a kernel's code and options, and every kernel and constant that it reaches."""
    parts = _of_value(kernel, (), set())
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()


def _of_value(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Yield what identifies a value. Of a module, only the attributes in `names` count."""
    function = getattr(value, "py_func", value)
    if isinstance(function, FunctionType):
        yield function.__module__, function.__qualname__
        if function not in seen:
            seen.add(function)
            yield getattr(value, "options", None), function.__defaults__
            yield from _of_code(function.__code__, function.__globals__, seen)
            for cell in function.__closure__ or ():
                yield from _of_value(cell.cell_contents, function.__code__.co_names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            yield from _looked_up(names, vars(value), seen)
    elif isinstance(value, EnumMeta):
        yield list(value)
    elif isinstance(value, type):
        yield value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    else:
        yield value.tolist() if isinstance(value, np.ndarray) else value


def _of_code(code: CodeType, scope: dict[str, Any], seen: set[Any]) -> Iterator[Any]:
    """Yield what decides the machine code, which no docstring or name of a local variable does."""
    instructions = bytearray(code.co_code)
    high_bits = 0
    for place in range(0, len(instructions), 2):
        operation, argument = instructions[place], high_bits | instructions[place + 1]
        high_bits = argument << 8 if operation == opcode.EXTENDED_ARG else 0
        if operation in _USES_CONSTANT:
            # A docstring shifts the constants' indices, so the value stands in for the index.
            instructions[place + 1] = 0
            value = code.co_consts[argument]
            yield from _of_code(value, scope, seen) if isinstance(value, CodeType) else [value]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    yield bytes(instructions), code.co_names, arguments
    yield from _looked_up(code.co_names, scope, seen)


def _looked_up(names: tuple[str, ...], scope: dict[str, Any], seen: set[Any]) -> Iterator[Any]:
    """Yield what identifies each of `names` that `scope` defines."""
    for name in names:
        if name in scope:
            yield from _of_value(scope[name], names, seen)
