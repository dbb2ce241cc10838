"""Putting a written file or folder in place, whole and never over someone's work unasked."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from refugenet.formats.text import refuse


def new_folder(parent: Path, prefix: str) -> Path:
    """Make a folder in `parent`, with a new name that starts with `prefix`, in one attempt.

    On Windows `tempfile` would try other names without end where it may not write.
    """
    folder = parent / f"{prefix}{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    return folder


@contextmanager
def placed_at(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path for a file or a folder of files, and move it to `path` at the end.

    Without `overwrite`, a file that is already there is refused, unless its content is the same.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        beside = path if path.is_dir() else path.parent
        staging = new_folder(beside, ".refugenet-")
        try:
            staged = staging / path.absolute().resolve().name
            yield staged
            moves = {staged: path}
            if staged.is_dir() and path.is_dir():
                moves = {each: path / each.name for each in sorted(staged.iterdir())}
            for new, old in moves.items():
                if old.exists() and new.is_dir() != old.is_dir():
                    refuse(old, "is in the way; choose another name")
                if old.exists() and not overwrite and old.read_bytes() != new.read_bytes():
                    refuse(old, "already exists; choose another name, or overwrite it with --force")
            for new, old in moves.items():
                new.replace(old)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        refuse(path, f"cannot be written: {error.strerror or error}")
