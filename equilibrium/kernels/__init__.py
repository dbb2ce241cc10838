"""Kernels are hot loops that run as plain Python on small work, and compiled by numba otherwise.

Compiling takes most of a minute, whereas a small scenario takes a second or two without it. Both
ways must give the same answer to the last digit, so a kernel sums in a loop and sorts stably. An
inner kernel uses arrays only by index, slice and `len`, and reads a record's fields as
`record["field"]`. No kernel assigns an array to a slice or calls `np.diff`, since the error message
for unequal shapes takes numba seconds to compile.

`plain_python` runs kernels uncompiled. `cache` saves and loads compiled ones, in the files of
`folder`, which are named by `digest`. `interrupts` makes Ctrl-C safe in a compiled call, and
`watch` reports the progress of compiling.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

from equilibrium.kernels.folder import is_stored
from equilibrium.kernels.interrupts import uninterrupted
from equilibrium.kernels.plain_python import GAVE_UP, SECONDS, Interpreter

Function = TypeVar("Function", bound=Callable[..., Any])

interpreter = Interpreter()


def kernel(function: Function) -> Function:
    """Make a function a kernel. Division by zero in it gives infinity, which callers report."""
    return cast(Function, Kernel(function, is_inner=False))


def inner_kernel(function: Function) -> Function:
    """Make a function an inner kernel, which must allocate nothing and return no array.

    It is inlined and skips reference counting, which would otherwise cost more than its work.
    """
    return cast(Function, Kernel(function, is_inner=True))


def vectorised(loop: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a kernel a form in numpy to run while it is uncompiled. No digit may differ."""

    def attach(function: Function) -> Function:
        cast(Kernel, loop).uncompiled = function
        return function

    return attach


def compile_at_once() -> None:
    """Skip plain Python from now on, in a process that is known to have much to do."""
    interpreter.seconds_left = 0.0


@contextmanager
def compiling_afterwards() -> Iterator[None]:
    """Run kernels as plain Python, and then compile those that ran, from the last to the first."""
    interpreter.seconds_left, interpreter.first_calls = SECONDS, (calls := dict[Any, Any]())
    try:
        yield
    finally:
        interpreter.seconds_left, interpreter.first_calls = 0.0, None
    for each, arguments in reversed(calls.items()):
        each.compiled.compile(tuple(map(each.compiled.typeof_pyval, arguments)))


class Kernel:
    """A function that is interpreted until it is in the cache, or the interpreter's time is up."""

    def __init__(self, function: Callable[..., Any], is_inner: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self.uncompiled, self.is_inner = function, function, is_inner
        self.options: dict[str, Any] = {"error_model": "numpy"}
        self.options |= {"_nrt": False, "forceinline": True} if is_inner else {"nogil": True}

    def __call__(self, *arguments: Any) -> Any:
        if interpreter.seconds_left > 0 and not is_stored(self):
            answer = interpreter.run(self, arguments)
            if answer is not GAVE_UP:
                return answer
        return uninterrupted(self.compiled, arguments)

    @cached_property
    def compiled(self) -> Any:
        """The numba dispatcher, which is made on first use because numba is slow to import."""
        import numba

        # No C code calls a kernel.
        options: dict[str, Any] = self.options | {"no_cfunc_wrapper": True}
        dispatcher: Any = numba.njit(**options)(self.py_func)
        # A numba that has moved its private interfaces still compiles, though in every run.
        with suppress(ImportError, AttributeError, TypeError):
            from equilibrium.kernels.cache import KernelCache

            dispatcher._cache = KernelCache(self)
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        """The type by which numba sees this kernel when another kernel calls it.

        That form needs no wrapper for Python, which can take longer to compile than the kernel.
        """
        self._callee = Kernel(self.py_func, self.is_inner)  # numba refers to it only weakly.
        self._callee.options["no_cpython_wrapper"] = True
        with suppress(AttributeError):
            _ignore_literals(self._callee.compiled)
        return self._callee.compiled._numba_type_


def _ignore_literals(dispatcher: Any) -> None:
    """Stop numba from compiling a kernel again for each constant that another passes to it."""
    from numba import types

    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: template_for(
        tuple(map(types.unliteral, arguments)), named
    )
