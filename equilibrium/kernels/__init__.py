"""How hot loops are compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from equilibrium.kernels.disk import KernelCache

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
    dispatcher: Any = numba.njit(error_model="numpy", **options)(function)
    dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def on_first_compilation(announce: Callable[[], None]) -> AbstractContextManager[None]:
    """Within this context, call `announce` before the first kernel that the cache lacks."""
    once = cache(announce)

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            once()

        def on_end(self, _: event.Event) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
