"""The folder in which compiled kernels are stored."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile

from platformdirs import user_cache_path

SUFFIX = ".kernel"


@cache
def cache_folder() -> Path | None:
    """Return the folder for compiled kernels, or None if none can be written.

    It is under `NUMBA_CACHE_DIR` if that is set. Otherwise it is beside the package or, failing
    that, in the user's cache.
    """
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(__file__).with_name("__pycache__"), user_cache_path("refugenet")
    for folder in (Path(chosen, "refugenet"),) if chosen else usual:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return folder
    return None


def has_kernels() -> bool:
    """Say whether any kernel has been compiled and stored on this machine."""
    folder = cache_folder()
    return folder is not None and any(folder.glob(f"*{SUFFIX}"))
