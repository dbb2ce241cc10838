"""What a reader needs to repeat a report: the command, the scenarios and the versions."""

from __future__ import annotations

import base64
import gzip
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from equilibrium.scenario import Scenario
from refugenet import __version__
from refugenet.formats.toml import to_toml
from refugenet.shell import quote

LONGEST_TEXT, LARGEST_DOWNLOAD = 100_000, 2_500_000
"""The most bytes of scenario that a page shows as text, and that it carries compressed."""
FLAGS = (
    "rule",
    "temperature",
    "gate",
    "update",
    "engine",
    "rounds",
    "seed",
    "seeds",
    "family",
    "discovery",
)
LIBRARIES = ("mesa", "numba", "numpy")


class ListedFile(NamedTuple):
    """A scenario as `text`, or as a gzip `download` in base 64, or too large for either."""

    name: str
    text: str = ""
    download: str = ""


class Recipe(NamedTuple):
    """The command that repeats a report, with its files, settings and versions."""

    command: str
    files: list[ListedFile]
    settings: str  # all of them, since Python offers some that have no flag
    versions: str


def recipe(
    command: str,
    scenarios: Mapping[str, Scenario],
    settings: Mapping[str, Any],
    extra: Iterable[str] = (),
) -> Recipe:
    """Build the recipe of a command, given its `scenarios` by file name.

    The `settings` that are among `FLAGS` become flags, and `extra` holds further arguments.
    """
    if not settings.get("temperature", True) and any(
        s.logit_temperature for s in scenarios.values()
    ):
        settings = {**settings, "temperature": 0}
    first = next(iter(scenarios.values()), None)
    given = dict(settings)
    is_named = first and isinstance(first.temperature, str)
    if first and is_named and given.get("temperature") == first.logit_temperature:
        # The flag would hold it still where a policy, a sweep or a draw moves its parameter.
        given["temperature"] = None
    flags = [f"--{name} {quote(str(given[name]))}" for name in FLAGS if given.get(name) is not None]
    used = ", ".join(f"{name} {value}" for name, value in settings.items() if value is not None)
    words = ["refugenet", command, *scenarios, *extra, *flags, "--out", "again"]
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    room = LARGEST_DOWNLOAD // max(len(scenarios), 1)
    files = [_file(name, scenario, room) for name, scenario in scenarios.items()]
    versions = f"refugenet {__version__}, {libraries}, Python {platform.python_version()}"
    return Recipe(" ".join(words), files, used, versions)


def _file(name: str, scenario: Scenario, room: int) -> ListedFile:
    text = to_toml(scenario)
    if len(text) <= LONGEST_TEXT:
        return ListedFile(name, text)
    packed = gzip.compress(text.encode(), 6, mtime=0)
    return ListedFile(
        name, download=base64.b64encode(packed).decode() if len(packed) <= room else ""
    )
