"""From templates to pages, and the figures that go in them.

What a reader needs to repeat a report: the scenarios, the command and the versions.
"""

from __future__ import annotations

import base64
import gzip
import platform
import shlex
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from equilibrium.scenario import Scenario
from refugenet import __version__
from refugenet.figures import style
from refugenet.figures.saving import as_svg, save, settle
from refugenet.formats.toml import to_toml
from refugenet.output.folder import OutputFolder
from refugenet.views.formatting import counted, number, people

COLOURS = "loss", "gain", "flow", "gate", "ink", "muted", "faint", "sea", "land", "border"
"""Those of the figures that the style sheets use."""


class Exhibit(NamedTuple):
    """A figure as a page holds it."""

    name: str
    svg: Markup
    caption: str


def exhibit(
    folder: OutputFolder | None, name: str, draw: Callable[..., Axes], *of: Any, caption: str = ""
) -> Exhibit:
    """Draw a figure for a page, and write it into `folder` as `name`.png."""
    ax = write_figure(folder, name, draw, *of)
    return Exhibit(name, Markup(as_svg(ax)), caption)  # matplotlib escapes all text


def write_figure(
    folder: OutputFolder | None, name: str, draw: Callable[..., Axes], *of: Any
) -> Axes:
    with style.offscreen():
        ax = settle(draw(*of))
    if folder is not None:
        save(ax, folder.path(f"{name}.png"))
    return ax


def render(template: str, **context: Any) -> str:
    return _environment().get_template(f"pages/{template}.html").render(**context)


def write_page(folder: OutputFolder, template: str, **context: Any) -> None:
    folder.write_text("report.html", render(template, **context))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("refugenet.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    palette = {name: getattr(style, name.upper()) for name in COLOURS}
    environment.globals.update(version=__version__, palette=palette)
    environment.filters.update(people=people, number=number, counted=counted)
    return environment


LONGEST_TEXT, LARGEST_DOWNLOAD = 100_000, 2_500_000
"""Bytes of scenario that a page shows, and that it carries compressed."""
FLAGS = ("rule", "temperature", "gate", "update", "engine", "rounds", "seed", "seeds")
LIBRARIES = ("mesa", "numba", "numpy")


class ListedFile(NamedTuple):
    """A scenario as `text`, or as a gzip `download` in base 64, or too large for either."""

    name: str
    text: str = ""
    download: str = ""


class Recipe(NamedTuple):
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
    """`scenarios` are by file name. Of `settings`, those that are flags of the command count."""
    if not settings.get("temperature", True) and any(s.temperature for s in scenarios.values()):
        settings = {**settings, "temperature": 0}
    flags = [
        f"--{name} {shlex.quote(str(settings[name]))}"
        for name in FLAGS
        if settings.get(name) is not None
    ]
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
