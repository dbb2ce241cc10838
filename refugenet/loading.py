"""Scenario files. A format is one module, and one line in `FORMATS`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from equilibrium.errors import Problem, ScenarioError, unknown
from equilibrium.gc_pause import without_garbage_collection
from equilibrium.scenario.scenario import Scenario
from refugenet.examples import example_paths
from refugenet.fitting import crisis_model as crisis_scenario
from refugenet.formats import tntp, toml
from refugenet.formats.flee import folder as flee
from refugenet.formats.placing import placed_at
from refugenet.formats.tables import csv_folder, workbook
from refugenet.formats.text import refuse

Source = Scenario | str | PathLike[str]


class Format(NamedTuple):
    description: str
    matches: Callable[[Path], bool]
    read: Callable[[Path, Mapping[str, float]], Scenario]
    write: Callable[[Scenario, Path], None] | None = None


# The first that matches a path is used.
FORMATS = (
    Format("a .toml file", toml.matches, toml.read, toml.write),
    Format("a TNTP *_net.tntp file", tntp.matches, tntp.read),
    Format("an .xlsx workbook", workbook.matches, workbook.read, workbook.write),
    Format("a Flee folder", flee.matches, crisis_scenario.read),
    Format("a folder of CSV tables", csv_folder.matches, csv_folder.read, csv_folder.write),
)


def read_scenario(
    path: str | PathLike[str], parameters: Mapping[str, float] | None = None
) -> Scenario:
    """The scenario in a file or folder, with `parameters` in place of its own values."""
    path = Path(path)
    try:
        path.stat()
    except OSError as error:
        refuse(path, f"cannot be read: {error.strerror}")
    with without_garbage_collection():
        return _format_of(path, FORMATS, "reads").read(path, parameters or {})


def write_scenario(
    scenario: Scenario, path: str | PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a .toml file, an .xlsx workbook or, where `path` has no suffix, a folder of tables."""
    path = Path(path)
    write = _format_of(path, [each for each in FORMATS if each.write], "writes").write
    assert write
    with placed_at(path, overwrite=overwrite) as staged:
        write(scenario, staged)
        if path.is_dir() and staged.is_dir():
            csv_folder.empty_leftovers(path, staged)


def _format_of(path: Path, formats: Sequence[Format], verb: str) -> Format:
    found = next((each for each in formats if each.matches(path)), None)
    if found is None:
        kinds = ", ".join(each.description for each in formats)
        refuse(path, f"is not a kind of scenario that refugenet {verb}; give one of: {kinds}")
    return found


def load(source: Source, /, **parameters: float) -> Scenario:
    """The scenario in a file or folder, or a shipped example, with `parameters` overridden."""
    if isinstance(source, Scenario):
        return source.with_parameters(**parameters)
    path = path_of(source)
    scenario = read_scenario(path, parameters)
    try:
        scenario.stages  # noqa: B018 - an event that makes the scenario unsound is refused now
    except ScenarioError as error:
        raise error.located(lambda _: str(path)) from None
    return scenario


def path_of(source: str | PathLike[str]) -> Path:
    """A file comes before an example of its name, but a folder, such as one of results, after."""
    path, examples = Path(source), example_paths()
    if source in examples and not path.is_file():
        return examples[str(source)]
    if not os.path.lexists(path):
        cause = "there is no such file or folder"
        if not path.suffix and path.name == str(source):
            nearby = [each.name for each in Path().glob("*") if each.stem == path.name]
            cause += f", and {unknown('example', path.name, nearby or examples)}"
        raise ScenarioError(Problem(cause, source=str(source)))
    return path
