"""What charts by round and by date share: which lines to draw, and the marks of events."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats, Ints
from refugenet.figures.drawing.lines import nothing_to_show
from refugenet.figures.drawing.style import CHART_SIZE, FONT, LIMIT, MUTED, Style, new_axes
from refugenet.figures.reading.words import counted, wrapped

MOST_LINES, MOST_NAMED_EVENTS, MOST_MARKED_EVENTS = 6, 4, 30

Events = Sequence[tuple[float, str]]
"""Where each lies along x, and what it changes."""


class Lines(NamedTuple):
    """One quantity for several things. Both arrays have a column for each, and NaN if unknown."""

    names: list[str]
    colours: list[str]
    agents: Floats
    equilibrium: Floats


class LineChart(ABC):
    def __init__(self, ax: Axes | None, events: Events) -> None:
        self.events = events
        named = min(len(events), MOST_NAMED_EVENTS)
        self.ax = ax or new_axes((CHART_SIZE[0], CHART_SIZE[1] + 0.19 * named))
        self.key: dict[str, Style] = {}

    def draw(self, lines: Lines, noun: str, if_empty: str, *, idle: bool = False) -> list[int]:
        """Draw the largest lines (with `idle`, even of zeros) and the others' mean. Say which."""
        sizes = self._sizes(lines)
        order = [i for i in np.argsort(-sizes, kind="stable").tolist() if idle or sizes[i] > 1e-6]
        if not order:
            nothing_to_show(self.ax, if_empty)
            return []
        shown = sorted(order if len(order) <= MOST_LINES + 1 else order[:MOST_LINES])
        self._draw_lines(lines, shown)
        if others := order[len(shown) :]:
            name = f"mean of {counted(len(others), f'other {noun}')}"
            means = (each[:, others].mean(axis=1) for each in (lines.agents, lines.equilibrium))
            self._line(name, MUTED, *means)
        self.ax.update_datalim([(0, 0), (0, 0 if sizes.any() else 1)])
        return shown

    def draw_limits(self, x: Ints, limits: Floats, most: Floats | float, where: Any) -> None:
        """One that lies above `most` would flatten the lines, or pass for another gate's."""
        if (limits <= most).any():
            self.ax.step(x, np.where(limits <= most, limits, np.nan), where=where, **LIMIT)
            self.key["limit"] = LIMIT

    @abstractmethod
    def _sizes(self, lines: Lines) -> Floats: ...

    @abstractmethod
    def _draw_lines(self, lines: Lines, shown: list[int]) -> None: ...

    @abstractmethod
    def _line(self, name: str, colour: str, agents: Floats, equilibrium: Floats) -> None: ...

    def _mark_events(self) -> None:
        """A dotted line for each. The last few are numbered, and named under the chart."""
        ax, events = self.ax, list(enumerate(self.events, 1))
        style: Style = {"fontsize": FONT, "color": MUTED}
        under: Style = {"xycoords": (ax.transAxes, ax.xaxis.label), "va": "top"}
        under |= {"xytext": (-24, -3), "textcoords": "offset points"}
        if events:
            ax.margins(y=0.1)
        if len(events) > MOST_MARKED_EVENTS:
            words = f"{counted(len(events), 'event')}, too many to mark"
            ax.annotate(words, (0, 0), **style | under)
            return
        for x, _ in self.events:
            ax.axvline(x, color=MUTED, linestyle=":", linewidth=1, zorder=0)
        named, top = events[-MOST_NAMED_EVENTS:], ax.get_xaxis_transform()
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": MUTED, "lw": 0.6}
        for n, (x, _) in named:
            ax.text(x, 0.965, str(n), transform=top, ha="center", va="center", bbox=badge, **style)
        if named:
            words = "\n".join(f"{n}: {wrapped(change, 42, 1)}" for n, (_, change) in named)
            ax.annotate(words, (0, 0), **style | under)
