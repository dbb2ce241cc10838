"""From templates to pages, and the figures that go in them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from refugenet.figures.drawing import style
from refugenet.figures.drawing.saving import as_svg, save, settle
from refugenet.figures.reading.words import counted, number, people
from refugenet.output.folder import OutputFolder


class Exhibit(NamedTuple):
    """A figure as a page holds it."""

    name: str
    svg: Markup
    caption: str


def exhibit(
    name: str, draw: Callable[[], Axes], caption: str = "", folder: OutputFolder | None = None
) -> Exhibit:
    """Draw a figure for a page, and write it into `folder` as `name`.png."""
    with style.offscreen():
        ax = settle(draw())
    svg = Markup(as_svg(ax))  # matplotlib escapes all text
    if folder is not None:
        save(ax, folder.path(f"{name}.png"))
    return Exhibit(name, svg, caption)


def write_figure(name: str, draw: Callable[[], Axes], folder: OutputFolder) -> None:
    with style.offscreen():
        save(settle(draw()), folder.path(f"{name}.png"))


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
    environment.globals.update(version=version("refugenet"), palette=style.PALETTE)
    environment.filters.update(people=people, number=number, counted=counted)
    return environment
