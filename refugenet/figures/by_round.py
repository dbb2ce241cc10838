"""A run over its rounds, with the equilibrium of each stretch marked.

With a calendar, all but `convergence` run by date instead.

Agents against the equilibrium, one point for each link and location.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result, Scenario
from refugenet.figures import by_date
from refugenet.figures.line_charts import Lines, RoundChart
from refugenet.figures.style import (
    EQUILIBRIUM,
    FLOW,
    GAIN,
    GATE,
    INK,
    LOSS,
    MUTED,
    Style,
    add_key,
    finish_chart,
    new_axes,
    nothing_to_show,
)
from refugenet.studies.bans import with_bans_priced
from refugenet.views.names import ids_of, link_names, place_names, route_names
from refugenet.views.periods import by_period
from refugenet.views.rounds import (
    Equilibria,
    by_moment,
    equilibrium_of,
    limited_gates,
    moving,
    starting_people,
    stretch_numbers,
    totals,
)
from refugenet.views.uniqueness import fixed, interchangeable


def route_flows(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """The people on each of the busiest routes, all classes together.

    Routes that overlap can share the same link flows out in many ways. Those have no one
    equilibrium flow, so none is marked: see `link_flows`.
    """
    if run.scenario.time:
        return by_date.route_flows(run, equilibria=equilibria, ax=ax)
    chart = RoundChart(run, equilibria, ax)
    table = moving(chart.history.routes)
    routes = table.drop_duplicates("id")
    ids = list(routes["id"])
    names = route_names(run.scenario, routes)
    targets = chart.targets(lambda result: totals(moving(result.routes), "flow", ids), len(ids))
    for row, stretch in zip(targets, chart.stretches, strict=True):
        if stretch.equilibrium and not run.temperature:
            row[routes["id"].isin(interchangeable(stretch.end, stretch.equilibrium))] = np.nan
    lines = Lines(names, [FLOW] * len(ids), by_moment(table, "flow", chart.rounds, ids), targets)
    chart.draw(lines, "route", "Nobody moves")
    return chart.finish("Flows on routes", "People on the route", whole=True)


def link_flows(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """The people on each of the busiest links."""
    if run.scenario.time:
        return by_date.link_flows(run, equilibria=equilibria, ax=ax)
    chart = RoundChart(run, equilibria, ax)
    ids, names = list(run.links["id"]), link_names(run.scenario)
    agents = by_moment(chart.history.links, "flow", chart.rounds, ids)
    targets = chart.targets(lambda result: fixed(result).flows, len(ids))
    chart.draw(Lines(names, [FLOW] * len(ids), agents, targets), "link", "Nobody moves")
    return chart.finish("Flows on links", "People on the link", whole=True)


def populations(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """How far each location's population is from where it started, for those that change most."""
    if run.scenario.time:
        return by_date.populations(run, equilibria=equilibria, ax=ax)
    chart = RoundChart(run, equilibria, ax)
    names = place_names(run.scenario)
    ids = list(names)
    start = totals(starting_people(chart.stretches[0].end), "population", ids)
    agents = by_moment(chart.history.locations, "population", chart.rounds, ids) - start
    targets = chart.targets(lambda r: fixed(r).populations - start, len(ids))
    colours = [LOSS if change < 0 else GAIN for change in agents[-1] + 1e-6 * agents.mean(axis=0)]
    lines = Lines(list(names.values()), colours, agents, targets)
    chart.draw(lines, "location", "No population changes")
    return chart.finish("Populations", "Change since the start (people)", whole=True)


