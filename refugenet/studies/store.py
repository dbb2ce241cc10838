"""Finished jobs on disk, so that no interrupt loses one."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from equilibrium.errors import ScenarioError
from refugenet import __version__

FORMAT = 2
_NAMED_AS_IN = (1, "0.1.0")
"""The first release put its format and version into a file's name. Keeping them finds its files."""


class Keyed(Protocol):
    @property
    def key(self) -> Sequence[object]:
        """What tells a job from the others of its study, as JSON can hold it."""


class Done(NamedTuple):
    """What a job gives: `rows` that JSON can hold, or an `error`."""

    rows: Sequence[Any] = ()
    notes: Sequence[str] = ()
    error: str = ""
    format: int = FORMAT
    release: str = __version__


class Store:
    """A file for each job, named by a digest of all that decides its outcome.

    So a changed scenario or flag finds nothing to reuse, and a wider study finds its part.
    """

    def __init__(self, folder: str | os.PathLike[str], *study: object) -> None:
        self.folder = Path(folder)
        self._prefixes: list[str] = []
        self.also_find(*study)

    def also_find(self, *study: object) -> None:
        """Reuse what was kept under this name too, such as an earlier release gave the study."""
        self._prefixes.append(_digest([*_NAMED_AS_IN, *study]))

    def get(self, job: Keyed) -> Done | None:
        """A file that cannot be read, or is of a later format, is a job still to do."""
        for path in self._paths(job):
            with suppress(OSError, ValueError, TypeError):
                kept = Done(**{"release": _NAMED_AS_IN[1]} | json.loads(path.read_bytes()))
                return kept if kept.rows and kept.format <= FORMAT else None
        return None

    def put(self, job: Keyed, done: Done) -> None:
        path = self._paths(job)[0]
        part = path.with_suffix(f".{os.getpid()}.part")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            part.write_text(json.dumps(done._asdict()))
            part.replace(path)
        except OSError as error:
            if part.is_file():
                part.unlink()
            raise ScenarioError(f"{self.folder}: runs cannot be kept: {error.strerror}") from None

    def _paths(self, job: Keyed) -> list[Path]:
        return [self.folder / f"{_digest([prefix, *job.key])}.json" for prefix in self._prefixes]


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()[:32]
