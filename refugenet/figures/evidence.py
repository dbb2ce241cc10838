"""A calibration's predictions against the observed counts.

The figure of one claim of the validation suite.
"""

from __future__ import annotations

import math
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from equilibrium.errors import unknown
from equilibrium.scenario import ScenarioError
from refugenet.figures import style
from refugenet.figures.style import (
    CHART_SIZE,
    EQUILIBRIUM,
    FLOW,
    MARKERS,
    MUTED,
    Style,
    add_key,
    finish_chart,
    new_axes,
    shade,
)
from refugenet.views.formatting import wrapped

if TYPE_CHECKING:
    from refugenet.fitting.calibrate import Calibration
    from validation.suite.claim import Claim


PANEL_SIZE = (3.1, 2.2)
MOST_PANELS = 80


def camps(calibration: Calibration, camp: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A panel for each camp, largest first, in the space of `ax`; or the one `camp` named.

    Returns the first panel.
    """
    tables = dict(iter(calibration.camps.groupby("camp")))
    if camp is not None and camp not in tables:
        raise ScenarioError(unknown("camp", camp, tables))
    by_size = sorted(tables, key=lambda name: -tables[name]["observed"].max())
    names = by_size[:MOST_PANELS] if camp is None else [camp]
    panels = _panels(len(names), ax)
    days = f"days since {calibration.start}" if calibration.start else "day"
    for name, panel in zip(names, panels, strict=True):
        _draw(panel, tables[name], calibration)
        is_first = panel is panels[0]
        style.finish_chart(panel, wrapped(name, 26, 1), days, "people" if is_first else "")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if ax is None:
        shown = f"the {len(names)} largest camps" if len(tables) > len(names) > 1 else None
        key = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*key, loc="outside upper left", ncols=3, frameon=False, title=shown)
    else:
        panels[0].legend(frameon=False, fontsize=8)
    return panels[0]


def _panels(count: int, ax: Axes | None) -> list[Axes]:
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
    is_test = table["day"] > split
    marker = "o" if len(table) <= 12 else ""
    # No line joins two forecasts, or the counts known at the split to those corrected later.
    lines = (
        ("observed", style.INK, [split]),
        ("predicted", style.FLOW, calibration.restarts[1:] or [split]),
    )
    for column, colour, breaks in lines:
        for number, part in table.groupby(np.searchsorted(breaks, table["day"])):
            label = None if number else column
            ax.plot(part["day"], part[column], color=colour, marker=marker, ms=3, label=label)
    if is_test.any():
        end = table["day"].max()
        ax.axvspan(split + 0.5, end, color=style.FAINT, alpha=0.6, linewidth=0, label="test days")
    ax.set_ylim(0, 1.08 * max(table[["observed", "predicted"]].max().max(), 1))


def claim(claim: Claim, *, ax: Axes | None = None) -> Axes:
    """What was measured, with tolerances and fits as dashed guides. Categories run down."""
    chart, data = claim.chart, claim.chart.data
    named = not pd.api.types.is_numeric_dtype(data["x"].infer_objects())
    categories = list(dict.fromkeys(data["x"])) if named else []
    ax = ax or new_axes((CHART_SIZE[0], max(CHART_SIZE[1], 1.6 + 0.36 * len(categories))))
    colours = cycle([shade(FLOW, 1), FLOW, MUTED, shade(FLOW, 2)])
    markers, dashes = cycle(MARKERS), cycle([EQUILIBRIUM["linestyle"], ":", "-."])
    key: dict[str, Style] = {}
    for (name, mark), rows in data.groupby(["series", "mark"], sort=False):
        style: Style
        if mark == "guide":
            style = EQUILIBRIUM | {"linestyle": next(dashes)}
            if len(rows) == 1 or (named and rows["y"].nunique() > 1):
                style |= {"linestyle": "", "marker": "|", "markersize": 11}
        else:
            style = {"color": next(colours), "marker": next(markers), "markersize": 5}
            style |= {"linestyle": "-" if mark == "line" else "", "alpha": 0.85, "mew": 0}
            style["markevery"] = max(len(rows) // 12, 1) if mark == "line" else 1
        points = (rows["y"], rows["x"].map(categories.index)) if named else (rows["x"], rows["y"])
        if named and mark == "guide" and rows["y"].nunique() == 1 < len(rows):
            ax.axvline(rows["y"].iloc[0], label=name, **style)
        else:
            ax.plot(*points, label=name, **style)
        key[name] = style
    add_key(ax, key)
    title = wrapped(claim.title, 24 if named else 36, 4)
    if named:
        ax.set_xscale("log" if chart.log_y else "linear")
        ax.set_yticks(range(len(categories)), [wrapped(str(name), 20) for name in categories])
        ax.set_ylim(len(categories) - 0.5, -0.5)
        return finish_chart(ax, title, wrapped(chart.y_label, 30, 3), chart.x_label, values="x")
    ax.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    return finish_chart(ax, title, chart.x_label, wrapped(chart.y_label, 38), values="xy")
