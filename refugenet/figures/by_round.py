"""Line charts over the rounds of a run without a calendar.

The agents are solid lines, and the equilibrium of each stretch between events is dashed.
`quantities` documents the arguments.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.scenario import Result
from refugenet.figures.line_charts import LineData, RoundChart
from refugenet.figures.style import (
    FLOW,
    GAIN,
    GATE,
    LOSS,
)
from refugenet.studies.bans import with_bans_priced
from refugenet.views.names import gate_names, link_names, place_names, route_names
from refugenet.views.periods import (
    ByPeriod,
)
from refugenet.views.rounds import (
    Equilibria,
    by_moment,
    limited_gates,
    moving,
    totals,
)
from refugenet.views.uniqueness import interchangeable, unique_values


def route_flows(run: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the busiest routes, and mark the equilibrium of those whose flow is unique."""
    chart = RoundChart(run, equilibria, ax)
    table = moving(chart.history.routes)
    routes = table.drop_duplicates("id")
    ids = list(routes["id"])
    names = route_names(run.scenario, routes)
    targets = chart.targets(lambda result: totals(moving(result.routes), "flow", ids), len(ids))
    for row, stretch in zip(targets, chart.stretches, strict=True):
        if stretch.equilibrium and not run.temperature:
            row[routes["id"].isin(interchangeable(stretch.end, stretch.equilibrium))] = np.nan
    lines = LineData(names, [FLOW] * len(ids), by_moment(table, "flow", chart.rounds, ids), targets)
    chart.draw(lines, "route", "Nobody moves")
    return chart.finish("Flows on routes", "People on the route", whole=True)


def link_flows(run: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the people on each of the busiest links."""
    chart = RoundChart(run, equilibria, ax)
    ids, names = list(run.links["id"]), link_names(run.scenario)
    agents = by_moment(chart.history.links, "flow", chart.rounds, ids)
    targets = chart.targets(lambda result: unique_values(result).flows, len(ids))
    chart.draw(LineData(names, [FLOW] * len(ids), agents, targets), "link", "Nobody moves")
    return chart.finish("Flows on links", "People on the link", whole=True)


def populations(run: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the change in population since the start, for the locations that change most."""
    chart = RoundChart(run, equilibria, ax)
    names = place_names(run.scenario)
    ids = list(names)
    start = totals(ByPeriod(chart.stretches[0].end).starting_people, "population", ids)
    agents = by_moment(chart.history.locations, "population", chart.rounds, ids) - start
    targets = chart.targets(lambda r: unique_values(r).populations - start, len(ids))
    colours = [LOSS if change < 0 else GAIN for change in agents[-1] + 1e-6 * agents.mean(axis=0)]
    lines = LineData(list(names.values()), colours, agents, targets)
    chart.draw(lines, "location", "No population changes")
    return chart.finish("Populations", "Change since the start (people)", whole=True)


def gate_load(run: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the people that each of the busiest gates admits, and its limit."""
    chart = RoundChart(run, equilibria, ax)
    lines = _gate_lines(chart, "flow")
    shown = chart.draw(lines, "gate", "No gates", idle=True)
    ids = limited_gates(chart.stretches[-1].end)
    limits = by_moment(chart.history.gates, "limit", chart.rounds, ids)[:, shown]
    most = lines.agents[:, shown].max(axis=0) * (1.1 if len(shown) > 1 else 3)
    chart.draw_limits(chart.rounds, limits, most, "post")
    return chart.finish("Load on gates", "People admitted", whole=True)


def gate_price(run: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the price that each of the dearest gates posts."""
    chart = RoundChart(run, equilibria, ax)
    lines = _gate_lines(chart, "price")
    chart.draw(lines, "gate", "No gates", idle=True)
    title = "Prices at open gates" if np.isnan(lines.agents).any() else "Prices at gates"
    return chart.finish(title, "Price of a place (units of utility)")


def _gate_lines(chart: RoundChart, value: str) -> LineData:
    """Return one column of the gates' table as lines. An infinite price leaves a gap."""

    def finite(gates: pd.DataFrame) -> pd.DataFrame:
        return with_bans_priced(gates).replace({"price": np.inf}, np.nan)

    ids = limited_gates(chart.stretches[-1].end)
    agents = by_moment(finite(chart.history.gates), value, chart.rounds, ids)
    targets = chart.targets(lambda result: totals(finite(result.gates), value, ids), len(ids))
    names = gate_names(chart.stretches[-1].end.scenario)
    return LineData([names[id] for id in ids], [GATE] * len(ids), agents, targets)
