"""The figure of one claim of the validation suite."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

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
    from validation.suite.claim import Claim


def claim(claim: Claim, *, ax: Axes | None = None) -> Axes:
    """Draw what was measured for a claim, with its tolerances and fits as dashed guides.

    Where the measurements are by category, the categories run down the side.

    Parameters
    ----------
    claim : Claim
        One of the `claims` of the validation suite.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import refugenet
    >>> import pandas as pd
    >>> from validation.suite.claim import Chart, Claim
    >>> data = pd.DataFrame({"series": "error", "mark": "line", "x": [1, 10], "y": [0.5, 0.05]})
    >>> chart = Chart(data=data, x_label="People", y_label="Error")
    >>> claim = Claim(id="size", title="Errors shrink", finding="", checks=(), chart=chart)
    >>> refugenet.figures.claim(claim).get_title("left")
    'Errors shrink'
    """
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
