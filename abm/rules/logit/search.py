"""How noisy people find the routes that their list lacks, by the rule of `choice_set`."""

from __future__ import annotations

import math

import numpy as np

from abm.state.current import State
from equilibrium.arrays import Floats
from equilibrium.network.choice_set import missing_routes
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern

NEGLIGIBLE = 0.01
"""A destination that fewer people would choose may wait."""


def find_missing_routes(state: State, pattern: Pattern, slack: float, priced: bool) -> float:
    """Offer what is missing at the pattern's costs. Returns how many people that would move.

    A detour must gain more than `slack` temperatures. A full gate with no price is looked past.
    """
    network, temperature = state.network, state.temperature
    assert temperature
    views, takers = [pattern.costs], 0.0
    if slack < math.inf and not priced and (full := state.unused < 1).any():
        views.append(pattern.costs + state.closing(full))
    for costs in views:
        found = missing_routes(
            network, state.on_offer, costs, temperature, NEGLIGIBLE, slack * temperature
        )
        if found.size:
            takers = max(takers, _most_takers(state, found, costs / temperature))
            state.offer(found)
    return takers


def _most_takers(state: State, found: RouteSet, costs: Floats) -> float:
    """On any link or at any location, by the new routes, if costs stayed as they are."""
    routes = found.join(state.on_offer)
    net = routes.sums(costs)
    least = np.nan_to_num(routes.least(net, len(state.people)))  # all of a cohort's may be closed
    weights = np.exp(least[routes.cohort] - net)
    totals = np.bincount(routes.cohort, weights)[found.cohort].clip(1)
    takers = state.people[found.cohort] * weights[: found.size] / totals
    return float(found.loads(takers, len(costs)).max())
