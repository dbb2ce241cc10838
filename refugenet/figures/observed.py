"""A scenario's own outcomes, with the observed counts as marks apart from the model's."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from equilibrium.results.outcomes import observed_counts
from equilibrium.scenario import Result
from refugenet.figures.bars import BAR, finish_rows, row_axes
from refugenet.figures.line_charts import ResultChart
from refugenet.figures.style import BAND, FLOW, INK, SHADES, Style, add_key
from refugenet.views.formatting import capital, wrapped
from refugenet.views.observed import against_counts, error_text
from refugenet.views.rounds import Equilibria

OBSERVED: Style = {"color": INK, "linestyle": "", "marker": "x", "ms": 5, "mew": 1.2, "zorder": 4}
"""The mark of a count. No line of the model has its shape or its colour."""
MOST_ROWS = 12


def outcome(result: Result, id: str, equilibria: Equilibria) -> Axes:
    """Draw one of the scenario's own outcomes in each period, with its counts if it has any."""
    chart, outcomes = ResultChart(result, equilibria, None), result.scenario.outcomes
    index = [each.id for each in outcomes].index(id)
    chart.draw(chart.lines([id], lambda view: view.outcomes([id])), "", "", idle=True)
    _, drawn = chart.key.popitem()
    counts = observed_counts(result.scenario)[:, index]
    if np.isfinite(counts).any():
        if drawn["linestyle"]:
            chart.key["equilibrium"] = drawn | {"marker": ""}
        if "marker" in drawn:
            chart.key["agents"] = drawn | {"linestyle": ""}
        smaller: Style = {"ms": 3, "mew": 0.7} if len(counts) > 60 else {}
        chart.ax.plot(chart.periods, counts, label="observed", **OBSERVED | smaller)
        chart.key["observed"] = OBSERVED
    title = wrapped(capital(outcomes[index].label or "") or id, 32)
    return chart.finish(title, f"In the {chart.time.unit}")


def counts(results: Mapping[str, Result]) -> Axes:
    """Draw the first few outcomes that have a count, for results without a calendar.

    `results` holds the "agents", the "equilibrium", or both.
    """
    tables = {name: against_counts(result)[:MOST_ROWS] for name, result in results.items()}
    *_, rows = tables.values()
    notes = [f"error {error_text(error)}" for error in rows["error"]]
    ax, heights = row_axes(list(rows["label"]), [""] * len(rows), notes, None)
    key: dict[str, Style] = {}
    if "equilibrium" in tables:
        ax.barh(heights, tables["equilibrium"]["value"], BAR, color=FLOW, label="equilibrium")
        key["equilibrium"] = BAND | {"color": FLOW}
    if "agents" in tables:
        key["agents"] = {"color": SHADES[FLOW][1], "linestyle": "", "marker": "o", "ms": 4.5}
        ax.plot(tables["agents"]["value"], heights, label="agents", **key["agents"])
    ax.plot(rows["observed"], heights, label="observed", **OBSERVED)
    add_key(ax, key | {"observed": OBSERVED})
    return finish_rows(ax, "Against the counts", "Value of the outcome")
