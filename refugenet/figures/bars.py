"""Axes for horizontal bar charts. Names stand above their bars, so that both fit a phone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from refugenet.figures.style import (
    CHART_SIZE,
    FONT,
    INK,
    Style,
    finish_chart,
    new_axes,
)
from refugenet.views.formatting import wrapped, wrapped_apart

BAR = 0.36
"""A bar's thickness, as a share of its row."""
HEADING = 0.65
"""The height of a heading, in rows."""


def row_axes(
    names: Sequence[str], headings: Sequence[str], notes: Sequence[str], ax: Axes | None
) -> tuple[Axes, Floats]:
    """Write each row's name, its note at the right, and its heading where that changes.

    Returns the axes, and the height of each row's bar.
    """
    starts = [bool(each) and [each] != list(headings[:i][-1:]) for i, each in enumerate(headings)]
    heights = np.arange(len(names)) + HEADING * np.cumsum(starts)
    rows = heights.max(initial=0) + 1
    ax = ax or new_axes((CHART_SIZE[0], max(2.2, 1.35 + 0.48 * rows)))
    style: Style = {"transform": ax.get_yaxis_transform(), "fontsize": FONT, "color": INK}
    style |= {"va": "center", "bbox": {"facecolor": "white", "linewidth": 0, "pad": 1}}
    names = wrapped_apart(names, max(50 - max(map(len, notes), default=0), 16), 1)
    headings = wrapped_apart(headings, 44, 1)
    for y, name, note, heading, is_new in zip(heights, names, notes, headings, starts, strict=True):
        ax.text(0, y - 0.43, name, **style)
        ax.text(1, y - 0.43, note, ha="right", **style)
        if is_new:
            ax.text(0, y - 0.95, heading, fontweight="bold", **style)
    ax.set_ylim(rows - 0.6, -0.75)
    ax.set_yticks([])
    ax.axvline(0, color=INK, linewidth=0.8)
    return ax, heights


def finish_rows(ax: Axes, title: str, x_label: str) -> Axes:
    """Give a chart from `row_axes` its title, label and grid."""
    ax.use_sticky_edges = False
    ax.margins(x=0.04)
    finish_chart(ax, wrapped(title, 40, 3), x_label, "", values="x")
    ax.spines["left"].set_visible(False)
    return ax
