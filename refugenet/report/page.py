"""Rendering templates into pages, and drawing the figures that go in them."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes

from refugenet import __version__
from refugenet.figures import style
from refugenet.figures.saving import as_svg, freeze_layout, save
from refugenet.output.folder import OutputFolder
from refugenet.views.formatting import counted, number, people

COLOURS = "loss", "gain", "flow", "gate", "ink", "muted", "faint", "sea", "land", "border"
"""The names of the figures' colours that the style sheets use too."""

# Tags, and elements that hold no running text, are matched first so as to be passed over.
_LONG_WORDS = re.compile(
    r"<(script|style|svg|pre|title|select)\b.*?</\1>|<[^>]*>|(?P<word>[^\s<]{20,})", re.DOTALL
)
_BREAKS = re.compile(r"(?<=[^\W\d]|=)(?=\d)|(?<=\d,)(?=[^\W\d])")


class Exhibit(NamedTuple):
    """A figure as a page holds it, with its caption."""

    name: str
    svg: Markup
    caption: str


def exhibit(
    folder: OutputFolder | None, name: str, draw: Callable[..., Axes], *of: Any, caption: str = ""
) -> Exhibit:
    """Draw `draw(*of)` for a page, and write it into `folder`, if any, as `name`.png."""
    ax = write_figure(folder, name, draw, *of)
    return Exhibit(name, Markup(as_svg(ax)), caption)  # Matplotlib escapes all text.


def write_figure(
    folder: OutputFolder | None, name: str, draw: Callable[..., Axes], *of: Any
) -> Axes:
    """Draw `draw(*of)` offscreen, and write it into `folder`, if any, as `name`.png."""
    with style.offscreen():
        ax = freeze_layout(draw(*of))
    if folder is not None:
        save(ax, folder.path(f"{name}.png"))
    return ax


def render(template: str, **context: Any) -> str:
    """Return the HTML of one of the templates in templates/pages."""
    return _with_breaks(environment().get_template(f"pages/{template}.html").render(**context))


def _with_breaks(html: str) -> str:
    """Let a long word break before each number, lest a narrow screen break it inside one."""
    return _LONG_WORDS.sub(lambda m: _BREAKS.sub("<wbr>", m[0]) if m["word"] else m[0], html)


def write_page(folder: OutputFolder, template: str, **context: Any) -> None:
    """Render a template into the folder's report.html."""
    folder.write_text("report.html", render(template, **context))


@cache
def environment() -> Environment:
    """Return the templates of reports, with their filters and colours."""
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
