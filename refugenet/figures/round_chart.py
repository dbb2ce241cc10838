"""Axes with a run's rounds along x: the agents as lines, and the equilibrium dashed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from equilibrium.scenario import Result
from equilibrium.scenario.compiled import Floats
from refugenet.figures.lines import add_key, label_ends, nothing_to_show
from refugenet.figures.names import counted
from refugenet.figures.style import EQUILIBRIUM, MUTED, finish_chart, new_axes, shade, wrapped
from refugenet.figures.timeline import Equilibria, history_of, recorded_rounds, stretches_of

MOST_LINES, MOST_NAMED_EVENTS = 6, 4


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
        self.ax = ax or new_axes()
        self.ends: list[tuple[float, str, str]] = []
        self.key: dict[str, dict[str, Any]] = {}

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

    def finish(self, title: str, y_label: str) -> Axes:
        self.ax.set_xlim(0, max(self.rounds[-1], 1))
        self.ax.locator_params(axis="x", integer=True, nbins=6)
        if len(self.stretches) > 1:
            self.ax.margins(y=0.08)
        self._mark_events()
        label_ends(self.ax, self.ends)
        add_key(self.ax, self.key)
        return finish_chart(self.ax, title, "Round", y_label)

    def _line(self, name: str, colour: str, agents: Floats, equilibrium: Floats) -> None:
        self.ax.plot(self.rounds, agents, color=colour, linewidth=1.8, label=name)
        x = np.ravel([(max(s.first - 1, 0), max(s.last, 1), np.nan) for s in self.stretches])
        style = EQUILIBRIUM | {"color": colour, "gapcolor": "white", "linewidth": 1}
        self.ax.plot(x, equilibrium.repeat(3), label=f"{name}, at equilibrium", **style)
        self.ends.append((agents[-1], name, colour))

    def _mark_events(self) -> None:
        """A dotted line for each. The last few are numbered, and named under the chart."""
        events = list(enumerate(self.stretches))[1:]
        for _, event in events:
            self.ax.axvline(event.first - 1, color=MUTED, linestyle=":", linewidth=1, zorder=0)
        named = events[-MOST_NAMED_EVENTS:]
        style: dict[str, Any] = {"fontsize": 8, "color": MUTED}
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": MUTED, "lw": 0.6}
        for number, event in named:
            at, place = (event.first - 1, 0.975), self.ax.get_xaxis_transform()
            self.ax.text(
                *at, str(number), transform=place, ha="center", va="center", bbox=badge, **style
            )
        if named:
            words = "\n".join(
                f"{number}: {wrapped(event.change, 60, 1)}" for number, event in named
            )
            where = self.ax.transAxes, self.ax.xaxis.label
            self.ax.annotate(words, (0, 0), xycoords=where, va="top", **style)
