"""Runs kernels as plain Python, for as long as that is quicker than compiling them."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from equilibrium.kernels.folder import has_kernels
from equilibrium.kernels.plain import Call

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
