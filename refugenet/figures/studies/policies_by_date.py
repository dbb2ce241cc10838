"""A comparison through its calendar: when people leave, wait and are stranded under each policy."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result
from refugenet.figures.charts.date_chart import DateChart
from refugenet.figures.charts.line_chart import Lines
from refugenet.figures.drawing.style import MUTED, SERIES
from refugenet.figures.reading.periods import WHEREABOUTS, in_transit, leaving

MEASURES = ("setting out", *WHEREABOUTS)


def people_by_date(result: Result) -> Floats:
    """Periods by `MEASURES`."""
    return np.column_stack((leaving(result), in_transit(result)))


def policies_by_date(comparison: Comparison, measure: str, *, ax: Axes | None = None) -> Axes:
    """One of the `MEASURES`, with a line for each policy. The events marked are the base's."""
    names, results = list(comparison.results), comparison.results.values()
    chart = DateChart(next(iter(results)).scenario, ax)
    values = np.column_stack([people_by_date(r)[:, MEASURES.index(measure)] for r in results])
    colours = [MUTED, *(SERIES[i % len(SERIES)] for i in range(len(names) - 1))]
    chart.draw(Lines(names, colours, np.nan * values, values), "scenario", "", idle=True)
    return chart.finish(f"People {measure}", "People", whole=True)
