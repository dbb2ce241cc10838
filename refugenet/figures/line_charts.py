"""The axes of line charts: which lines they draw, and how they mark events.

`RoundChart` has a run's rounds along x, with the agents as lines and the equilibrium dashed.
`DateChart` has the calendar along x, with the equilibrium as lines and the agents as points.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Result
from refugenet.figures.style import (
    CHART_SIZE,
    EQUILIBRIUM,
    FONT,
    LIMIT,
    MARKERS,
    MUTED,
    SERIES,
    Style,
    add_key,
    finish_chart,
    key_lines,
    label_ends,
    new_axes,
    nothing_to_show,
    shade,
)
from refugenet.views.events import event_descriptions
from refugenet.views.formatting import counted, wrapped, wrapped_apart
from refugenet.views.periods import (
    ByPeriod,
    calendar_of,
    surprise_rounds,
)
from refugenet.views.rounds import (
    Equilibria,
    equilibrium_of,
    history_of,
    recorded_rounds,
    stretches_of,
)
from refugenet.views.uniqueness import can_chain

MOST_LINES, MOST_MARKED_EVENTS = 6, 30
MOST_EVENT_ROWS, FEWEST_EVENT_ROWS = 30, 4
"""The rows of words that name events under a chart's own axes, and under small ones it is given."""
ROW_LETTERS, ROWS_PER_PERIOD = 42, 6
ROW_HEIGHT, KEY_ROW_HEIGHT = 0.17, 0.22
"""The heights in inches of a row of those words, and of a row of the key."""
MOST_TICKS = 4
LONG_RUN = 300
"""A run with more rounds than this, and no events, gets a log scale to show its approach."""

Events = Sequence[tuple[float, str]]
"""Each event's position along x, and words for what it changes."""


class LineData(NamedTuple):
    """One quantity for several entries. Each array has a column for each, and NaN if unknown."""

    names: list[str]
    colours: list[str]
    agents: Floats
    equilibrium: Floats


class LineChart(ABC):
    """A chart that picks the largest lines to draw. A subclass says how a line looks."""

    def __init__(self, ax: Axes | None, events: Events) -> None:
        self.events = events
        self.named, self.rows = _event_rows(events, _room_under(ax) if ax else MOST_EVENT_ROWS)
        self.ax = ax or new_axes((CHART_SIZE[0], CHART_SIZE[1] + ROW_HEIGHT * len(self.rows)))
        self.key: dict[str, Style] = {}

    def draw(self, lines: LineData, noun: str, if_empty: str, *, idle: bool = False) -> list[int]:
        """Draw the largest lines and the mean of the others, and return the indices of those drawn.

        `noun` names what the others are, and `if_empty` is written where there is no line. With
        `idle`, lines that are zero throughout are drawn too.
        """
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
        """Draw the gates' limits as steps, where they are no higher than `most`.

        A higher limit would flatten the lines, or be taken for another gate's.
        """
        if (limits <= most).any():
            self.ax.step(x, np.where(limits <= most, limits, np.nan), where=where, **LIMIT)
            self.key["limit"] = LIMIT

    @abstractmethod
    def _sizes(self, lines: LineData) -> Floats: ...

    @abstractmethod
    def _draw_lines(self, lines: LineData, shown: list[int]) -> None: ...

    @abstractmethod
    def _line(self, name: str, colour: str, agents: Floats, equilibrium: Floats) -> None: ...

    def _mark_events(self) -> None:
        """Draw a dotted line for each event, number it, and name it below if there is room."""
        ax, events = self.ax, self.events
        if not events:
            return
        style: Style = {"fontsize": FONT, "color": MUTED}
        under: Style = {"xycoords": (ax.transAxes, ax.xaxis.label), "va": "top"}
        under |= {"xytext": (-24, -3), "textcoords": "offset points"}
        ax.margins(y=0.1)
        ax.annotate("\n".join(self.rows), (0, 0), **style | under)
        if len(events) > MOST_MARKED_EVENTS:
            return
        for x, _ in events:
            ax.axvline(x, color=MUTED, linestyle=":", linewidth=1, zorder=0)
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": MUTED, "lw": 0.6}
        style |= {"ha": "center", "va": "center", "bbox": badge}
        apart, last = np.ptp(ax.get_xlim()) / 16, dict[int, float]()
        for n, (x, _) in list(enumerate(events, 1))[len(events) - self.named :]:
            # A number that would cover its neighbour goes below it.
            level = next(k for k in count() if x - last.get(k, -np.inf) >= apart)
            last[level] = x
            ax.text(x, 0.965 - 0.085 * level, str(n), transform=ax.get_xaxis_transform(), **style)


def _room_under(ax: Axes) -> int:
    """Count the rows of words for which a caller's axes can give up a third of their height."""
    if ax.figure.get_layout_engine() is None:
        return FEWEST_EVENT_ROWS
    return max(int(ax.bbox.height / ax.figure.dpi / 3 / ROW_HEIGHT), FEWEST_EVENT_ROWS)


def _event_rows(events: Events, room: int) -> tuple[int, list[str]]:
    """Return how many of the last events can be named in `room` rows, and those rows.

    Words are cut short before any event goes without a name.
    """
    if len(events) > MOST_MARKED_EVENTS:
        return 0, [f"{counted(len(events), 'event')}, too many to mark"]
    for most in range(ROWS_PER_PERIOD if room > FEWEST_EVENT_ROWS else 1, 0, -1):
        rows = [
            f"{n}: " * (k == 0) + "    " * (k > 0) + row
            for n, (_, words) in enumerate(events, 1)
            for k, row in enumerate(wrapped(words, ROW_LETTERS, most, whole=True).split("\n"))
        ]
        if len(rows) <= room:
            return len(events), rows
    named = room - 1
    return named, [f"{counted(len(events) - named, 'earlier event')}, not named", *rows[-named:]]


