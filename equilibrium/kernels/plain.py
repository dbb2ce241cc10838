"""A kernel as quick plain Python: it calls others directly, and reads arrays as memoryviews."""

from __future__ import annotations

import time
from collections.abc import Callable
from enum import EnumMeta
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any, ClassVar

import numpy as np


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
