"""A timed result through its calendar."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result
from refugenet.figures.line_charts import ResultChart
from refugenet.figures.style import LOSS, STRANDED, UNDERWAY
from refugenet.views.formatting import wrapped
from refugenet.views.names import ids_of, journey, link_names, place_names
from refugenet.views.periods import (
    WHEREABOUTS,
    arriving,
    by_period,
    gate_use,
    in_transit,
    journeys_of,
)
from refugenet.views.rounds import Equilibria, limited_gates


def arrivals(result: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """With a calendar: the people who reach each location in each period, to stay or to go on."""
    chart = ResultChart(result, equilibria, ax)
    ids, names = _settlements(result)
    chart.draw(chart.lines(names, lambda r: arriving(r, ids)), "location", "Nobody arrives")
    return chart.finish("Arrivals", f"People in the {chart.time.unit}", whole=True)


def whereabouts(result: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """With a calendar: the people who are waiting to leave, on the road, or stranded."""
    chart = ResultChart(result, equilibria, ax)
    lines = chart.lines(list(WHEREABOUTS), in_transit)
    chart.draw(lines._replace(colours=[LOSS, UNDERWAY, STRANDED]), "", "Nobody waits or travels")
    return chart.finish("Not yet arrived", "People", whole=True)


def populations(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    chart = ResultChart(result, equilibria, ax)
    ids, names = _settlements(result)
    lines = chart.lines(names, lambda r: by_period(r, r.locations, "population", ids))
    chart.draw(lines, "location", "Nobody is at any location")
    return chart.finish("Populations", "People", whole=True)


def link_flows(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    chart, ids = ResultChart(result, equilibria, ax), ids_of(result.scenario.links)
    lines = chart.lines(link_names(result.scenario), lambda r: by_period(r, r.links, "flow", ids))
    chart.draw(lines, "link", "Nobody moves")
    return chart.finish("Flows on links", "People who enter the link", whole=True)


def route_flows(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Journeys take the place of routes."""
    chart, places = ResultChart(result, equilibria, ax), place_names(result.scenario)

    def named(result: Result) -> list[str]:
        rows = journeys_of(result)
        return list(map(journey, rows["from"].map(places), rows["to"].map(places)))

    def departures(result: Result) -> Floats:
        rows = journeys_of(result)
        rows = rows.assign(id=named(result), period=rows["leaving"])
        return by_period(result, rows, "people", names)

    names = list(dict.fromkeys(n for r in (chart.agents, chart.equilibrium) if r for n in named(r)))
    lines = chart.lines(names, departures)
    if chart.leaves_journeys_open:
        lines.equilibrium[:] = np.nan
    chart.draw(lines, "journey", "Nobody moves")
    return chart.finish("Journeys", "People who set out", whole=True)


def gate_load(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    chart, ids = ResultChart(result, equilibria, ax), limited_gates(result)
    is_total = {gate.id: gate.per is None for gate in result.scenario.gates}
    names = [f"{id}, so far" if is_total[id] else id for id in ids]
    lines = chart.lines(names, lambda r: gate_use(r, ids))
    shown = chart.draw(lines, "gate", "No gates", idle=True)
    limits = by_period(result, result.gates, "limit", ids)[:, shown]
    chart.draw_limits(chart.periods, limits, 3 * gate_use(result, ids).max(initial=0), "mid")
    return chart.finish("Load on gates", "People admitted", whole=True)


def gate_price(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    chart, ids = ResultChart(result, equilibria, ax), limited_gates(result)

    def prices(result: Result) -> Floats:
        """Nobody pays at a closed gate, and any price that is high enough would do."""
        is_open = by_period(result, result.gates, "limit", ids) > 0
        return np.where(is_open, by_period(result, result.gates, "price", ids), np.nan)

    chart.draw(chart.lines(ids, prices), "gate", "No gates", idle=True)
    return chart.finish("Prices at open gates", "Price of a place (units of utility)")


def outcome(result: Result, id: str, equilibria: Equilibria) -> Axes:
    """One of the scenario's own outcomes."""
    chart = ResultChart(result, equilibria, None)
    lines = chart.lines([id], lambda r: by_period(r, r.outcomes, "value", [id]))
    chart.draw(lines, "", "", idle=True)
    chart.key.clear()
    label = next(each.label or id for each in result.scenario.outcomes if each.id == id)
    return chart.finish(wrapped(label, 32), f"In the {chart.time.unit}")


def _settlements(result: Result) -> tuple[list[str], list[str]]:
    """The ids and names of the locations where someone can stay."""
    ids, names = list(result.locations["id"].unique()), place_names(result.scenario)
    return ids, [names[id] for id in ids]
