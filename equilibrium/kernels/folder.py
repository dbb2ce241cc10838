"""Where compiled kernels are kept."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile

from platformdirs import user_cache_path

SUFFIX = ".kernel"


@cache
def cache_folder() -> Path | None:
    """The first that can be written: the user's choice, beside the package, or the user's cache."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(__file__).with_name("__pycache__"), user_cache_path("refugenet")
    for folder in (Path(chosen, "refugenet"),) if chosen else usual:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return folder
    return None


def has_kernels() -> bool:
    folder = cache_folder()
    return folder is not None and any(folder.glob(f"*{SUFFIX}"))
