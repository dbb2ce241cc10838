"""How hot loops are compiled, and the array types that they take."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile once and cache. Division by zero gives infinity, which callers report by name."""
    return _compiled(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that allocates nothing and returns no array.

    It is inlined and skips reference counting, which would otherwise cost more than its work.
    """
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(cache=can_cache(), error_model="numpy", **options)(function))


@cache
def can_cache() -> bool:
    """False where numba may write neither beside the package nor in the user's home."""
    try:
        numba.njit(cache=True)(lambda: None)
    except RuntimeError:
        return False
    return True


def on_first_compilation(announce: Callable[[], None]) -> AbstractContextManager[None]:
    """Within this context, call `announce` before the first kernel that the cache lacks."""
    once = cache(announce)

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            once()

        def on_end(self, _: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


def offsets(counts: Any) -> Ints:
    """Where each of some back-to-back lists starts, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts))).astype(np.int64)
