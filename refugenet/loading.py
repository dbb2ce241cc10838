"""Loading and writing scenarios in every format.

To add a format, write a module with `matches`, `read` and perhaps `write`, and list it in
`FORMATS`.
"""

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
    """A file format: its name in messages, its test of a path, its reader, and any writer."""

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


def load(source: Source, /, **parameters: float) -> Scenario:
    """Load a scenario from a file or a folder, or one of the examples.

    Parameters
    ----------
    source : str, path or Scenario
        A .toml file, an .xlsx workbook, a folder of CSV tables, a TNTP `*_net.tntp` file, a Flee
        folder, the name of an example, or a scenario that is already loaded.
    **parameters : float
        Values that replace those of the scenario's parameters.

    Returns
    -------
    Scenario
        The scenario, checked and ready to solve or simulate.

    Raises
    ------
    ScenarioError
        If the source cannot be read, the scenario is unsound, or it has no such parameter. The
        message names the place and the cause of each problem.

    Examples
    --------
    >>> import refugenet
    >>> scenario = refugenet.load("two-countries-quota", quota=10)
    >>> scenario.parameters["quota"]
    10.0
    """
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
    """Return the path that a source names, or raise a `ScenarioError` if there is none.

    A file comes before an example of the same name. A folder comes after, as it may hold results.
    """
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


def read_scenario(
    path: str | PathLike[str], parameters: Mapping[str, float] | None = None
) -> Scenario:
    """Read the scenario in a file or a folder, with `parameters` in place of its own values."""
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
    """Write a scenario in a form that `load` reads back.

    Parameters
    ----------
    scenario : Scenario
        The scenario to write.
    path : str or path
        A .toml file, an .xlsx workbook or, if it has no suffix, a folder of CSV tables.
    overwrite : bool, default False
        Whether to replace files that are already there with other content.

    Raises
    ------
    ScenarioError
        If the format is not one of these, a file is in the way, or the path cannot be written.

    Examples
    --------
    >>> import refugenet
    >>> scenario = refugenet.load("two-countries")
    >>> refugenet.write_scenario(scenario, "copy.toml")
    >>> refugenet.load("copy.toml") == scenario
    True
    """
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
