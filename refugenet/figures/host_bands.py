"""The count that each host may see: its bands, and its past beside its projection."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError, unknown
from equilibrium.scenario import Baseline, Result
from equilibrium.schema.periods import DAYS, period_start
from refugenet.figures.bars import BAR, finish_rows, row_axes
from refugenet.figures.style import BAND, FLOW, INK, SHADES, Style, add_key, finish_chart, new_axes
from refugenet.views.bands import TITLE, horizon, named_bands
from refugenet.views.formatting import about, wrapped

MOST_HOSTS = 8
# Fills that overlap in a key would not match those of the chart, so both colours are opaque.
BANDS = {"90% band": ("p5", "p95", "#d5ece8"), "50% band": ("p25", "p75", "#8fccc2")}
KEY: dict[str, Style] = {name: BAND | {"color": colour} for name, (*_, colour) in BANDS.items()}
PROJECTED: Style = {"color": SHADES[FLOW][1], "linewidth": 2}
COUNTED: Style = {"color": INK, "linewidth": 1.3}


def bands(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the bands for the count that each of the largest hosts may see.

    Parameters
    ----------
    result : Result
        A result of a scenario that was fitted to arrivals, or to a rise.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ScenarioError
        If the result has no bands.

    Examples
    --------
    >>> import refugenet
    >>> ax = refugenet.figures.bands(refugenet.solve("sudan-weekly"))
    """
    rows = _rows(result)[:MOST_HOSTS]
    notes = [about(round(people)) for people in rows["people"]]
    ax, heights = row_axes(list(rows["name"]), [""] * len(rows), notes, ax)
    for name, (low, high, colour) in BANDS.items():
        ax.barh(heights, rows[high] - rows[low], BAR, rows[low], color=colour, label=name)
    mark: Style = PROJECTED | {"linestyle": "", "marker": "o", "ms": 5}
    ax.plot(rows["people"], heights, label="projected", **mark)
    add_key(ax, {"projected": mark} | KEY)
    return finish_rows(ax, TITLE, f"People {horizon(result.scenario)}")


def projection(
    result: Result, host: str | None = None, origin: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a host's past counts, and then its projection with its bands.

    The bands are for the whole span's total, so they are drawn level, as its mean for a period.

    Parameters
    ----------
    result : Result
        A result of a scenario that was fitted to counts by month, week or day.
    host : str, optional
        The host's id. By default it is the one that receives the most people.
    origin : str, optional
        The origin's id. By default it is the one from which the host receives the most.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ScenarioError
        If there is no such host or origin, or its counts were by year.

    Examples
    --------
    >>> import pandas as pd
    >>> import refugenet
    >>> rows = [("SDN", "TCD", f"2024-0{month}", 900 + 50 * month) for month in range(1, 7)]
    >>> counts = pd.DataFrame(rows, columns=["origin", "host", "month", "count"])
    >>> ax = refugenet.figures.projection(refugenet.solve(refugenet.fit(counts)), "TCD")
    """
    rows = _rows(result)
    for kind, name in (("host", host), ("origin", origin)):
        if name is not None and name not in set(rows[kind]):
            raise ScenarioError(unknown(kind, name, rows[kind].unique()))
        rows = rows if name is None else rows[rows[kind] == name]
    row, baseline = rows.iloc[0], result.scenario.baselines[rows.index[0]]
    if not (baseline.recent and baseline.start and baseline.unit):
        raise ScenarioError("a chart of a host's past needs a fit to counts by month, week or day")
    counts = [np.nan if isinstance(each, str) else each for each in baseline.recent]
    past = date2num(
        [period_start(baseline.start, baseline.unit, i) for i in range(len(counts) + 1)]
    )
    days, people = _ahead(result, baseline, past[-1], row["people"])
    length = DAYS.get(baseline.unit, 3 * DAYS["month"])
    ax = ax or new_axes()
    for name, (low, high, colour) in BANDS.items():
        level = row[[low, high]].to_numpy(float) * length / (days[-1] - days[0])
        ax.fill_between(days[[0, -1]], *level, color=colour, linewidth=0, label=name)
    ax.stairs(counts, past, baseline=None, label="counted", **COUNTED)
    ax.stairs(people * length / np.diff(days), days, baseline=None, label="projected", **PROJECTED)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    add_key(ax, {"counted": COUNTED, "projected": PROJECTED} | KEY)
    what = "Rise" if baseline.measure == "rise" else "Arrivals"
    return finish_chart(ax, wrapped(row["name"], 32), "", f"{what} in a {baseline.unit}")


def _rows(result: Result) -> pd.DataFrame:
    if result.bands is None:
        raise ScenarioError("only a scenario that was fitted to arrivals, or to a rise, has bands")
    return named_bands(result)


def _ahead(result: Result, baseline: Baseline, end: float, total: float) -> tuple[Floats, Floats]:
    """Return the days that bound the projection's periods, and the people in each period.

    Without a start of its own, the projection follows on from the `end` of the counts.
    """
    time = result.scenario.time
    if time is None or time.unit not in DAYS:
        return np.array([end, end + baseline.days]), np.array([total])
    places = [p.id for p in result.scenario.locations if baseline.host in (p.id, p.country)]
    rows = result.locations[result.locations["id"].isin(places)]
    rows = rows if baseline.klass is None else rows[rows["class"] == baseline.klass]
    people = np.bincount(rows["period"] - 1, rows["arrivals"], time.periods).astype(float)
    first = date2num(time.start) if time.start else end
    return first + DAYS[time.unit] * np.arange(time.periods + 1), people
