"""The look that all figures share.

Each colour has one meaning. After the colours come the axes and their ticks, the handling of users'
text and its fonts, and the names and keys of lines.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from equilibrium.arrays import Floats
from refugenet.views.formatting import wrapped_apart

Style = dict[str, Any]
"""Keyword arguments for matplotlib."""

# The colours follow Okabe and Ito, and Paul Tol. A test holds them apart under colour blindness.
LOSS = "#d55e00"  # fewer people, or a lower payoff
GAIN = "#0072b2"  # more people, or a higher payoff
FLOW = "#44aa99"  # people on the move
GATE = "#771c4b"
INK = "#20262c"  # text, and the equilibrium
MUTED = "#66707a"
FAINT = "#d9dde1"
FLOWS = (FLOW, "#dcb03c", "#8573cf", "#e391b6", "#8a9c2e")  # of classes, or to destinations
SERIES = (*FLOWS, "#39414a", "#a0632c")  # of lines that a key names
WAITING, UNDERWAY, STRANDED = "#f6c998", "#1b6157", "#111111"
SEA, LAND, BORDER = "#e3edf4", "#f6f4ee", "#c4beb1"
SHADES = {
    LOSS: (LOSS, "#7f3800", "#f0a060"),
    GAIN: (GAIN, "#003f66", "#6db6e3"),
    FLOW: (FLOW, "#1b6157", "#93d0c4"),
    GATE: (GATE, "#c2579a", "#dba4c4"),
    MUTED: (MUTED, "#39414a", "#a9b1b9"),
}
EQUILIBRIUM: Style = {"color": INK, "linestyle": (0, (4, 2.5)), "linewidth": 0.9}
BAND: Style = {"linewidth": 7, "solid_capstyle": "butt"}
LIMIT: Style = BAND | {"color": GATE, "alpha": 0.16, "zorder": 1}
MARKERS = "osD^vPX"
"""The markers that tell apart lines of one colour, also in grey print."""
CHART_SIZE = (4.7, 3.9)
FONT, TITLE = 10, 12
"""Font sizes in points. They stay legible on a phone, where a point is about a pixel."""

KEY: Style = {"loc": "lower left", "fontsize": FONT, "labelcolor": INK, "frameon": False}
KEY |= {"borderpad": 0.2, "columnspacing": 1.2, "handletextpad": 0.5}

_offscreen: ContextVar[bool] = ContextVar("offscreen", default=False)


@contextmanager
def offscreen() -> Iterator[None]:
    """Make new figures without pyplot: no window, no backend, and nothing to close."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def new_axes(size: tuple[float, float] = CHART_SIZE, *, margin: float | None = None) -> Axes:
    """Make axes on a new figure. A `margin`, as a share of the figure, fixes their size now."""
    layout: Any = "none" if margin else ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.08)
    if _offscreen.get():
        figure = Figure(size, layout=layout)
    else:
        from matplotlib import pyplot  # Importing it sets up the user's backend.

        figure = pyplot.figure(figsize=size, layout=layout)
    if margin is None:
        return figure.add_subplot()
    return figure.add_axes((margin, margin, 1 - 2 * margin, 1 - 2 * margin))


def finish_chart(
    ax: Axes, title: str, x: str, y: str, *, values: str = "y", whole: bool = False
) -> Axes:
    """Title, label and tidy a chart. `values` names the axes that get a grid and plain numbers."""
    key = ax.get_legend()
    names = [text.get_text() for text in key.get_texts()] if key else []
    pad = 9 + 15 * key_lines(names)
    ax.set_title(title, loc="left", fontsize=TITLE, fontweight="bold", color=INK, pad=pad)
    ax.set_xlabel(x, fontsize=FONT, color=INK)
    ax.set_ylabel(y, fontsize=FONT, color=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(labelsize=FONT, color=MUTED, labelcolor=INK)
    ax.set_axisbelow(True)
    for axis in ({"x": ax.xaxis, "y": ax.yaxis}[name] for name in values):
        axis.grid(color=FAINT, linewidth=0.6)
        if axis.get_scale() == "linear":
            most = 6 if axis is ax.yaxis else 4
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
            axis.set_major_formatter(FuncFormatter(partial(_tick_on, axis)))
        else:
            low, high = sorted(axis.get_view_interval())
            if high < 100 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: _power(value)))
            axis.set_minor_formatter("")
    return keep_text_as_typed(ax)