def gate_load(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """The people that each of the busiest gates admits, and its limit."""
    if run.scenario.time:
        return by_date.gate_load(run, equilibria=equilibria, ax=ax)
    chart = RoundChart(run, equilibria, ax)
    lines = _gate_lines(chart, "flow", run.temperature)
    shown = chart.draw(lines, "gate", "No gates", idle=True)
    limits = by_moment(chart.history.gates, "limit", chart.rounds, lines.names)[:, shown]
    most = lines.agents[:, shown].max(axis=0) * (1.1 if len(shown) > 1 else 3)
    chart.draw_limits(chart.rounds, limits, most, "post")
    return chart.finish("Load on gates", "People admitted", whole=True)


def gate_price(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """The wait that each of the dearest gates posts, in units of utility."""
    if run.scenario.time:
        return by_date.gate_price(run, equilibria=equilibria, ax=ax)
    chart = RoundChart(run, equilibria, ax)
    lines = _gate_lines(chart, "price", run.temperature)
    chart.draw(lines, "gate", "No gates", idle=True)
    title = "Prices at open gates" if np.isnan(lines.agents).any() else "Prices at gates"
    return chart.finish(title, "Price of a place (units of utility)")


def convergence(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """On a log scale: the gap, and the largest error in any link flow or population."""
    chart = RoundChart(run, equilibria, ax)
    ax, history = chart.ax, chart.history
    curves = [("gap", history.rounds["round"], history.rounds["gap"].to_numpy(float), INK)]
    movers = np.full(1, np.nan)
    if chart.stretches:
        numbers = stretch_numbers(chart.stretches, chart.rounds)
        movers = chart.targets(lambda result: np.array([max(result.movers, 1)]), 1)[numbers, 0]
        errors = _largest_errors(chart, run.scenario) / movers
        curves.insert(0, ("largest error, as a share of movers", chart.rounds, errors, FLOW))
    everything = np.concatenate([[1.0], 1 / movers, *(values for _, _, values, _ in curves)])
    # A log scale has no zero, so what is zero to rounding is drawn on the bottom axis.
    floor = everything[everything > 1e-12].min() / 5
    for name, x, y, colour in curves:
        if np.isfinite(y).any():
            ax.plot(x, np.maximum(y, floor), color=colour, lw=1.4, label=name, clip_on=False)
            ending = " (zero)" if y[-1] < floor else ""
            chart.ends.append((max(y[-1], floor), name + ending, colour))
    if np.isfinite(movers).any():
        style: Style = EQUILIBRIUM | {"color": MUTED}
        ax.step(chart.rounds, 1 / movers, where="post", **style)
        chart.ends.append((1 / movers[-1], "one person from equilibrium", MUTED))
    ax.set(yscale="log", ylim=(floor, 5 * everything[np.isfinite(everything)].max()))
    zeros = "; zero on the axis" if (everything < floor).any() else ""
    return chart.finish("Distance from equilibrium", f"Error (log scale{zeros})")


def _largest_errors(chart: RoundChart, scenario: Scenario) -> Floats:
    """For each round, over the link flows and populations that its equilibrium determines."""
    links, places = ids_of(scenario.links), ids_of(scenario.locations)
    flows = by_moment(chart.history.links, "flow", chart.rounds, links)
    crowds = by_moment(chart.history.locations, "population", chart.rounds, places)
    targets = chart.targets(lambda result: np.append(*fixed(result)), len(links) + len(places))
    errors = np.hstack((flows, crowds)) - targets[stretch_numbers(chart.stretches, chart.rounds)]
    return np.fmax.reduce(np.abs(errors), axis=1)


def _gate_lines(chart: RoundChart, value: str, temperature: float | None) -> Lines:
    def finite(gates: pd.DataFrame) -> pd.DataFrame:
        return with_bans_priced(gates, temperature).replace({"price": np.inf}, np.nan)

    ids = limited_gates(chart.stretches[-1].end)
    agents = by_moment(finite(chart.history.gates), value, chart.rounds, ids)
    targets = chart.targets(lambda result: totals(finite(result.gates), value, ids), len(ids))
    return Lines(ids, [GATE] * len(ids), agents, targets)


def agreement(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Each link's flow and each location's change in population, where the agents ended.

    With a calendar there is a point for each period.
    """
    ax = ax or new_axes()
    equilibrium = equilibrium_of(run, equilibria)
    if equilibrium is None:
        nothing_to_show(ax, "No equilibrium to compare with")
    else:
        flows, changes = _pairs(equilibrium, run)
        groups = {
            "flow on a link": (flows, FLOW, "D"),
            "people gained": (changes[:, changes[0] > 0], GAIN, "o"),
            "people lost": (-changes[:, changes[0] <= 0], LOSS, "o"),
        }
        size = 6 if flows.shape[1] < 100 else 3
        key: dict[str, Style] = {}
        for name, (points, colour, marker) in groups.items():
            points = points[:, np.abs(points).max(axis=0) >= 0.05]
            if points.size:
                key[name] = {"color": colour, "marker": marker, "markersize": size, "ls": ""}
                ax.plot(*points, alpha=0.8, mew=0, rasterized=flows.shape[1] > 1000, **key[name])
        ax.axline((0, 0), slope=1, zorder=1, **EQUILIBRIUM)
        add_key(ax, key)
    title = "Agents against the equilibrium"
    return finish_chart(ax, title, "At equilibrium (people)", "Agents (people)", values="xy")


def _pairs(equilibrium: Result, run: Result) -> tuple[Floats, Floats]:
    """Link flows, and changes in population: the equilibrium's above the agents'."""
    scenario = run.scenario
    links, places = ids_of(scenario.links), ids_of(scenario.locations)
    if scenario.time:
        flows = [by_period(r, r.links, "flow", links) for r in (equilibrium, run)]
        crowds = [by_period(r, r.locations, "population", places) for r in (equilibrium, run)]
    else:
        flows = [fixed(equilibrium).flows, totals(run.links, "flow", links)]
        crowds = [fixed(equilibrium).populations, totals(run.locations, "population", places)]
    start = totals(starting_people(equilibrium), "population", places)
    return np.reshape(flows, (2, -1)), np.reshape(crowds - start, (2, -1))
