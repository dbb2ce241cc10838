"""The Sankey diagram of who goes where, with ribbons from origins to destinations."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.scenario import Result
from refugenet.figures.style import (
    FLOW,
    FONT,
    GAIN,
    INK,
    LOSS,
    Style,
    finish_chart,
    new_axes,
    nothing_to_show,
    shade,
    spread_out,
)
from refugenet.views.formatting import counted, people, wrapped_apart
from refugenet.views.names import region_names
from refugenet.views.periods import (
    ByPeriod,
)

MOST_BARS = 8
BAR, GAPS = 0.035, 0.6
"""A bar's width, and the total room between one side's bars, as shares of the ribbons' extent."""


def sankey(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the people who move as ribbons from their origins to their destinations.

    With a calendar, a ribbon runs from people's home to where they end, whatever stops they make.
    Where there are more than eight locations on a side, those with a country are grouped by it, and
    the smallest are gathered as "others".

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
    >>> ax = refugenet.figures.sankey(refugenet.solve("two-countries"))
    >>> ax.get_title("left")
    'Who goes where'
    """
    ax = ax or new_axes()
    journeys = _journeys(result)
    if journeys.empty:
        nothing_to_show(ax, "Nobody moves")
    else:
        shares = journeys.to_numpy() / journeys.to_numpy().sum()
        height = 0.9 * ax.bbox.height * 72 / ax.figure.dpi
        left = _bars(ax, journeys.sum(axis=1), 0, LOSS, height)
        right = _bars(ax, journeys.sum(axis=0), 1, GAIN, height)
        _ribbons(ax, shares, left, right)
    ax.update_datalim([(0, -0.75), (0, 0.75)])
    ax.invert_yaxis()
    ax.set_xlim(-BAR, 1 + BAR)
    ax.set_xticks([0, 1], ["origin", "destination"])
    ax.set_yticks([])
    ax.margins(y=0.03)
    finish_chart(ax, "Who goes where", "", "", values="")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _journeys(result: Result) -> pd.DataFrame:
    """Tabulate movers by origin and destination, with the smallest of each gathered into one."""
    routes = _from_home_to_end(result)
    routes = routes[routes["flow"] >= 0.05]
    if routes.empty:
        return pd.DataFrame()
    many = max(routes["origin"].nunique(), routes["destination"].nunique()) > MOST_BARS
    names = region_names(result.scenario, by_country=many)
    ends, orders = [], []
    for side in "origin", "destination":
        named = routes[side].map(names).astype(object)
        order = list(routes["flow"].groupby(named).sum().sort_values(ascending=False).index)
        if len(order) > MOST_BARS:
            order[MOST_BARS - 1 :] = [counted(len(order) - MOST_BARS + 1, "other")]
            named = named.where(named.isin(order), order[-1])
        ends.append(named)
        orders.append(order)
    table = routes["flow"].groupby(ends).sum().unstack(fill_value=0.0).loc[*orders]
    # Destinations follow the mean rank of their origins, so that few ribbons cross.
    ranks = np.arange(len(table)) @ table.to_numpy() / table.sum().to_numpy()
    return table if many else table.iloc[:, np.argsort(ranks, kind="stable")]


def _from_home_to_end(result: Result) -> pd.DataFrame:
    """Return the movers by `origin` and `destination`, each once however often they go on."""
    legs = ByPeriod(result).journeys
    if not result.periods:
        return legs
    # Those of a home who end at a place are the ones who came there, less those who went on.
    came, went = (legs.groupby(["home", end])["flow"].sum() for end in ("destination", "origin"))
    movers = result.origins.groupby("id")["movers"].sum()
    movers.index = pd.MultiIndex.from_arrays([movers.index, movers.index])
    ends = pd.concat([came, -went, movers]).groupby(level=[0, 1]).sum()
    return ends.rename_axis(["origin", "destination"]).rename("flow").reset_index()


def _bars(ax: Axes, totals: pd.Series, side: int, colour: str, height: float) -> Floats:
    """Draw one side's bars and names, and return each bar's top."""
    shares = totals.to_numpy() / totals.sum()
    lines, joint = (1, ": ") if len(totals) > 5 else (2, "\n")
    short = wrapped_apart(list(totals.index), 13, lines)
    names = [f"{name}{joint}{people(total)}" for name, total in zip(short, totals, strict=True)]
    text = np.array([name.count("\n") + 1.3 for name in names]) * 1.17 * FONT * 1.7 / height
    middles = spread_out(np.zeros(len(shares)), np.maximum(shares + GAPS / len(shares), text))
    outward = BAR if side else -BAR
    ax.bar(side, shares, outward, middles - shares / 2, align="edge", color=colour)
    style: Style = {"ha": "left" if side else "right", "va": "center", "size": FONT, "color": INK}
    for name, middle in zip(names, middles, strict=True):
        ax.text(side + 1.6 * outward, middle, name, **style)
    return middles - shares / 2


def _ribbons(ax: Axes, shares: Floats, left: Floats, right: Floats) -> None:
    """Draw a ribbon for each pair, given the tops of the bars on the left and on the right."""
    starts = left[:, None] + np.cumsum(shares, axis=1) - shares
    ends = right + np.cumsum(shares, axis=0) - shares
    x = np.linspace(0, 1, 25)
    ease = x * x * (3 - 2 * x)
    for origin, destination in zip(*np.nonzero(shares), strict=True):
        at = origin, destination
        top = starts[at] + (ends[at] - starts[at]) * ease
        ax.fill_between(x, top, top + shares[at], color=shade(FLOW, origin), alpha=0.6, lw=0.2)
