"""Runs kernels as plain Python, for as long as that is quicker than compiling them.

A kernel as quick plain Python: it calls others directly, and reads arrays as memoryviews.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from enum import EnumMeta
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from equilibrium.kernels.folder import has_kernels

GAVE_UP = object()
MOST_VALUES = 100_000
"""In the arrays of one call. Larger work is compiled without a try."""
SECONDS = 6.0
"""In all. Compiling what a run needs takes several times as long."""


class Interpreter:
    """It works only while no kernel has been compiled on this machine, and gives up for good.

    A call that it cannot finish, for want of time or because Python raises where numba would give
    infinity, is undone. So the caller can make it again, compiled.
    """

    def __init__(self) -> None:
        self.seconds_left = 0.0 if has_kernels() else SECONDS
        self._lock = threading.RLock()

    def run(self, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        with self._lock:
            began = time.thread_time()
            answer = _attempt(kernel, arguments, began + self.seconds_left)
            self.seconds_left -= (
                self.seconds_left if answer is GAVE_UP else time.thread_time() - began
            )
            return answer


def _attempt(kernel: Any, arguments: tuple[Any, ...], deadline: float) -> Any:
    parts = list(_parts(arguments))
    arrays = [each for each in parts if isinstance(each, np.ndarray) and each.flags.writeable]
    if sum(each.size for each in arrays) > MOST_VALUES:
        return GAVE_UP
    generators = [each.bit_generator for each in parts if isinstance(each, np.random.Generator)]
    values, states = [each.copy() for each in arrays], [each.state for each in generators]
    try:
        with np.errstate(all="ignore", over="raise"):
            return Call(deadline).make(kernel, arguments)
    except Exception:  # a true fault will be raised again by the compiled kernel
        for array, before in zip(arrays, values, strict=True):
            array[...] = before
        for generator, state in zip(generators, states, strict=True):
            generator.state = state
        return GAVE_UP


def _parts(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _parts(value)
        else:
            yield value


class Call:
    """One call from outside. An inner kernel only indexes, which is far quicker on a memoryview."""

    stack: ClassVar[list[Call]] = []
    """A kernel named in a comprehension, or through its module, is called as from outside."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._viewed: dict[int, tuple[tuple[Any, ...], Any]] = {}

    def make(self, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        Call.stack.append(self)
        try:
            return _with_plain_numbers(_callable(kernel, from_inner=False)(*arguments))
        finally:
            Call.stack.pop()

    def enter(self, inner: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        if time.thread_time() > self._deadline:
            raise TimeoutError
        return inner(*map(self._view, arguments))

    def _view(self, value: Any) -> Any:
        if viewed := self._viewed.get(id(value)):
            return viewed[1]
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, np.ndarray):
            if names := value.dtype.names:
                return [dict(zip(names, record, strict=True)) for record in value.tolist()]
            return value.data if value.ndim == 1 else value
        if not hasattr(value, "_fields"):
            return _with_plain_numbers(value)
        self._viewed[id(value)] = value, value._make(map(self._view, value))
        return self._viewed[id(value)][1]


def _callable(kernel: Any, from_inner: bool) -> Callable[..., Any]:
    if kernel.is_inner and not from_inner:
        return partial(_enter, _function(kernel))
    return _function(kernel)


def _enter(inner: Callable[..., Any], *arguments: Any) -> Any:
    return Call.stack[-1].enter(inner, arguments)


@cache
def _function(kernel: Any) -> FunctionType:
    source = kernel.py_func
    scope = dict(source.__globals__)
    for name in scope.keys() & source.__code__.co_names:
        if hasattr(scope[name], "is_inner"):
            scope[name] = _callable(scope[name], kernel.is_inner)
        elif isinstance(scope[name], EnumMeta):
            scope[name] = SimpleNamespace(**{each.name: each.value for each in scope[name]})
    return FunctionType(source.__code__, scope, None, source.__defaults__, source.__closure__)


def _with_plain_numbers(value: Any) -> Any:
    """Python's numbers, as compiled code returns them."""
    if type(value) is tuple:
        return tuple(map(_with_plain_numbers, value))
    return value.item() if isinstance(value, np.generic) else value
