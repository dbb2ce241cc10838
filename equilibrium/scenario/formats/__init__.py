"""Scenario files. A format is one module, and one line in `FORMATS`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from equilibrium.scenario.definition import Scenario
from equilibrium.scenario.formats import flee, tntp, toml
from equilibrium.scenario.formats.placing import placed_at
from equilibrium.scenario.formats.tables import csv_folder, workbook
from equilibrium.scenario.formats.text import refuse
from equilibrium.scenario.garbage import without_garbage_collection

__all__ = ["read_scenario", "write_scenario"]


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
    Format("a Flee folder", flee.matches, flee.read),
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


def _format_of(path: Path, formats: Sequence[Format], verb: str) -> Format:
    found = next((each for each in formats if each.matches(path)), None)
    if found is None:
        kinds = ", ".join(each.description for each in formats)
        refuse(path, f"is not a kind of scenario that refugenet {verb}; give one of: {kinds}")
    return found
