"""`--out` as one workbook: a result's tables as sheets, with the same care as a folder."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from refugenet.output.folder import OutputFolder


class OutputWorkbook(OutputFolder):
    """It keeps its own record beside the file, and so leaves all else in that folder alone."""

    takes_reports = False

    def __init__(self, path: Path) -> None:
        super().__init__(path.parent, will_write=[path.name])
        self._name, self._private = path.name, self._private / path.name
        self._sheets: dict[str, pd.DataFrame] = {}

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        if "links" in frame:
            frame = frame.assign(links=frame["links"].map(" > ".join))
        self._sheets[Path(name).stem] = frame

    def write_json(self, name: str, data: Mapping[str, Any]) -> None:
        """What is no table, such as whether the result converged, goes on a last sheet."""
        rows = [(key, value) for key, value in data.items() if not isinstance(value, list | dict)]
        for key in ("parameters", "settings"):
            rows += [(f"{key}.{each}", value) for each, value in data.get(key, {}).items()]
        for key in ("notes", "remarks", "findings", "caveats"):
            rows += [(key, sentence) for sentence in data.get(key, ())]
        self._sheets["about"] = pd.DataFrame(rows, columns=["key", "value"])

    def write_text(self, name: str, text: str) -> None:
        """A workbook holds only tables."""

    def _publish(self) -> None:
        from refugenet.formats.tables.xlsx_writing import write_frames

        write_frames(self._sheets, self._staging / self._name)
        super()._publish()

    def _may_own(self, name: str) -> bool:
        return name == self._name


def is_workbook(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".xlsx" and not Path(path).is_dir()


def output_at(
    path: str | PathLike[str], *, will_write: Iterable[str] = (), inputs: Iterable[str] = ()
) -> OutputFolder:
    if is_workbook(path):
        return OutputWorkbook(Path(path))
    return OutputFolder(path, will_write=will_write, inputs=inputs)
