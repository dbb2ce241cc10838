"""Figures as files, and as SVG for pages."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from threading import Lock

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_settings_lock = Lock()


@contextmanager
def missing_letters_allowed() -> Iterator[None]:
    """A letter that no installed font has is drawn as a box; the pages still show it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def save(ax: Axes, path: str | PathLike[str]) -> None:
    """Write the figure that holds `ax`, as PNG, SVG or PDF by the name's ending."""
    with missing_letters_allowed():
        _figure_of(ax).savefig(path, dpi=160, facecolor="white")


def as_svg(ax: Axes) -> str:
    """An <svg> element whose text is text, so that the browser's fonts set every script."""
    text = io.StringIO()
    metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
    # Matplotlib takes these two only as global settings, so they are lent for the call.
    settings = rc_context({"svg.fonttype": "none", "svg.hashsalt": "refugenet"})
    with _settings_lock, settings, missing_letters_allowed():
        _figure_of(ax).savefig(text, format="svg", metadata=metadata, facecolor="white")
    return text.getvalue()[text.getvalue().index("<svg") :]


def _figure_of(ax: Axes) -> Figure:
    return ax.figure.figure
