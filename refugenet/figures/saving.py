"""Saving figures as files, and as SVG for pages."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from threading import Lock
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

DPI = 160
# Matplotlib takes these only as global settings, so they are lent for the call. Hinting is a
# third of the time that text takes to draw, and does not show at these resolutions.
_UNHINTED = {"text.hinting": "no_hinting"}
_TEXT_AS_TEXT = {"svg.fonttype": "none", "svg.hashsalt": "refugenet"}
_NO_LAYOUT: Any = {"figure.autolayout": False, "figure.constrained_layout.use": False}
_settings_lock = Lock()


@contextmanager
def drawing_text(settings: Any = _UNHINTED) -> Iterator[None]:
    """Apply matplotlib's settings for drawing text, and silence its warnings of missing glyphs.

    A letter that no installed font has is drawn as a box. The pages still show it.
    """
    with _settings_lock, rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def save(ax: Axes, path: str | PathLike[str]) -> None:
    """Write the figure that holds some axes to a file, on a white background.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        The axes that one of the figure functions returned.
    path : str or path-like
        The file to write. Its ending chooses the format: `.png`, `.svg` or `.pdf`.

    Examples
    --------
    >>> import refugenet
    >>> ax = refugenet.figures.flow_map(refugenet.solve("two-countries"))
    >>> refugenet.figures.save(ax, "map.svg")
    """
    with drawing_text():
        ax.figure.figure.savefig(path, dpi=DPI, facecolor="white")


def freeze_layout(ax: Axes) -> Axes:
    """Lay out an offscreen figure once. Otherwise each save lays it out and draws it twice."""
    figure = ax.figure.figure
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)
        figure.set_dpi(DPI)  # The PNG then finds its text measured already.
        with drawing_text():
            engine.execute(figure)
    with _settings_lock, rc_context(_NO_LAYOUT):
        figure.set_layout_engine(None)
    return ax


def as_svg(ax: Axes) -> str:
    """Return an <svg> element whose text stays text, so that a browser's fonts set any script."""
    text = io.StringIO()
    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
    with drawing_text(_TEXT_AS_TEXT):
        ax.figure.figure.savefig(text, format="svg", metadata=metadata, facecolor="white")
    return text.getvalue()[text.getvalue().index("<svg") :]
