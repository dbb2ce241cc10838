"""A result's main figure, and a line chart for each of its quantities.

The charts run by date where the scenario has a calendar (`by_date`), and otherwise over the rounds
of a run (`by_round`).
"""

from __future__ import annotations

from types import ModuleType

from matplotlib.axes import Axes

from equilibrium.scenario import Result
from refugenet.figures import by_date, by_round
from refugenet.figures.flow_maps import flow_map
from refugenet.views.rounds import Equilibria


def plot(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the main figure of a result, as `Result.plot` does.

    For an equilibrium that is the map. For a run it is the flows on its listed routes, or else on
    its links. With a calendar it is the arrivals by date.

    Parameters
    ----------
    result : Result
        A result of `solve` or `simulate`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import refugenet
    >>> ax = refugenet.figures.plot(refugenet.solve("announced-closure"))
    >>> ax.get_title("left")
    'Arrivals'
    """
    if result.scenario.time:
        return by_date.arrivals(result, ax=ax)
    if result.history is None:
        return flow_map(result, ax=ax)
    return (route_flows if result.scenario.routes else link_flows)(result, ax=ax)


def route_flows(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the people on each of the busiest routes, with all classes together.

    Routes that overlap can share out the same link flows in many ways. They have no unique
    equilibrium flow, so none is marked: see `link_flows`. With a calendar the chart shows the
    people who set out on each journey, by date.

    Parameters
    ----------
    run : Result
        A result of `simulate`. With a calendar it may also be a result of `solve`.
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
        If the result has neither a calendar nor a run's history.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> ax = refugenet.figures.route_flows(run)
    >>> ax.get_title("left")
    'Flows on routes'
    """
    return _charts_for(run).route_flows(run, equilibria=equilibria, ax=ax)


def link_flows(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the people on each of the busiest links, by round or by date.

    Parameters
    ----------
    run : Result
        A result of `simulate`. With a calendar it may also be a result of `solve`.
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
        If the result has neither a calendar nor a run's history.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> ax = refugenet.figures.link_flows(run, equilibria=())
    >>> ax.get_title("left")
    'Flows on links'
    """
    return _charts_for(run).link_flows(run, equilibria=equilibria, ax=ax)


def populations(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the populations of locations, by round or by date.

    By round it shows each population's change since the start, for those that change most. By date
    it shows the largest populations themselves.

    Parameters
    ----------
    run : Result
        A result of `simulate`. With a calendar it may also be a result of `solve`.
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
        If the result has neither a calendar nor a run's history.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> refugenet.figures.populations(run).get_ylabel()
    'Change since the start (people)'
    """
    return _charts_for(run).populations(run, equilibria=equilibria, ax=ax)


def gate_load(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the people that each of the busiest gates admits, and its limit.

    Parameters
    ----------
    run : Result
        A result of `simulate`. With a calendar it may also be a result of `solve`.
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
        If the result has neither a calendar nor a run's history.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> refugenet.figures.gate_load(run).get_ylabel()
    'People admitted'
    """
    return _charts_for(run).gate_load(run, equilibria=equilibria, ax=ax)


def gate_price(run: Result, *, equilibria: Equilibria = None, ax: Axes | None = None) -> Axes:
    """Draw the price at each of the dearest gates, which is its wait in units of utility.

    Parameters
    ----------
    run : Result
        A result of `simulate`. With a calendar it may also be a result of `solve`.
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
        If the result has neither a calendar nor a run's history.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota")
    >>> refugenet.figures.gate_price(run).get_ylabel()
    'Price of a place (units of utility)'
    """
    return _charts_for(run).gate_price(run, equilibria=equilibria, ax=ax)


def _charts_for(result: Result) -> ModuleType:
    """Return the module that draws this result's charts. Both have the same five functions."""
    return by_date if result.scenario.time else by_round
