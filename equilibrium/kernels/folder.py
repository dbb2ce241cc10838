"""The files in which compiled kernels are stored, and the folders that hold them.

A file is named `kernel-edition-variant.kernel`. The edition stands for the kernel's code and the
libraries' versions, and is known without numba. The variant stands for the processor and the
arguments' types. A file's time of modification is that of its last use.
"""

from __future__ import annotations

import hashlib
import os
import platform
import sys
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from equilibrium.kernels.digest import digest

SUFFIX = ".kernel"
DAYS_SUPERSEDED, DAYS_UNUSED = 7, 90
"""The days without use after which another edition of a kernel goes, and after which any file does.

Going by use lets two installations share a folder without clearing each other's kernels.
"""


def folders() -> tuple[Path, ...]:
    """Return the folders that are read, whether or not they can be written.

    There is one under `NUMBA_CACHE_DIR` if that is set. Otherwise there is one beside the package,
    and one in the user's cache.
    """
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return (Path(chosen, "refugenet"),)
    return Path(__file__).with_name("__pycache__"), user_cache_path("refugenet")


@cache
def cache_folder() -> Path | None:
    """Return the first of the folders that can be written, or None."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # On Windows `tempfile` would try other names without end in a read-only folder.
            trial = _part_in(folder)
            trial.touch()
            trial.unlink()
            return folder
    return None


@cache
def is_stored(kernel: Any) -> bool:
    """Say whether this edition of a kernel is stored, and clear away its stale editions."""
    start = f"{kernel.__name__}-"
    files = [each / name for each in folders() for name in _listed(each) if name.startswith(start)]
    others = [path for path in files if not path.name.startswith(_edition(kernel))]
    _clear(others, DAYS_SUPERSEDED)
    return len(others) < len(files)


def read(kernel: Any, variant: Any) -> bytes | None:
    """Return what was stored for a variant of a kernel, or None if no file has it whole."""
    is_stored(kernel)  # A kernel that only other kernels call has stale editions too.
    for folder in folders():
        path = folder / _name(kernel, variant)
        with suppress(OSError):
            stored = path.read_bytes()
            checksum, data = stored[:32], stored[32:]
            if checksum == hashlib.sha256(data).digest():
                with suppress(OSError):
                    os.utime(path)
                return data
    return None


def write(kernel: Any, variant: Any, data: bytes) -> None:
    """Store a variant of a kernel whole, if any folder can be written."""
    if (folder := cache_folder()) is None:
        return
    part = _part_in(folder)
    try:
        part.write_bytes(hashlib.sha256(data).digest() + data)
        part.replace(folder / _name(kernel, variant))
    finally:
        part.unlink(missing_ok=True)
    _clear((folder / name for name in _listed(folder)), DAYS_UNUSED)


@cache
def _listed(folder: Path) -> list[str]:
    """List the kernels, whole or partly written, that a folder held when it was first looked at."""
    with suppress(OSError):
        return [each.name for each in folder.iterdir() if each.suffix in (SUFFIX, ".part")]
    return []


def _clear(paths: Iterable[Path], days: float) -> None:
    for path in paths:
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > days * 24 * 3600:
                path.unlink()


def _part_in(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex}.part"


def _name(kernel: Any, variant: Any) -> str:
    return f"{_edition(kernel)}-{_hashed(variant)}{SUFFIX}"


def _edition(kernel: Any) -> str:
    return f"{kernel.__name__}-{_hashed((_libraries(), digest(kernel)))}"


@cache
def _libraries() -> tuple[str | None, ...]:
    checks_bounds = os.environ.get("NUMBA_BOUNDSCHECK")
    return sys.version, platform.machine(), version("numba"), np.__version__, checks_bounds


def _hashed(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:20]
