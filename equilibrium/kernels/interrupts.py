"""Holds Ctrl-C back until a compiled call returns.

numba runs Python code to pass a random generator in or a named tuple out, and does not check that
it succeeded. A `KeyboardInterrupt` there is a segmentation fault. Machine code never stops for a
signal anyway, so holding it back delays nothing.
"""

from __future__ import annotations

# The wrappers in `signal` convert to and from enums, which costs more than many a kernel does.
import _signal
import threading
from collections.abc import Callable
from traceback import walk_stack
from types import FrameType
from typing import Any


def uninterrupted(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call a numba function, and only afterwards handle a Ctrl-C that came meanwhile."""
    handler = _signal.getsignal(_signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    held: list[FrameType | None] = []

    def hold(number: int, frame: FrameType | None) -> None:
        held.append(frame)
        if _is_compiling(frame):
            handler(number, frame)
            held.clear()  # If the handler raises, the signal stays held, in case numba drops it.

    _signal.signal(_signal.SIGINT, hold)
    try:
        return function(*arguments)
    finally:
        _signal.signal(_signal.SIGINT, handler)
        if held:
            handler(_signal.SIGINT, held[-1])


def _is_compiling(frame: FrameType | None) -> bool:
    """Say whether numba is compiling, which is slow and can be stopped, except within LLVM."""
    modules = [each.f_globals.get("__name__", "") for each, _ in walk_stack(frame)]
    in_llvm = any(name.startswith("llvmlite.binding") for name in modules)
    return "numba.core.compiler" in modules and not in_llvm