class RoundChart(LineChart):
    """A chart over a run's rounds.

    In its `LineData` the agents have a row for each round, and the equilibrium a row for each
    stretch between events.
    """

    def __init__(self, run: Result, equilibria: Equilibria, ax: Axes | None) -> None:
        self.history = history_of(run)
        if run.scenario.time:  # With a calendar, a run records only its gap.
            self.rounds, self.stretches = self.history.rounds["round"].to_numpy(int), []
            super().__init__(ax, surprise_rounds(run))
        else:
            self.rounds, self.stretches = recorded_rounds(run), stretches_of(run, equilibria)
            super().__init__(ax, [(each.first - 1, each.change) for each in self.stretches[1:]])
        self._is_long = self.rounds[-1] > LONG_RUN and not self.events
        self._several = False
        self.ends: list[tuple[float, str, str]] = []

    def targets(self, values: Callable[[Result], Floats], size: int) -> Floats:
        """Return `values` of each stretch's equilibrium as a row, or NaN where it has none."""
        solved = [stretch.equilibrium for stretch in self.stretches]
        return np.array([values(each) if each else np.full(size, np.nan) for each in solved])

    def _sizes(self, lines: LineData) -> Floats:
        settled = np.isin(self.rounds, [stretch.last for stretch in self.stretches])
        passing = np.nan_to_num(np.abs(lines.agents)).max(axis=0) / 4
        return np.nanmax(np.abs([*lines.agents[settled], *lines.equilibrium, passing]), axis=0)

    def _draw_lines(self, lines: LineData, shown: list[int]) -> None:
        if len(shown) > 3:  # Shades repeat, so neighbours must get different ones.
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
        """Label the axes, events and lines. With `whole`, the y axis counts whole people."""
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
        """Draw the agents and the equilibrium with one marker, so that they can be paired."""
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
        """Return where a line has markers: at its end, and at a few rounds of its own."""
        along = np.log1p(self.rounds / 5) if self._is_long else self.rounds
        shares = (np.arange(3) + (line + 1) / (len(MARKERS) + 1)) / 3
        return np.searchsorted(along, along[-1] * np.append(shares, 1)).tolist()


class DateChart(LineChart):
    """A chart over a calendar. Its lines often cross, so each has a colour and a key names it."""

    def __init__(self, result: Result, ax: Axes | None, events: Events | None = None) -> None:
        self.time = calendar_of(result.scenario)
        self.periods, self._owns_figure = np.arange(1, self.time.periods + 1), ax is None
        super().__init__(ax, events or list(event_descriptions(result).items()))

    def finish(
        self, title: str, y_label: str, *, whole: bool = False, key: tuple[int, int] = (40, 1)
    ) -> Axes:
        """Label the axes, events and lines. With `whole`, the y axis counts whole people.

        `key` gives the most letters in a line of a name in the key, and the most lines.
        """
        time, last = self.time, self.time.periods
        ticks = range(1, last + 1, -(-last // MOST_TICKS))
        self.ax.set_xticks(ticks, [self._tick(period) for period in ticks])
        self.ax.set_xlim(1 - max(0.3, last / 50), last + max(0.3, last / 50))
        self._mark_events()
        self.key = dict(zip(wrapped_apart(list(self.key), *key), self.key.values(), strict=True))
        add_key(self.ax, self.key)
        self._make_room_for_key()
        year = f", {time.start.year}" if time.start and not self._shows_years else ""
        return finish_chart(self.ax, title, time.unit.capitalize() + year, y_label, whole=whole)

    def _make_room_for_key(self) -> None:
        """Grow the chart's own figure for a key of many rows, which would flatten the lines."""
        figure = self.ax.figure
        if self._owns_figure and self.key and isinstance(figure, Figure):
            rows = key_lines(list(self.key))
            figure.set_figheight(figure.get_figheight() + KEY_ROW_HEIGHT * max(rows - 2, 0))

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

    def _sizes(self, lines: LineData) -> Floats:
        return np.nan_to_num(np.abs(np.vstack((lines.agents, lines.equilibrium)))).max(axis=0)

    def _draw_lines(self, lines: LineData, shown: list[int]) -> None:
        for rank, i in enumerate(shown):
            # Among few entries, each keeps its colour from chart to chart.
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
        self.key[name] = style


class ResultChart(DateChart):
    """A chart by date of an equilibrium alone, or of a run's agents and their equilibrium."""

    def __init__(self, result: Result, equilibria: Equilibria, ax: Axes | None) -> None:
        super().__init__(result, ax)
        self.agents = None if result.rounds is None else result
        self.equilibrium = equilibrium_of(result, equilibria) if self.agents else result

    @property
    def leaves_journeys_open(self) -> bool:
        """Whether agents and equilibrium may make different journeys with the same loads."""
        run = self.agents
        return bool(run and self.equilibrium and not run.temperature and can_chain(run.scenario))

    def lines(self, names: list[str], values: Callable[[ByPeriod], Floats]) -> LineData:
        """Return lines for the agents and the equilibrium. `values` gives a column per name."""
        unknown = np.full((len(self.periods), len(names)), np.nan)
        both = (
            values(ByPeriod(each)) if each else unknown for each in (self.agents, self.equilibrium)
        )
        return LineData(names, [], *both)
