"""Axes with a run's rounds along x: the agents as lines, and the equilibrium dashed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result
from refugenet.figures.drawing.lines import add_key, label_ends, nothing_to_show
from refugenet.figures.drawing.style import (
    CHART_SIZE,
    EQUILIBRIUM,
    FONT,
    MARKERS,
    MUTED,
    Style,
    finish_chart,
    new_axes,
    shade,
)
from refugenet.figures.reading.timeline import Equilibria, history_of, recorded_rounds, stretches_of
from refugenet.figures.reading.words import counted, wrapped

MOST_LINES, MOST_NAMED_EVENTS, MOST_MARKED_EVENTS = 6, 4, 30
LONG_RUN = 300
"""Rounds. Past these, and without events, a log scale keeps the approach in sight."""


class Lines(NamedTuple):
    """One quantity for several things: rounds by things, and stretches by things."""

    names: list[str]
    colours: list[str]
    agents: Floats
    equilibrium: Floats


class RoundChart:
    def __init__(self, run: Result, equilibria: Equilibria, ax: Axes | None) -> None:
        self.history, self.rounds = history_of(run), recorded_rounds(run)
        self.stretches = stretches_of(run, equilibria)
        named = min(len(self.stretches) - 1, MOST_NAMED_EVENTS)
        self.ax = ax or new_axes((CHART_SIZE[0], CHART_SIZE[1] + 0.19 * named))
        self._is_long = self.rounds[-1] > LONG_RUN and not named
        self._several = False
        self.ends: list[tuple[float, str, str]] = []
        self.key: dict[str, Style] = {}

    def targets(self, values: Callable[[Result], Floats], size: int) -> Floats:
        """Stretches by things, and NaN for a stretch whose equilibrium is not known."""
        solved = [stretch.equilibrium for stretch in self.stretches]
        return np.array([values(each) if each else np.full(size, np.nan) for each in solved])

    def draw(self, lines: Lines, noun: str, if_empty: str, *, idle: bool = False) -> list[int]:
        """Draw the largest lines (with `idle`, even of zeros) and the others' mean. Say which."""
        settled = np.isin(self.rounds, [stretch.last for stretch in self.stretches])
        passing = np.abs(lines.agents).max(axis=0) / 4
        sizes = np.nanmax(np.abs([*lines.agents[settled], *lines.equilibrium, passing]), axis=0)
        order = [i for i in np.argsort(-sizes, kind="stable").tolist() if idle or sizes[i] > 1e-6]
        if not order:
            nothing_to_show(self.ax, if_empty)
            return []
        shown = sorted(order if len(order) <= MOST_LINES + 1 else order[:MOST_LINES])
        if len(shown) > 3:  # shades repeat, so neighbours must get different ones
            shown.sort(key=lambda i: -lines.agents[-1, i])
        self._several = len(order) > 1
        used: Counter[str] = Counter()
        for i in shown:
            colour = shade(lines.colours[i], used[lines.colours[i]])
            used[lines.colours[i]] += 1
            self._line(lines.names[i], colour, lines.agents[:, i], lines.equilibrium[:, i])
        if others := order[len(shown) :]:
            name = f"mean of {counted(len(others), f'other {noun}')}"
            means = (each[:, others].mean(axis=1) for each in (lines.agents, lines.equilibrium))
            self._line(name, MUTED, *means)
        self.ax.update_datalim([(0, 0), (0, 0 if sizes.any() else 1)])
        self.key["agents"] = {"color": lines.colours[shown[0]], "linewidth": 2}
        if np.isfinite(lines.equilibrium[:, shown]).any():
            self.key["equilibrium"] = EQUILIBRIUM
        return shown

    def finish(self, title: str, y_label: str, *, whole: bool = False) -> Axes:
        if self._is_long:
            self.ax.set_xscale("symlog", linthresh=10, linscale=0.5)
            powers = 10 ** np.arange(1, int(np.log10(self.rounds[-1] / 4)) + 1)
            self.ax.set_xticks([0, *powers[:: 1 + (len(powers) > 3)], self.rounds[-1]])
        else:
            self.ax.locator_params(axis="x", integer=True, nbins=4)
        self.ax.xaxis.set_major_formatter("{x:,.0f}")
        self.ax.set_xlim(0, max(self.rounds[-1], 1))
        if len(self.stretches) > 1:
            self.ax.margins(y=0.1)
        self._mark_events()
        label_ends(self.ax, self.ends)
        add_key(self.ax, self.key)
        x_label = "Round (log scale after 10)" if self._is_long else "Round"
        return finish_chart(self.ax, title, x_label, y_label, whole=whole)

    def _line(self, name: str, colour: str, agents: Floats, equilibrium: Floats) -> None:
        """Both carry one marker, so that they can be paired where they lie far apart."""
        index = len(self.ends)
        shared: Style = {
            "color": colour,
            "marker": MARKERS[index],
            "markersize": 4.2,
            "clip_on": False,
        }
        width = 1.1 if self._is_long else 1.7
        marked = self._marked_rounds(index) if self._several else [-1]
        self.ax.plot(
            self.rounds, agents, linewidth=width, markevery=marked, zorder=3, label=name, **shared
        )
        x = np.ravel([(max(s.first - 1, 0), max(s.last, 1), np.nan) for s in self.stretches])
        style: Style = (
            EQUILIBRIUM | shared | {"markerfacecolor": "white", "markevery": [len(x) - 2]}
        )
        self.ax.plot(x, equilibrium.repeat(3), label=f"{name}, at equilibrium", **style)
        self.ends.append((agents[-1], name, colour))

    def _marked_rounds(self, line: int) -> list[int]:
        """The last, and a few along the axis that differ from line to line."""
        along = np.log1p(self.rounds / 5) if self._is_long else self.rounds
        shares = (np.arange(3) + (line + 1) / (len(MARKERS) + 1)) / 3
        return np.searchsorted(along, along[-1] * np.append(shares, 1)).tolist()

    def _mark_events(self) -> None:
        """A dotted line for each. The last few are numbered, and named under the chart."""
        events = list(enumerate(self.stretches))[1:]
        style: Style = {"fontsize": FONT, "color": MUTED}
        under = self.ax.transAxes, self.ax.xaxis.label
        if len(events) > MOST_MARKED_EVENTS:
            words = f"{counted(len(events), 'event')}, too many to mark"
            self.ax.annotate(words, (0, 0), xycoords=under, va="top", **style)
            return
        for _, event in events:
            self.ax.axvline(event.first - 1, color=MUTED, linestyle=":", linewidth=1, zorder=0)
        named = events[-MOST_NAMED_EVENTS:]
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": MUTED, "lw": 0.6}
        for number, event in named:
            at, place = (event.first - 1, 0.975), self.ax.get_xaxis_transform()
            self.ax.text(
                *at, str(number), transform=place, ha="center", va="center", bbox=badge, **style
            )
        if named:
            words = "\n".join(
                f"{number}: {wrapped(event.change, 44, 1)}" for number, event in named
            )
            self.ax.annotate(words, (0, 0), xycoords=under, va="top", **style)
