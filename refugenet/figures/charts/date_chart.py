"""Axes with the calendar along x: the equilibrium as lines, and the agents as points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result, Scenario
from refugenet.figures.charts.line_chart import LineChart, Lines
from refugenet.figures.drawing.lines import add_key
from refugenet.figures.drawing.style import MARKERS, SERIES, Style, finish_chart
from refugenet.figures.reading.periods import calendar_of, happenings, periods_of
from refugenet.figures.reading.timeline import Equilibria, equilibrium_of
from refugenet.figures.reading.unique import can_chain
from refugenet.figures.reading.words import wrapped

MOST_TICKS = 4


class DateChart(LineChart):
    """Lines by date meet and cross, so a key names them, and each has a colour of its own."""

    def __init__(self, scenario: Scenario, ax: Axes | None) -> None:
        self.time, self.periods = calendar_of(scenario), periods_of(scenario)
        super().__init__(ax, list(happenings(scenario).items()))

    def finish(self, title: str, y_label: str, *, whole: bool = False) -> Axes:
        time, last = self.time, self.time.periods
        ticks = range(1, last + 1, -(-last // MOST_TICKS))
        self.ax.set_xticks(ticks, [self._tick(period) for period in ticks])
        self.ax.set_xlim(1 - max(0.3, last / 50), last + max(0.3, last / 50))
        self._mark_events()
        add_key(self.ax, self.key)
        year = f", {time.start.year}" if time.start and not self._shows_years else ""
        return finish_chart(self.ax, title, time.unit.capitalize() + year, y_label, whole=whole)

    def _tick(self, period: int) -> str:
        date = self.time.date_of(period)
        if date is None:
            return f"{period:,}"
        if self.time.unit in ("month", "year"):
            return f"{period:,}\n{date:%b}" + f" {date:%Y}" * self._shows_years
        return f"{period:,}\n{date.day} {date:%b}" + (f"\n{date:%Y}" if self._shows_years else "")

    @property
    def _shows_years(self) -> bool:
        first, last = self.time.date_of(1), self.time.date_of(self.time.periods)
        return bool(first and last and first.year != last.year)

    def _sizes(self, lines: Lines) -> Floats:
        return np.nan_to_num(np.abs(np.vstack((lines.agents, lines.equilibrium)))).max(axis=0)

    def _draw_lines(self, lines: Lines, shown: list[int]) -> None:
        for rank, i in enumerate(shown):
            # Among few, a thing keeps its colour from chart to chart.
            own = SERIES[i if len(lines.names) <= len(SERIES) else rank]
            colour = lines.colours[i] if lines.colours else own
            self._line(lines.names[i], colour, lines.agents[:, i], lines.equilibrium[:, i])

    def _line(self, name: str, colour: str, agents: Floats, equilibrium: Floats) -> None:
        style: Style = {"color": colour, "linestyle": ""}
        if np.isfinite(equilibrium).any():
            line: Style = {"linestyle": "-", "linewidth": 1.8}
            alone = "_" if len(equilibrium) == 1 else ""
            label = f"{name}, at equilibrium"
            self.ax.plot(self.periods, equilibrium, label=label, marker=alone, **style | line)
            style |= line
        if np.isfinite(agents).any():
            size = 4.5 if len(agents) <= 30 else 2.5
            style |= {"marker": MARKERS[len(self.key) % len(MARKERS)], "markersize": size}
            points: Style = style | {"linestyle": "", "zorder": 3}
            self.ax.plot(self.periods, agents, label=name, **points)
        self.key[wrapped(name, 40, 1)] = style


class ResultChart(DateChart):
    """Of an equilibrium alone, or of agents and the equilibrium beside them."""

    def __init__(self, result: Result, equilibria: Equilibria, ax: Axes | None) -> None:
        super().__init__(result.scenario, ax)
        self.agents = None if result.rounds is None else result
        self.equilibrium = equilibrium_of(result, equilibria) if self.agents else result

    @property
    def leaves_journeys_open(self) -> bool:
        """Whether agents and equilibrium may differ in who waits where, with the same loads."""
        run = self.agents
        return bool(run and self.equilibrium and not run.temperature and can_chain(run.scenario))

    def lines(self, names: list[str], values: Callable[[Result], Floats]) -> Lines:
        """`values` gives periods by things."""
        unknown = np.full((len(self.periods), len(names)), np.nan)
        both = (values(each) if each else unknown for each in (self.agents, self.equilibrium))
        return Lines(names, [], *both)
