"""Figures of results, comparisons, sweeps and calibrations.

Each function takes `ax=` and returns the matplotlib Axes that it drew on, which `save` writes to a
file. `animate` writes a GIF instead.

The figures of a run take `equilibria=`: the result to mark as its equilibrium, or one for each
stretch between events, or `()` to mark none. By default they solve for it.
"""

from __future__ import annotations

from refugenet.figures.accuracy import agreement, convergence
from refugenet.figures.animation import animate
from refugenet.figures.by_date import arrivals, whereabouts
from refugenet.figures.calibration import camps
from refugenet.figures.claims import claim
from refugenet.figures.flow_maps import change_map, flow_map
from refugenet.figures.host_bands import bands, projection
from refugenet.figures.knowledge import knowledge
from refugenet.figures.policies import winners_and_losers
from refugenet.figures.quantities import (
    gate_load,
    gate_price,
    link_flows,
    plot,
    populations,
    route_flows,
)
from refugenet.figures.ribbons import sankey
from refugenet.figures.saving import save
from refugenet.figures.sweeps import sweep
from refugenet.figures.uncertainty import drivers, fan, intervals

__all__ = [
    "agreement",
    "animate",
    "arrivals",
    "bands",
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
    "knowledge",
    "link_flows",
    "plot",
    "populations",
    "projection",
    "route_flows",
    "sankey",
    "save",
    "sweep",
    "whereabouts",
    "winners_and_losers",
]
