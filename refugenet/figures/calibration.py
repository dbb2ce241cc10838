"""The figure of a calibration: its predictions against the observed counts, camp by camp."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from equilibrium.errors import unknown
from equilibrium.scenario import ScenarioError
from refugenet.figures import style
from refugenet.fitting.calibration import count_table, time_unit
from refugenet.views.formatting import wrapped
from refugenet.views.names import link_names, place_names

if TYPE_CHECKING:
    from refugenet.fitting.calibration import Calibration


PANEL_SIZE = (3.1, 2.2)
MOST_PANELS = 80


def camps(calibration: Calibration, camp: str | None = None, *, ax: Axes | None = None) -> Axes:
    r"""Draw the observed and the predicted counts of each camp, with the test days shaded.

    A fit to outcomes or links has a panel for each of those, with its counts as marks.

    Parameters
    ----------
    calibration : Calibration
        A result of `calibrate`.
    camp : str, optional
        The id of the one to draw. By default the 80 largest have a panel each, the largest first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Several panels take its place, so it must then come from `subplots()`.
        By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel.

    Raises
    ------
    ScenarioError
        If there is no such camp, or `ax` cannot be divided into panels.

    Examples
    --------
    >>> import refugenet
    >>> from pathlib import Path
    >>> rows = [f"b,{day},{50 + day % 2}" for day in range(10)]
    >>> with Path("counts.csv").open("w") as file:
    ...     print("location,day,count", *rows, sep="\n", file=file)
    >>> scenario = refugenet.Scenario(
    ...     parameters={"pull": 80},
    ...     locations=[
    ...         {"id": "a", "population": 100, "utility": "-p"},
    ...         {"id": "b", "utility": "pull - p"},
    ...     ],
    ...     links=[{"id": "road", "from": "a", "to": "b", "cost": "1 + f"}],
    ... )
    >>> calibration = refugenet.calibrate(scenario, observed="counts.csv", fit="pull")
    >>> refugenet.figures.camps(calibration).get_title("left")
    'b'
    """
    tables = dict(iter(count_table(calibration).groupby("id")))
    kind = "camp" if calibration.outcomes is None else "count"
    if camp is not None and camp not in tables:
        raise ScenarioError(unknown(kind, camp, tables))
    by_size = sorted(tables, key=lambda name: -tables[name]["observed"].fillna(0).max())
    names = by_size[:MOST_PANELS] if camp is None else [camp]
    panels = _panels(len(names), ax)
    days = f"days since {calibration.start}" if calibration.start else "day"
    if calibration.scenario.time:
        days = time_unit(calibration) + (f", from {calibration.start}" if calibration.start else "")
    titles = _titles(calibration)
    # An outcome need not be a number of people.
    unit = "people" if calibration.outcomes is None else "count"
    for name, panel in zip(names, panels, strict=True):
        _draw(panel, tables[name], calibration)
        title = wrapped(titles[name], 26, 2) if titles else wrapped(name, 26, 1)
        style.finish_chart(panel, title, days, unit if panel is panels[0] else "")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if ax is None:
        shown = f"the {len(names)} largest {kind}s" if len(tables) > len(names) > 1 else None
        key = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*key, loc="outside upper left", ncols=3, frameon=False, title=shown)
    else:
        panels[0].legend(frameon=False, fontsize=8)
    return panels[0]


def _titles(calibration: Calibration) -> dict[str, str]:
    """Name all that a fit to outcomes can count. Camps go by their ids, and have no entry."""
    if calibration.outcomes is None:
        return {}
    scenario = calibration.scenario
    places, outcomes = place_names(scenario), {each.id: each.label for each in scenario.outcomes}
    titles = dict(zip((link.id for link in scenario.links), link_names(scenario), strict=True))
    titles |= {each.id: places[each.id] for each in scenario.locations if each.utility is not None}
    return titles | {id: label or id for id, label in outcomes.items()}


def _panels(count: int, ax: Axes | None) -> list[Axes]:
    """Return a grid of axes in the place of `ax`, or on a new figure."""
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    if count == 1:
        return [ax or style.new_axes()]
    ax = ax or style.new_axes((columns * PANEL_SIZE[0], rows * PANEL_SIZE[1] + 0.4))
    figure, space = ax.figure, ax.get_subplotspec()
    if space is None:
        raise ScenarioError("several camps need an ax from subplots(); or name one camp")
    ax.remove()
    grid = space.subgridspec(rows, columns)
    return [figure.add_subplot(grid[index]) for index in range(count)]


def _draw(ax: Axes, table: pd.DataFrame, calibration: Calibration) -> None:
    split = calibration.split
    is_test = table["time"] > split
    marker = "o" if len(table) <= 12 else ""
    # No line joins two forecasts, or the counts known at the split to those corrected later.
    lines = (
        ("observed", style.INK, [split]),
        ("predicted", style.FLOW, calibration.restarts[1:] or [split]),
    )
    if calibration.outcomes is None:
        for column, colour, breaks in lines:
            for number, part in table.groupby(np.searchsorted(breaks, table["time"])):
                label = None if number else column
                ax.plot(part["time"], part[column], color=colour, marker=marker, ms=3, label=label)
    else:
        times = table["time"]
        ax.plot(times, table["observed"], "x", color=style.INK, ms=5, zorder=3, label="observed")
        ax.plot(times, table["predicted"], color=style.FLOW, marker=marker, ms=3, label="predicted")
    if is_test.any():
        end, label = table["time"].max(), f"test {time_unit(calibration)}s"
        ax.axvspan(split + 0.5, end, color=style.FAINT, alpha=0.6, linewidth=0, label=label)
    values = table[["observed", "predicted"]].fillna(0).to_numpy()
    ax.set_ylim(1.08 * min(values.min(), 0), 1.08 * (max(values.max(), 0) or 1))
