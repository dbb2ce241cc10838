"""Compiles kernels, and stores each on disk under a digest of everything that went into it.

numba's own cache looks only at a kernel's own file, so it goes stale when a kernel that it calls is
edited or upgraded. Here a change to any kernel, constant or argument type gives another file name.
This module imports numba, so it is imported only once a kernel must be compiled or loaded.
"""

from __future__ import annotations

import hashlib
import opcode
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from equilibrium.kernels.folder import SUFFIX, cache_folder
from equilibrium.kernels.watch import note_compiling

_LIBRARIES = ("math", "numpy", "numba")
_USES_CONSTANT = frozenset(opcode.hasconst)


def compiled(kernel: Any) -> Any:
    """Return a numba dispatcher for a kernel, which loads from and saves to the cache."""
    dispatcher: Any = numba.njit(**kernel.options)(kernel.py_func)
    dispatcher._cache = KernelCache(kernel)
    return dispatcher


class KernelCache(caching.NullCache):
    """The cache of one kernel, as numba calls it. A file that cannot be used counts as a miss."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        stored = b""
        with suppress(OSError):
            stored = self._path(sig, target_context.codegen()).read_bytes()
        checksum, data = stored[:32], stored[32:]
        if checksum != hashlib.sha256(data).digest():
            note_compiling(finished=False)
            return None
        # Loading needs only the runtime, and not the half second that the whole compiler takes.
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(data))

    def save_overload(self, sig: Any, cres: Any) -> None:
        note_compiling(finished=True)
        if cres.library.has_dynamic_globals:  # These addresses hold only in this process.
            return
        data = serialize.dumps(cres._reduce())
        with suppress(OSError):
            path = self._path(sig, cres.codegen)
            part = path.with_suffix(f".{uuid.uuid4().hex}.part")
            try:
                part.write_bytes(hashlib.sha256(data).digest() + data)
                part.replace(path)
            finally:
                part.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        if (folder := cache_folder()) is None:
            raise FileNotFoundError
        machine = sys.version, numba.__version__, np.__version__, codegen.magic_tuple()
        made_of = (
            machine,
            os.environ.get("NUMBA_BOUNDSCHECK"),
            _of_type(sig),
            digest(self._kernel),
        )
        name = hashlib.sha256(repr(made_of).encode()).hexdigest()[:32]
        return folder / f"{self._kernel.__name__}-{name}{SUFFIX}"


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


def _of_type(kind: Any) -> Any:
    """Describe a type with its fields, since numba names a named tuple by its class alone."""
    parts = getattr(kind, "types", kind)
    if not isinstance(parts, tuple | list):
        return str(kind)
    named = getattr(kind, "instance_class", None), getattr(kind, "fields", None)
    return named, [_of_type(each) for each in parts]
