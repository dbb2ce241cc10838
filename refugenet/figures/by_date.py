"""Line charts through the periods of a result with a calendar.

The equilibrium is drawn as lines, and the agents as points. `quantities` documents the charts that
a run without a calendar has too.
"""

from __future__ import annotations

from itertools import chain

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.results.assumed import assumed_homes
from equilibrium.scenario import Result
from refugenet.figures.line_charts import ResultChart
from refugenet.figures.style import LOSS, STRANDED, UNDERWAY
from refugenet.views.names import gate_names, ids_of, journey, link_names, place_names
from refugenet.views.periods import (
    WHEREABOUTS,
    ByPeriod,
)
from refugenet.views.rounds import Equilibria, limited_gates


def arrivals(result: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the people whose journeys end at each location in each period.

    These are the `arrivals` of the result's `locations`. Where one person may stop as another goes
    on, no one equilibrium can be marked beside best-response agents.

    Parameters
    ----------
    result : Result
        A result of `solve` or `simulate` for a scenario with a calendar.
    equilibria : Result or sequence of Result, optional
        The equilibrium to mark beside a run's agents, or one for each stretch between events, or
        `()` to mark none. By default it is solved for.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the scenario has no calendar.

    Examples
    --------
    >>> import refugenet
    >>> result = refugenet.solve("announced-closure")
    >>> refugenet.figures.arrivals(result).get_ylabel()
    'People in the week'
    """
    chart = ResultChart(result, equilibria, ax)
    ids, names = _settlements(result)
    lines = chart.lines(names, lambda view: view.arrivals(ids))
    if chart.leaves_journeys_open:
        final = {place.id for place in result.scenario.locations if place.final}
        stopovers = {link.from_ for link in result.scenario.links} - final
        lines.equilibrium[:, [id in stopovers for id in ids]] = np.nan
    chart.draw(lines, "location", "Nobody arrives")
    return chart.finish("Arrivals", f"People in the {chart.time.unit}", whole=True)


def whereabouts(result: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the people who are waiting to leave, on the road or stranded, in each period.

    Parameters
    ----------
    result : Result
        A result of `solve` or `simulate` for a scenario with a calendar.
    equilibria : Result or sequence of Result, optional
        The equilibrium to mark beside a run's agents, or one for each stretch between events, or
        `()` to mark none. By default it is solved for.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the scenario has no calendar.

    Examples
    --------
    >>> import refugenet
    >>> result = refugenet.solve("announced-closure")
    >>> ax = refugenet.figures.whereabouts(result)
    >>> ax.get_title("left")
    'Not yet arrived'
    """
    chart = ResultChart(result, equilibria, ax)
    lines = chart.lines(list(WHEREABOUTS), ByPeriod.whereabouts)
    chart.draw(lines._replace(colours=[LOSS, UNDERWAY, STRANDED]), "", "Nobody waits or travels")
    return chart.finish("Not yet arrived", "People", whole=True)


def inflow(result: Result, equilibria: Equilibria) -> Axes:
    """Draw the people who appear at each location in each period."""
    chart = ResultChart(result, equilibria, None)
    ids, names = _settlements(result)
    chart.draw(chart.lines(names, lambda view: view.inflows(ids)), "location", "Nobody appears")
    return chart.finish("Newcomers", f"People in the {chart.time.unit}", whole=True)


def populations(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the people who spend each period at each of the largest locations."""
    chart = ResultChart(result, equilibria, ax)
    ids, names = _settlements(result)
    lines = chart.lines(names, lambda view: view.populations(ids))
    chart.draw(lines, "location", "Nobody is at any location")
    return chart.finish("Populations", "People", whole=True)


def link_flows(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the people who enter each of the busiest links in each period."""
    chart, ids = ResultChart(result, equilibria, ax), ids_of(result.scenario.links)
    lines = chart.lines(link_names(result.scenario), lambda view: view.link_flows(ids))
    chart.draw(lines, "link", "Nobody moves")
    return chart.finish("Flows on links", "People who enter the link", whole=True)


def route_flows(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw the people who set out on each journey, since journeys take the place of routes."""
    chart, places = ResultChart(result, equilibria, ax), place_names(result.scenario)
    tables = [ByPeriod(each).journeys for each in (chart.agents, chart.equilibrium) if each]
    ends = (zip(rows["origin"], rows["destination"], strict=True) for rows in tables)
    pairs = list(dict.fromkeys(chain.from_iterable(ends)))
    names = [journey(places[origin], places[destination]) for origin, destination in pairs]
    lines = chart.lines(names, lambda view: view.departures(pairs))
    if chart.leaves_journeys_open:
        lines.equilibrium[:] = np.nan
    chart.draw(lines, "journey", "Nobody moves")
    return chart.finish("Journeys", "People who set out", whole=True)


def gate_load(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw what counts against each gate's limit in each period, and the limit."""
    chart, ids = ResultChart(result, equilibria, ax), limited_gates(result)
    is_total = {gate.id: gate.per is None for gate in result.scenario.gates}
    called = gate_names(result.scenario)
    names = [f"{called[id]}, so far" if is_total[id] else called[id] for id in ids]
    lines = chart.lines(names, lambda view: view.gate_loads(ids))
    shown = chart.draw(lines, "gate", "No gates", idle=True)
    view = ByPeriod(result)
    limits = view.gate_limits(ids)[:, shown]
    chart.draw_limits(chart.periods, limits, 3 * view.gate_loads(ids).max(initial=0), "mid")
    return chart.finish("Load on gates", "People admitted", whole=True)


def gate_price(result: Result, *, equilibria: Equilibria, ax: Axes | None) -> Axes:
    """Draw each gate's price in the periods in which it is open."""
    chart, ids = ResultChart(result, equilibria, ax), limited_gates(result)

    def prices(view: ByPeriod) -> Floats:
        # Nobody pays at a closed gate, and any price that is high enough would do.
        return np.where(view.gates_closed(ids), np.nan, view.gate_prices(ids))

    called = gate_names(result.scenario)
    chart.draw(chart.lines([called[id] for id in ids], prices), "gate", "No gates", idle=True)
    return chart.finish("Prices at open gates", "Price of a place (units of utility)")


def _settlements(result: Result) -> tuple[list[str], list[str]]:
    """Return the ids and the names of the locations whose people are counted, and not assumed."""
    assumed, names = assumed_homes(result.scenario), place_names(result.scenario)
    ids = [id for id in result.locations["id"].unique() if id not in assumed]
    return ids, [names[id] for id in ids]
