"""Axes with a run's rounds along x: the agents as lines, and the equilibrium dashed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result
from refugenet.figures.charts.line_chart import LineChart, Lines
from refugenet.figures.drawing.lines import add_key, label_ends
from refugenet.figures.drawing.style import EQUILIBRIUM, MARKERS, Style, finish_chart, shade
from refugenet.figures.reading.periods import replanning
from refugenet.figures.reading.timeline import Equilibria, history_of, recorded_rounds, stretches_of

LONG_RUN = 300
"""Rounds. Past these, and without events, a log scale keeps the approach in sight."""


class RoundChart(LineChart):
    """Its lines have a row for each round of the agents, and each stretch of the equilibrium."""

    def __init__(self, run: Result, equilibria: Equilibria, ax: Axes | None) -> None:
        self.history = history_of(run)
        if run.scenario.time:  # of which a run records only the gap
            self.rounds, self.stretches = self.history.rounds["round"].to_numpy(int), []
            super().__init__(ax, replanning(run))
        else:
            self.rounds, self.stretches = recorded_rounds(run), stretches_of(run, equilibria)
            super().__init__(ax, [(each.first - 1, each.change) for each in self.stretches[1:]])
        self._is_long = self.rounds[-1] > LONG_RUN and not self.events
        self._several = False
        self.ends: list[tuple[float, str, str]] = []

    def targets(self, values: Callable[[Result], Floats], size: int) -> Floats:
        """Stretches by things, and NaN for a stretch whose equilibrium is not known."""
        solved = [stretch.equilibrium for stretch in self.stretches]
        return np.array([values(each) if each else np.full(size, np.nan) for each in solved])

    def _sizes(self, lines: Lines) -> Floats:
        settled = np.isin(self.rounds, [stretch.last for stretch in self.stretches])
        passing = np.nan_to_num(np.abs(lines.agents)).max(axis=0) / 4
        return np.nanmax(np.abs([*lines.agents[settled], *lines.equilibrium, passing]), axis=0)

    def _draw_lines(self, lines: Lines, shown: list[int]) -> None:
        if len(shown) > 3:  # shades repeat, so neighbours must get different ones
            shown.sort(key=lambda i: -lines.agents[-1, i])
        self._several = len(shown) > 1
        used: Counter[str] = Counter()
        for i in shown:
            colour = shade(lines.colours[i], used[lines.colours[i]])
            used[lines.colours[i]] += 1
            self._line(lines.names[i], colour, lines.agents[:, i], lines.equilibrium[:, i])
        self.key["agents"] = {"color": lines.colours[shown[0]], "linewidth": 2}
        marked = np.isfinite(lines.equilibrium[:, shown])
        if (marked.any(axis=1) & ~marked.all(axis=1)).any():
            self.key["equilibrium, where unique"] = EQUILIBRIUM
        elif marked.any():
            self.key["equilibrium"] = EQUILIBRIUM

    def finish(self, title: str, y_label: str, *, whole: bool = False) -> Axes:
        if self._is_long:
            self.ax.set_xscale("symlog", linthresh=10, linscale=0.5)
            powers = 10 ** np.arange(1, int(np.log10(self.rounds[-1] / 4)) + 1)
            self.ax.set_xticks([0, *powers[:: 1 + (len(powers) > 3)], self.rounds[-1]])
        else:
            self.ax.locator_params(axis="x", integer=True, nbins=4)
        self.ax.xaxis.set_major_formatter("{x:,.0f}")
        self.ax.set_xlim(0, max(self.rounds[-1], 1))
        self._mark_events()
        label_ends(self.ax, self.ends)
        add_key(self.ax, self.key)
        x_label = "Round (log scale after 10)" if self._is_long else "Round"
        return finish_chart(self.ax, title, x_label, y_label, whole=whole)

    def _line(self, name: str, colour: str, agents: Floats, equilibrium: Floats) -> None:
        """Both carry one marker, so that they can be paired where they lie far apart."""
        index = len(self.ends)
        shared: Style = {"color": colour, "marker": MARKERS[index], "ms": 4.2, "clip_on": False}
        width = 1.1 if self._is_long else 1.7
        at = self._marked_rounds(index) if self._several else [-1]
        self.ax.plot(self.rounds, agents, lw=width, markevery=at, zorder=3, label=name, **shared)
        x = np.ravel([(max(s.first - 1, 0), max(s.last, 1), np.nan) for s in self.stretches])
        style: Style = EQUILIBRIUM | shared | {"mfc": "white", "markevery": [len(x) - 2]}
        self.ax.plot(x, equilibrium.repeat(3), label=f"{name}, at equilibrium", **style)
        self.ends.append((agents[-1], name, colour))

    def _marked_rounds(self, line: int) -> list[int]:
        """The last, and a few along the axis that differ from line to line."""
        along = np.log1p(self.rounds / 5) if self._is_long else self.rounds
        shares = (np.arange(3) + (line + 1) / (len(MARKERS) + 1)) / 3
        return np.searchsorted(along, along[-1] * np.append(shares, 1)).tolist()
