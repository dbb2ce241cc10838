"""The store keeps finished jobs on disk, so that an interrupted study can resume."""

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
"""The first release hashed its format and version into each file's name, so they must stay."""


class Keyed(Protocol):
    """A job that can be kept."""

    @property
    def key(self) -> Sequence[object]:
        """The values, fit for JSON, that tell this job from the others of its study."""


class Done(NamedTuple):
    """The outcome of a job, which is either `rows` that JSON can hold or an `error`."""

    rows: Sequence[Any] = ()
    notes: Sequence[str] = ()
    error: str = ""
    format: int = FORMAT
    release: str = __version__


class Store:
    """A folder with a file for each job, named by a digest of all that decides its outcome.

    So a changed scenario or flag finds nothing to reuse, and a wider study finds the jobs that it
    shares with a narrower one.
    """

    def __init__(self, folder: str | os.PathLike[str], *study: object) -> None:
        self.folder = Path(folder)
        self._prefixes: list[str] = []
        self.also_find(*study)

    def also_find(self, *study: object) -> None:
        """Also reuse jobs kept under this definition of the study, such as an earlier release's."""
        self._prefixes.append(_digest([*_NAMED_AS_IN, *study]))

    def get(self, job: Keyed) -> Done | None:
        """Return a job's outcome, or None if it is missing, unreadable or of a later format."""
        for path in self._paths(job):
            with suppress(OSError, ValueError, TypeError):
                kept = Done(**{"release": _NAMED_AS_IN[1]} | json.loads(path.read_bytes()))
                return kept if kept.rows and kept.format <= FORMAT else None
        return None

    def put(self, job: Keyed, done: Done) -> None:
        """Keep a job's outcome. The file appears whole or not at all."""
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