def key_columns(names: list[str]) -> int:
    """Return how many columns of a key fit side by side above a chart."""
    for columns in 4, 3, 2:
        widths = [max(map(len, each), default=0) for each in np.array_split(names, columns)]
        if sum(width + 7 for width in widths if width) <= 48:
            return columns
    return 1


def key_lines(names: list[str]) -> int:
    """Return the lines of text in a key's tallest column. A name may have several."""
    columns = np.array_split([name.count("\n") + 1 for name in names], key_columns(names))
    return int(max(map(sum, columns)))


def keep_text_as_typed(ax: Axes) -> Axes:
    """Apply `keep_as_typed` to every text of the axes."""
    for text in ax.findobj(Text):
        keep_as_typed(text)
    return ax


def keep_as_typed(text: Text) -> None:
    """Stop `$` from starting mathematics, and find a font for each script that needs one."""
    text.set_parse_math(False)
    text.set_usetex(False)
    if not text.get_text().isascii():
        others = {_family_with(letter) for letter in text.get_text() if letter.isprintable()}
        families = [*text.get_fontfamily(), *sorted(filter(None, others))]
        text.set_fontfamily(list(dict.fromkeys(families)))


def shade(colour: str, index: int) -> str:
    """Return a variant of a colour, to tell apart neighbouring lines that mean the same."""
    return SHADES[colour][index % 3]


def _tick_on(axis: Axis, value: float, _: int) -> str:
    in_millions = value and max(map(abs, axis.get_view_interval())) >= 1e6
    return _tick(value / 1e6) + "M" if in_millions else _tick(value)


def _tick(value: float) -> str:
    return f"{round(value, 14) + 0:,.9g}".replace("-", "−")


def _power(value: float) -> str:
    """Write a tick of a log scale, as a power of ten if it is very large or very small."""
    exponent = math.log10(value)
    if -4 <= exponent <= 5 or abs(exponent - round(exponent)) > 1e-9:
        return _tick(value)
    return "10" + str(round(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


@cache
def _family_with(letter: str) -> str | None:
    """Find an installed font that has a letter, by preference the one that matplotlib ships."""
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
    ]
    fonts.sort(key=lambda font: (font.name != "DejaVu Sans", "Sans" not in font.name, font.name))
    return next((font.name for font in fonts if ord(letter) in _letters_of(font.fname)), None)


@cache
def _letters_of(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # Matplotlib may list a font that has been removed.
        return frozenset()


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
        names = wrapped_apart([name for _, name, _ in ends], width, lines)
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
    """Write in the middle of an empty chart why it is empty."""
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", va="center", color=MUTED)


def _within(heights: Floats, room: Floats) -> Floats:
    """Push labels that stick out back between 0 and 1, with their neighbours."""
    order = np.argsort(heights)
    below = np.cumsum(room[order]) - room[order] / 2
    heights[order] = np.maximum(np.minimum(heights[order], 1.04 - room.sum() + below), below - 0.04)
    return heights


def spread_out(wanted: Floats, room: Floats) -> Floats:
    """Return the positions nearest to `wanted` that keep their order and give each its `room`."""
    order = np.argsort(wanted, kind="stable")
    packed = np.cumsum(room[order]) - room[order] / 2
    # Neighbours that would overlap move as one block, by their mean shift. That is isotonic
    # regression, but scipy.optimize takes longer to import than all of a report's rows to space.
    shifts: list[float] = []
    sizes: list[int] = []
    for shift in (wanted[order] - packed).tolist():
        size = 1
        while shifts and shifts[-1] > shift:
            shift = (shifts.pop() * sizes[-1] + shift * size) / (sizes[-1] + size)
            size += sizes.pop()
        shifts.append(shift)
        sizes.append(size)
    positions = np.empty(len(wanted))
    positions[order] = np.repeat(shifts, sizes) + packed
    return positions
