"""Saves and loads compiled kernels, through interfaces that numba keeps private.

numba's own cache looks only at a kernel's own file, so it goes stale when a kernel that it calls is
edited or upgraded. Here a change to any kernel, constant or argument type gives another file name.
This module imports numba, so it is imported only once a kernel must be compiled or loaded.
"""

from __future__ import annotations

import pickle
from contextlib import suppress
from typing import Any

from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from equilibrium.kernels import folder
from equilibrium.kernels.watch import note_compiling


class KernelCache(caching.NullCache):
    """The cache of one kernel, as numba calls it.

    Any numba may change these calls or what they use, so whatever fails in them is only a miss.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        with suppress(Exception):
            if loaded := self._load(*arguments, **named):
                return loaded
        note_compiling(finished=False)
        return None

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        note_compiling(finished=True)
        with suppress(Exception):
            self._save(*arguments, **named)

    def _load(self, sig: Any, target_context: Any) -> Any:
        data = folder.read(self._kernel, _variant(sig, target_context.codegen()))
        if data is None:
            return None
        # Loading needs only the runtime, and not the half second that the whole compiler takes.
        rtsys.initialize(target_context)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(data))

    def _save(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:  # Their addresses hold only in this process.
            folder.write(self._kernel, _variant(sig, cres.codegen), serialize.dumps(cres._reduce()))


def _variant(sig: Any, codegen: Any) -> Any:
    """Describe what tells one compiled form of a kernel from another: processor and types."""
    return codegen.magic_tuple(), _of_type(sig)


def _of_type(kind: Any) -> Any:
    """Describe a type with its fields, since numba names a named tuple by its class alone."""
    parts = getattr(kind, "types", kind)
    if not isinstance(parts, tuple | list):
        return str(kind)
    named = getattr(kind, "instance_class", None), getattr(kind, "fields", None)
    return named, [_of_type(each) for each in parts]
