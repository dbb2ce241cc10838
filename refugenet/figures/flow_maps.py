"""The map as a still figure: of one result, or of what a policy changes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from equilibrium.errors import unknown
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.maps.drawing import MapDrawing
from refugenet.figures.maps.frames import ChangeNetwork, MapNetwork
from refugenet.figures.maps.moments import (
    MapSequence,
    Moment,
    over_periods,
    over_results,
    over_rounds,
)
from refugenet.figures.style import new_axes
from refugenet.views.formatting import counted, who_move
from refugenet.views.names import policy_names
from refugenet.views.periods import (
    ByPeriod,
    calendar_of,
)
from refugenet.views.rounds import (
    Equilibria,
    recorded_rounds,
    stretches_of,
)

MAP_SIZE = (8.4, 5.4)


def flow_map(
    result: Result, *, klass: str | None = None, period: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a result on a map of its network.

    A link's width shows its flow, a location's area its population, and a gate's box how full it
    is.

    Parameters
    ----------
    result : Result
        A result of `solve` or `simulate`.
    klass : str, optional
        The class whose people the flows and populations count. By default they count everyone.
    period : int, optional
        The period of a calendar to show, from 1. By default the map shows the flows of the whole
        calendar, and where people are at its end.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the scenario has no such class or period.

    Examples
    --------
    >>> import refugenet
    >>> result = refugenet.solve("announced-closure")
    >>> ax = refugenet.figures.flow_map(result, period=2)
    >>> refugenet.figures.save(ax, "week-2.png")
    """
    _check(result, klass, period)
    network = MapNetwork(result)
    if period is not None:
        return _draw(over_periods(network, result, None, np.array([period])), ax, klass)
    count = ByPeriod(result, klass).movers
    subtitle = f"{f'{klass}: ' if klass else ''}{who_move(count)} {_when(result)}"
    if time := result.scenario.time:
        subtitle += f", over {counted(time.periods, time.unit)}"
    return _draw(over_results(network, [result], [Moment(subtitle)]), ax, klass)


def change_map(
    comparison: Comparison, policy: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the places and links that gain and lose people under a policy, against the base.

    Parameters
    ----------
    comparison : Comparison
        A result of `compare`.
    policy : str, optional
        The name of the policy. By default it is the first after the base.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the comparison has no such policy.

    Examples
    --------
    >>> import refugenet
    >>> base = refugenet.load("two-countries-quota")
    >>> comparison = refugenet.compare({"base": base, "tight": base.with_parameters(quota=10)})
    >>> ax = refugenet.figures.change_map(comparison, "tight")
    >>> refugenet.figures.save(ax, "change.png")
    """
    base, *policies = comparison.results
    policy = policies[0] if policy is None else policy
    if policy not in policies:
        raise ScenarioError(unknown("policy", policy, policies))
    network = ChangeNetwork(comparison.results[base], comparison.results[policy])
    words = policy_names(comparison.results[base].scenario, [policy]).get(policy)
    lead = f"{words}: people gained and lost" if words else f"People gained and lost under {policy}"
    moment = Moment(f"{lead}, against {base}")
    return _draw(over_results(network, [comparison.results[policy]], [moment]), ax)


def latest_round(run: Result, *, equilibria: Equilibria, ax: Axes) -> Axes:
    """Draw the map of a run's latest round, with its equilibrium in outline."""
    stretches = stretches_of(run, equilibria)
    return _draw(over_rounds(MapNetwork(run), run, stretches, recorded_rounds(run)[-1:]), ax)


def _draw(sequence: MapSequence, ax: Axes | None, klass: str | None = None) -> Axes:
    ax = ax or new_axes(MAP_SIZE, margin=0.015)
    MapDrawing(ax, sequence, klass).show(0)
    return ax


def _check(result: Result, klass: str | None, period: int | None) -> None:
    scenario = result.scenario
    if klass is not None and klass not in scenario.classes:
        raise ScenarioError(unknown("class", klass, scenario.classes))
    if period is not None and period not in range(1, calendar_of(scenario).periods + 1):
        raise ScenarioError(f"periods run from 1 to {calendar_of(scenario).periods}, not {period}")


def _when(result: Result) -> str:
    """Say what kind of result the map shows, to end its subtitle."""
    if result.rounds is not None:
        return "in the simulation"
    if not result.converged:
        return "in a solution that did not converge"
    return "at equilibrium" if result.charges is None else "at the system optimum"
