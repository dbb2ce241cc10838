"""Runs kernels as plain Python, for as long as that is quicker than compiling them.

To make plain Python quick, a kernel calls other kernels directly, without their wrappers, and an
inner kernel reads arrays as memoryviews and named tuples as objects with slots. The simplest loops
have a form in numpy.
"""

from __future__ import annotations

import dis
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import make_dataclass
from enum import EnumMeta
from functools import cache, lru_cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any, ClassVar

import numpy as np

GAVE_UP = object()
MOST_VALUES = 100_000
"""A call with more values than this in its writable arrays is compiled without a try."""
SECONDS = 6.0
"""The time allowed for all plain calls together. Compiling takes several times as long."""
MOST_VIEWS = 1000
"""A call keeps so many views for reuse, since a loop may pass a new slice each time."""


class Interpreter:
    """Runs kernels as plain Python until its time is used up or a call fails, and never again.

    A call that it cannot finish, for want of time or because Python raises where numba would give
    infinity, is undone, so that the caller can make it again with the compiled kernel.
    """

    def __init__(self) -> None:
        self.seconds_left = SECONDS
        self.first_calls: dict[Any, tuple[Any, ...]] | None = None  # They are kept on request.
        self._lock = threading.RLock()

    def run(self, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        """Return the kernel's answer, or `GAVE_UP` with the arguments left as they were."""
        with self._lock:
            if self.first_calls is not None:
                self.first_calls.setdefault(kernel, arguments)
            began = time.thread_time()
            answer = _attempt(kernel, arguments, began + self.seconds_left)
            spent = time.thread_time() - began
            self.seconds_left = 0.0 if answer is GAVE_UP else self.seconds_left - spent
            return answer


def _attempt(kernel: Any, arguments: tuple[Any, ...], deadline: float) -> Any:
    """Make one call, and restore its arrays and random generators if it fails."""
    parts = list(_parts(arguments))
    arrays = [each for each in parts if isinstance(each, np.ndarray) and each.flags.writeable]
    if sum(each.size for each in arrays) > MOST_VALUES:
        return GAVE_UP
    generators = [each.bit_generator for each in parts if isinstance(each, np.random.Generator)]
    values, states = [each.copy() for each in arrays], [each.state for each in generators]
    try:
        with np.errstate(all="ignore", over="raise"):
            return _Call(deadline).make(kernel, arguments)
    except Exception:  # The compiled kernel will raise a true fault again.
        for array, before in zip(arrays, values, strict=True):
            array[...] = before
        for generator, state in zip(generators, states, strict=True):
            generator.state = state
        return GAVE_UP


def _parts(values: tuple[Any, ...]) -> Iterator[Any]:
    """Yield the values in nested tuples."""
    for value in values:
        if isinstance(value, tuple):
            yield from _parts(value)
        else:
            yield value


class _Call:
    """One call of a kernel from ordinary code, with its deadline and its views of arrays."""

    stack: ClassVar[list[_Call]] = []
    """Calls nest, as a kernel named in a comprehension or through its module starts a new one."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._earliest = time.monotonic() + deadline - time.thread_time()
        self._views: dict[int, Any] = {}
        self._viewed: list[Any] = []  # While a value is kept here, no other can have its id.

    def make(self, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        _Call.stack.append(self)
        try:
            return _with_plain_numbers(_callable(kernel, from_inner=False)(*arguments))
        finally:
            _Call.stack.pop()

    def enter(self, inner: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call an inner kernel on memoryviews, which are far quicker to index than arrays."""
        # The thread's clock takes a system call, so it is read only once time may be up.
        if time.monotonic() > self._earliest and time.thread_time() > self._deadline:
            raise TimeoutError
        return inner(*[each if type(each) is int else self._view(each) for each in arguments])

    def _view(self, value: Any) -> Any:
        if (view := self._views.get(id(value))) is not None:
            return view
        if hasattr(value, "_fields"):
            view = _with_slots(value._fields)(*map(self._view, value))
        elif not isinstance(value, np.ndarray):
            return _with_plain_numbers(value)
        elif value.dtype.names:
            view = _records(value.tobytes(), value.dtype)
        else:
            view = value.data if value.ndim == 1 else value
        if len(self._viewed) < MOST_VIEWS:
            self._views[id(value)] = view
            self._viewed.append(value)
        return view


@cache
def _with_slots(fields: tuple[str, ...]) -> type:
    """Make a class that stands in for a named tuple, and whose fields are quicker to read."""
    by_index = {"__getitem__": lambda self, index: getattr(self, fields[index])}
    return make_dataclass("View", fields, namespace=by_index, slots=True, eq=False, repr=False)


@lru_cache(maxsize=4)
def _records(data: bytes, kind: Any) -> list[dict[str, Any]]:
    """Convert an array of records, such as a program, which call after call passes unchanged."""
    return [dict(zip(kind.names, each, strict=True)) for each in np.frombuffer(data, kind).tolist()]


def _callable(kernel: Any, from_inner: bool) -> Callable[..., Any]:
    if kernel.is_inner and not from_inner:
        return partial(_enter, _function(kernel))
    return _function(kernel)


def _enter(inner: Callable[..., Any], *arguments: Any) -> Any:
    return _Call.stack[-1].enter(inner, arguments)


@cache
def _function(kernel: Any) -> FunctionType:
    """Copy a kernel's function, with plain functions and numbers for its kernels and enums."""
    source = kernel.uncompiled
    scope = dict(source.__globals__)
    # The code's own list of names would not do: an attribute may share a kernel's name.
    steps = dis.get_instructions(source)
    for name in scope.keys() & {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}:
        if hasattr(scope[name], "is_inner"):
            scope[name] = _callable(scope[name], kernel.is_inner)
        elif isinstance(scope[name], EnumMeta):
            scope[name] = SimpleNamespace(**{each.name: each.value for each in scope[name]})
        elif scope[name] is np and kernel.is_inner:
            scope[name] = SimpleNamespace(**vars(np) | {"int64": int})
    return FunctionType(source.__code__, scope, None, source.__defaults__, source.__closure__)


def _with_plain_numbers(value: Any) -> Any:
    """Convert numpy's scalars to Python's, as compiled code returns them."""
    if type(value) is tuple:
        return tuple(map(_with_plain_numbers, value))
    return value.item() if isinstance(value, np.generic) else value
