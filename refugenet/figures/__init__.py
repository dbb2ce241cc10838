"""Figures of results. Each takes `ax=` and returns the matplotlib Axes that it drew on.

Those of a run take `equilibria=`: the result to mark as its equilibrium, or one for each stretch
between events, or `()` to mark none. By default they solve for it.
"""

from __future__ import annotations

from matplotlib.axes import Axes

from equilibrium.scenario import Result
from refugenet.figures.by_date import arrivals, whereabouts
from refugenet.figures.by_round import (
    agreement,
    convergence,
    gate_load,
    gate_price,
    link_flows,
    populations,
    route_flows,
)
from refugenet.figures.evidence import camps, claim
from refugenet.figures.flow_maps import animate, change_map, flow_map
from refugenet.figures.policies import drivers, fan, intervals, winners_and_losers
from refugenet.figures.ribbons import sankey
from refugenet.figures.saving import save
from refugenet.figures.sweeps import sweep

__all__ = [
    "agreement",
    "animate",
    "arrivals",
    "camps",
    "change_map",
    "claim",
    "convergence",
    "drivers",
    "fan",
    "flow_map",
    "gate_load",
    "gate_price",
    "intervals",
    "link_flows",
    "plot",
    "populations",
    "route_flows",
    "sankey",
    "save",
    "sweep",
    "whereabouts",
    "winners_and_losers",
]


def plot(result: Result, ax: Axes | None = None) -> Axes:
    """The map of an equilibrium, or a run's flows: on its listed routes, or else on its links.

    With a calendar, the arrivals by date.
    """
    if result.scenario.time:
        return arrivals(result, ax=ax)
    if result.history is None:
        return flow_map(result, ax=ax)
    return (route_flows if result.scenario.routes else link_flows)(result, ax=ax)
