"""The scenarios on offer: the command line's, those opened from the page, and the examples."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Base64Bytes, BaseModel, Field

from equilibrium import limits
from equilibrium.errors import ScenarioError, ScenarioWarning, quoted, unknown
from equilibrium.scenario import Scenario
from refugenet.dashboard.borders import with_movable_limits
from refugenet.dashboard.question import PageQuestion, Posed, parsed, pose
from refugenet.examples import example_paths
from refugenet.formats.text import refuse, refuse_size
from refugenet.loading import load

FIRST_EXAMPLE = "sudan"


class SentFile(BaseModel):
    """A file from the page. One that is past the limit comes with its size alone."""

    name: str
    size: int = 0
    data: Base64Bytes = b""


class Upload(BaseModel):
    """The files of one scenario."""

    files: list[SentFile] = Field(min_length=1)


class ReadScenario(NamedTuple):
    """A scenario, with the warnings that reading it gave."""

    scenario: Scenario
    notes: list[str]


class Shelf:
    """The scenarios on offer, by key. `first` is the key of the one that the page opens with."""

    def __init__(self) -> None:
        self.first = FIRST_EXAMPLE
        self._readers: dict[str, Callable[[], ReadScenario]] = {
            name: cache(partial(_reading, partial(load, path)))
            for name, path in example_paths().items()
        }

    @property
    def keys(self) -> list[str]:
        """The keys, the user's own first."""
        return list(self._readers)

    def offer(self, name: str, read: Callable[[], Scenario]) -> None:
        """Open with this scenario. It is read for each question, so that edits to it show."""
        self._put(name, partial(_reading, read))
        self.first = name

    def upload(self, body: Any) -> str:
        """Read the files of one scenario as any others are read, and return its key."""
        files = parsed(Upload, body).files
        name = files[0].name if len(files) == 1 else f"{files[0].name} and {len(files) - 1} more"
        with tempfile.TemporaryDirectory(prefix="refugenet-") as temporary:
            folder = Path(temporary, "your files")

            def as_the_user_knows(text: str) -> str:
                return text.replace(str(folder / "x")[:-1], "").replace(str(folder), folder.name)

            try:
                scenario, notes = _reading(partial(load, _placed(files, folder)))
            except ScenarioError as error:
                raise ScenarioError(as_the_user_knows(str(error))) from None
            reading = ReadScenario(scenario, list(map(as_the_user_knows, notes)))
        key = f"{name} (opened)"
        self._put(key, lambda: reading)
        return key

    def read(self, key: str) -> ReadScenario:
        """Return a scenario as it now stands."""
        if key not in self._readers:
            raise ScenarioError(unknown("scenario", key, self._readers))
        return self._readers[key]()

    def pose(self, body: Any) -> Posed:
        """Return the scenario of a question from the browser, before and after its changes."""
        question = parsed(PageQuestion, body)
        with noting():
            return pose(question.scenario, self.read(question.scenario).scenario, question.changes)

    def _put(self, key: str, reader: Callable[[], ReadScenario]) -> None:
        self._readers = {key: reader} | self._readers | {key: reader}


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect the warnings about a scenario for the page. The list is filled on leaving."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
        yield notes
    notes += [str(each.message) for each in caught or () if each.category is ScenarioWarning]


def _reading(read: Callable[[], Scenario]) -> ReadScenario:
    with noting() as notes:
        scenario = read()
    with noting():  # The copy would repeat the warnings.
        return ReadScenario(with_movable_limits(scenario), notes)


def _placed(files: Sequence[SentFile], folder: Path) -> Path:
    """Write the files into a new folder, and return the path that names their scenario."""
    sizes = [max(file.size, len(file.data)) for file in files]
    if sum(sizes) > limits.FILE_BYTES:
        refuse_size(files[0].name if len(files) == 1 else folder.name, sum(sizes))
    folder.mkdir()
    for file in files:
        if Path(file.name).name != file.name or not file.name.isprintable():
            raise ScenarioError(f"{quoted(file.name)} is not the name of a file; rename it")
        try:
            (folder / file.name).write_bytes(file.data)
        except OSError as error:
            refuse(file.name, f"cannot be opened: {error.strerror}")
    paths = sorted(folder.iterdir())
    if len(paths) == 1 and paths[0].suffix.lower() != ".csv":
        return paths[0]
    return next((path for path in paths if "_net.tntp" in path.name.lower()), folder)
