"""Finished runs on disk, so that no interrupt loses one."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from equilibrium.scenario import Scenario, ScenarioError
from refugenet import __version__
from refugenet.studies.sweeps.jobs import FORMAT, Job, Outcome


class Store:
    """A file for each run, named by a digest of all that decides its outcome.

    So a changed scenario, flag or release finds nothing to reuse, and a wider sweep finds its part.
    """

    def __init__(self, folder: Path, scenario: Scenario, settings: Mapping[str, Any]) -> None:
        self.folder = folder
        shared = {key: value for key, value in settings.items() if key not in ("seed", "seeds")}
        self._prefix = _digest([FORMAT, __version__, scenario.to_dict(), shared])

    def get(self, job: Job) -> Outcome | None:
        """A file that cannot be read is a run still to do."""
        try:
            data = json.loads(self._path(job).read_bytes())
            return Outcome([(m, name, float(v)) for m, name, v in data["rows"]], data["notes"])
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def put(self, job: Job, outcome: Outcome) -> None:
        path = self._path(job)
        part = path.with_suffix(f".{os.getpid()}.part")
        data = {"format": FORMAT, "rows": outcome.rows, "notes": outcome.notes}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            part.write_text(json.dumps(data))
            part.replace(path)
        except OSError as error:
            if part.is_file():
                part.unlink()
            raise ScenarioError(f"{self.folder}: runs cannot be kept: {error.strerror}") from None

    def _path(self, job: Job) -> Path:
        return self.folder / f"{_digest([self._prefix, sorted(job.policy), job.seed])}.json"


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]
