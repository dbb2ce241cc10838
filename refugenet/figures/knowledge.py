"""The figure of how knowledge of routes spread by word of mouth."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.line_charts import LineData, RoundChart
from refugenet.figures.style import FLOW
from refugenet.views.names import route_names
from refugenet.views.rounds import by_moment, history_of, moving


def knowledge(run: Result, *, ax: Axes | None = None) -> Axes:
    """Draw how many people had heard of each of the best-known routes, round by round.

    Parameters
    ----------
    run : Result
        A run under the rule "word-of-mouth".
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the run followed another rule, under which everyone knows every route.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries", rule="word-of-mouth")
    >>> refugenet.figures.knowledge(run).get_title("left")
    'How word of the routes spread'
    """
    table = moving(history_of(run).routes)
    if "heard" not in table:
        raise ScenarioError(
            "everyone in this run knew every route; simulate with the rule word-of-mouth"
        )
    chart, routes = RoundChart(run, (), ax), table.drop_duplicates("id")
    ids = list(routes["id"])
    heard = by_moment(table, "heard", chart.rounds, ids)
    no_targets = np.full((len(chart.stretches), len(ids)), np.nan)
    lines = LineData(route_names(run.scenario, routes), [FLOW] * len(ids), heard, no_targets)
    chart.draw(lines, "route", "Nobody hears of a route")
    return chart.finish("How word of the routes spread", "People who know the route", whole=True)
