"""numba's side of a kernel. It is imported only once a kernel must be compiled or loaded."""

from __future__ import annotations

from typing import Any

import numba

from equilibrium.kernels.disk import KernelCache


def compiled(kernel: Any) -> Any:
    dispatcher: Any = numba.njit(**kernel.options)(kernel.py_func)
    dispatcher._cache = KernelCache(kernel)
    return dispatcher
