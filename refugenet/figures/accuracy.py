"""Figures of how close a run's agents come to the equilibrium, on the way and at the end."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result, Scenario
from refugenet.figures.line_charts import RoundChart
from refugenet.figures.style import (
    EQUILIBRIUM,
    FLOW,
    GAIN,
    INK,
    LOSS,
    MUTED,
    Style,
    add_key,
    finish_chart,
    new_axes,
    nothing_to_show,
)
from refugenet.views.names import ids_of
from refugenet.views.periods import (
    ByPeriod,
)
from refugenet.views.rounds import (
    Equilibria,
    by_moment,
    equilibrium_of,
    stretch_numbers,
    totals,
)
from refugenet.views.uniqueness import unique_values


def convergence(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the gap and the largest error in each round, on a log scale.

    The error is the largest in any link flow or population that the equilibrium determines, as a
    share of the people who move. A run with a calendar records only its gap.

    Parameters
    ----------
    run : Result
        A result of `simulate`.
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
        If the result has no history of rounds.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> ax = refugenet.figures.convergence(run)
    >>> ax.get_title("left")
    'Distance from equilibrium'
    """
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
    """Return each round's largest error in a link flow or population that is unique."""
    links, places = ids_of(scenario.links), ids_of(scenario.locations)
    flows = by_moment(chart.history.links, "flow", chart.rounds, links)
    populations = by_moment(chart.history.locations, "population", chart.rounds, places)
    targets = chart.targets(
        lambda result: np.append(*unique_values(result)), len(links) + len(places)
    )
    errors = (
        np.hstack((flows, populations)) - targets[stretch_numbers(chart.stretches, chart.rounds)]
    )
    return np.fmax.reduce(np.abs(errors), axis=1)


def agreement(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Plot where the agents ended against the equilibrium. On the diagonal they agree.

    There is a point for each link's flow and for each location's change in population. With a
    calendar there is one for each period too.

    Parameters
    ----------
    run : Result
        A result of `simulate`.
    equilibria : Result or sequence of Result, optional
        The equilibrium to mark beside a run's agents, or one for each stretch between events, or
        `()` to mark none. By default it is solved for.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> refugenet.figures.agreement(run).get_xlabel()
    'At equilibrium (people)'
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
    """Return link flows and changes in population, with the equilibrium's row before the run's."""
    scenario = run.scenario
    links, places = ids_of(scenario.links), ids_of(scenario.locations)
    flows = [ByPeriod(each).link_flows(links) for each in (equilibrium, run)]
    populations = [ByPeriod(each).populations(places) for each in (equilibrium, run)]
    if not scenario.time:  # Which values are unique is known only without a calendar.
        flows[0][0], populations[0][0] = unique_values(equilibrium)
    start = totals(ByPeriod(equilibrium).starting_people, "population", places)
    return np.reshape(flows, (2, -1)), np.reshape(populations - start, (2, -1))
