"""The folder or workbook that `--out` names.

Files are written to a staging folder and moved into place together, so a result arrives whole or
not at all. A record of their digests tells refugenet's files from the user's, which are never
overwritten.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Any, NoReturn, Self

import pandas as pd

from equilibrium.scenario import Problem, ScenarioError
from refugenet.formats.placing import new_folder
from refugenet.output.serialise import to_json, write_csv

FORMAT = 1
PRIVATE = ".refugenet"
_NAME = re.compile(r"(?:\w[\w.-]*/)*\w[\w.-]*", re.ASCII)
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)
_ABANDONED_AFTER_SECONDS = 7 * 24 * 3600
Digests = dict[str, list[str]]


def output_at(
    path: str | PathLike[str], *, will_write: Iterable[str] = (), inputs: Iterable[str] = ()
) -> OutputFolder:
    """Return the output for a path: a workbook if it ends in .xlsx, and otherwise a folder."""
    if is_workbook(path):
        return OutputWorkbook(Path(path))
    return OutputFolder(path, will_write=will_write, inputs=inputs)


def is_workbook(path: str | PathLike[str]) -> bool:
    """Return whether a path for output names a workbook."""
    return Path(path).suffix.lower() == ".xlsx" and not Path(path).is_dir()


class OutputFolder:
    """A context manager that collects files, and moves them all into `path` on a clean exit.

    The folder remembers what refugenet wrote there. A later result replaces or clears away only
    those files, and only while nobody has changed them.

    Parameters
    ----------
    path : str or path
        The folder, which is made if it does not exist.
    will_write : iterable of str
        The files to come. Naming them brings any refusal before the work is done.
    inputs : iterable of str or path
        The files that the command reads, which are never cleared away.
    """

    takes_reports = True

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        will_write: Iterable[str] = (),
        inputs: Iterable[str | PathLike[str]] = (),
    ) -> None:
        self.root = Path(path)
        self._private = self.root / PRIVATE
        self._will_write = tuple(will_write)
        self._inputs = {Path(each).resolve() for each in inputs}
        self._superseded: list[Path] = []

    def __enter__(self) -> Self:
        self._created: list[Path] = []
        try:
            self._created = [p for p in (self._private, *self._private.parents) if not p.exists()]
            self._refuse_foreign_files(self._will_write)
            self._private.mkdir(parents=True, exist_ok=True)
            for left in self._private.glob("staging-*"):
                if time.time() - left.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                    shutil.rmtree(left, ignore_errors=True)
            self._staging = new_folder(self._private, "staging-")
        except OSError as error:
            self._remove_if_empty(self._created)
            self._cannot_write(error)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._publish()
                for path in self._superseded:
                    path.unlink(missing_ok=True)
            elif isinstance(error, OSError) and error.errno in _DISK_FAULTS:
                self._cannot_write(error)
        except OSError as fault:
            self._cannot_write(fault)
        finally:
            shutil.rmtree(self._staging, ignore_errors=True)
            self._remove_if_empty([self._private / "kept", *self._created])

    def path(self, name: str) -> Path:
        """Return where to write the file that will be `name`. Names come from code, never ids."""
        staged = self._staging / _checked(name)
        self._refuse_foreign_files([name])
        staged.parent.mkdir(parents=True, exist_ok=True)
        return staged

    def kept(self, name: str, *, until_published: bool = False) -> Path:
        """Return a path for a file or folder that must outlive an interrupt, such as a checkpoint.

        It is no part of the result. It stays until its writer removes it or, with
        `until_published`, until the result is in place.
        """
        path = self._private / "kept" / _checked(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if until_published:
            self._superseded.append(path)
        return path

    def write_text(self, name: str, text: str) -> None:
        """Write a text file in UTF-8."""
        self.path(name).write_text(text, encoding="utf-8", newline="\n")

    def write_json(self, name: str, data: Mapping[str, Any]) -> None:
        """Write a JSON file."""
        self.write_text(name, to_json(data))

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        """Write a CSV file."""
        write_csv(frame, self.path(name))

    def _publish(self) -> None:
        """Move the staged files into place. If that is refused, keep them beside the old result."""
        staged = sorted(each for each in self._staging.rglob("*") if each.is_file())
        new = {
            each.relative_to(self._staging).as_posix(): [_synced_digest(each)] for each in staged
        }
        if not new:
            return
        try:
            self._replace_with(new)
        except (OSError, ScenarioError) as error:
            if getattr(error, "errno", None) in _DISK_FAULTS:
                raise
            cause = str(error)
            if isinstance(error, OSError):
                cause = f"{error.filename or self.root}: cannot be replaced ({error.strerror}), "
                cause += "as when another program has it open"
            kept = self._keep_beside(new)
            raise ScenarioError(
                f"{cause}. The earlier result is as it was, and the new one is in {kept}"
            ) from None

    def _replace_with(self, new: Digests) -> None:
        """Swap the earlier result's files for the new ones, and record the new ones' digests."""
        self._refuse_foreign_files(new)
        old = self._written()
        stale = [name for name in old if name not in new and self._is_ours(name, old)]
        spared = {name: old[name] for name in stale if (self.root / name).resolve() in self._inputs}
        # All that needs room on the disk comes first. The interim record claims both results'
        # files, so a kill between two moves leaves a folder that the next run can still use.
        both = {name: old.get(name, []) + new.get(name, []) for name in old | new}
        interim, final = self._record(".interim", both), self._record(".final", new | spared)
        for name in new:
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        interim.replace(self._private / "written.json")
        # The old result.json goes first and the new one comes last: with it, a result is whole.
        going = sorted({*stale, *new} - set(spared), key=lambda name: name != "result.json")
        coming = sorted(new, key=lambda name: name == "result.json")
        aside = [(self.root / name, self._staging / f".old-{i}") for i, name in enumerate(going)]
        aside = [(path, target) for path, target in aside if path.exists()]
        _move_all([*aside, *((self._staging / name, self.root / name) for name in coming)])
        final.replace(self._private / "written.json")
        self._remove_if_empty(self.root / up for name in stale for up in Path(name).parents[:-1])

    def _keep_beside(self, new: Digests) -> Path:
        """Move the staged files to a new subfolder, and return it."""
        names = (f"new-result{f'-{number}' * (number > 1)}" for number in count(1))
        kept = next(self.root / name for name in names if not os.path.lexists(self.root / name))
        for name in new:
            (kept / name).parent.mkdir(parents=True, exist_ok=True)
            (self._staging / name).replace(kept / name)
        return kept

    def _record(self, name: str, digests: Digests) -> Path:
        """Stage a record of the files that refugenet wrote, and return its path."""
        path = self._staging / name
        path.write_text(json.dumps({"format": FORMAT, "files": digests}), encoding="utf-8")
        _synced_digest(path)
        return path

    def _written(self) -> Digests:
        """Return the digests of what refugenet wrote here, or nothing if the record is damaged."""
        try:
            files = json.loads((self._private / "written.json").read_bytes())["files"]
            return {name: list(digests) for name, digests in files.items() if self._may_own(name)}
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return {}

    def _may_own(self, name: str) -> bool:
        return bool(_NAME.fullmatch(name))

    def _is_ours(self, name: str, written: Digests) -> bool:
        """Return whether a file is just as refugenet wrote it."""
        path = self.root / name
        is_plain = name in written and path.is_file() and not path.is_symlink()
        return is_plain and _digest(path) in written[name]

    def _refuse_foreign_files(self, names: Iterable[str]) -> None:
        """Raise if any of these files exists and was written or edited by someone else."""
        written = self._written()
        problems = [
            Problem(
                f"{'it has been edited' if name in written else 'refugenet did not write it'}, "
                "so it will not be overwritten; move it, or choose another folder",
                source=str(self.root / name),
            )
            for name in names
            if os.path.lexists(self.root / name) and not self._is_ours(name, written)
        ]
        if problems:
            raise ScenarioError(*problems)

    def _cannot_write(self, error: OSError) -> NoReturn:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where a folder is needed" if in_the_way else error.strerror
        raise ScenarioError(f"{self.root}: the results cannot be written: {cause}") from None

    @staticmethod
    def _remove_if_empty(folders: Iterable[Path]) -> None:
        for folder in folders:
            with suppress(OSError):
                folder.rmdir()


class OutputWorkbook(OutputFolder):
    """An output that is one workbook, with a sheet for each table.

    It keeps a record of its own beside the file, and so leaves all else in that folder alone.
    """

    takes_reports = False

    def __init__(self, path: Path) -> None:
        super().__init__(path.parent, will_write=[path.name])
        self._name, self._private = path.name, self._private / path.name
        self._sheets: dict[str, pd.DataFrame] = {}

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        """Add a sheet, with each route's links joined into one cell."""
        if "links" in frame:
            frame = frame.assign(links=frame["links"].map(" > ".join))
        self._sheets[Path(name).stem] = frame

    def write_json(self, name: str, data: Mapping[str, Any]) -> None:
        """Put what is no table, such as whether the result converged, on a last sheet."""
        rows = [(key, value) for key, value in data.items() if not isinstance(value, list | dict)]
        for key in ("parameters", "settings"):
            rows += [(f"{key}.{each}", value) for each, value in data.get(key, {}).items()]
        for key in ("notes", "remarks", "findings", "caveats"):
            rows += [(key, sentence) for sentence in data.get(key, ())]
        self._sheets["about"] = pd.DataFrame(rows, columns=["key", "value"])

    def write_text(self, name: str, text: str) -> None:
        """Do nothing, since a workbook holds only tables."""

    def _publish(self) -> None:
        from refugenet.formats.xlsx import write_frames

        write_frames(self._sheets, self._staging / self._name)
        super()._publish()

    def _may_own(self, name: str) -> bool:
        return name == self._name


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make all the moves or none: if one file will not move, those before it are moved back."""
    for done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except (OSError, KeyboardInterrupt):
            for back, moved in reversed(moves[:done]):
                moved.replace(back)
            raise


def _checked(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} is not a plain name for a file in the output folder")
    return name


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _synced_digest(path: Path) -> str:
    """Flush a file to the disk, which may only now turn out to be full, and return its digest."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
    return _digest(path)
