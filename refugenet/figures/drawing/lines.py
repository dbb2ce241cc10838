"""The furniture of line charts: names at the lines' ends, and a key."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from equilibrium.arrays import Floats
from refugenet.figures.drawing.spacing import spread_out
from refugenet.figures.drawing.style import FONT, INK, KEY, MUTED, key_columns
from refugenet.figures.reading.words import wrapped


def label_ends(ax: Axes, ends: Sequence[tuple[float, str, str]]) -> None:
    """Name lines at the right edge, given each one's last value, name and colour."""
    ends = [end for end in ends if np.isfinite(end[0])]
    if not ends:
        return
    ax.autoscale_view()
    to_axes = ax.transData + ax.transAxes.inverted()
    wanted = to_axes.transform([(1, value) for value, _, _ in ends])[:, 1]
    height = 0.85 * ax.bbox.height * 72 / ax.figure.dpi
    for width, lines in (14, 3), (16, 2), (18, 1):
        names = [wrapped(name, width, lines) for _, name, _ in ends]
        room = np.array([(name.count("\n") + 1.35) * 1.15 * FONT / height for name in names])
        if room.sum() <= 1.08:
            break
    heights = _within(spread_out(wanted, room), room)
    for name, (_, _, colour), start, end in zip(names, ends, wanted, heights, strict=True):
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.8, "relpos": (0, 0.5)}
        ax.annotate(
            name,
            (1, start),
            (1.07, end),
            xycoords="axes fraction",
            arrowprops=leader | {"shrinkA": 2, "shrinkB": 4, "patchA": None},
            fontsize=FONT,
            color=INK,
            va="center",
            annotation_clip=False,
        )


def add_key(ax: Axes, styles: Mapping[str, Mapping[str, Any]]) -> None:
    """Say what each style of line means, in a row above the chart."""
    if styles:
        handles = [Line2D([], [], label=name, **style) for name, style in styles.items()]
        columns = key_columns(list(styles))
        ax.legend(handles=handles, ncols=columns, bbox_to_anchor=(0, 1), borderaxespad=0.1, **KEY)


def nothing_to_show(ax: Axes, why: str) -> None:
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", va="center", color=MUTED)


def _within(heights: Floats, room: Floats) -> Floats:
    """Push labels that stick out back between 0 and 1, with their neighbours."""
    order = np.argsort(heights)
    below = np.cumsum(room[order]) - room[order] / 2
    heights[order] = np.maximum(np.minimum(heights[order], 1.04 - room.sum() + below), below - 0.04)
    return heights
