"""How noisy people find the routes that their list lacks, by the rule of `choice_set`."""

from __future__ import annotations

import math

import numpy as np

from abm.state.current import State
from equilibrium.network.choice_set import missing_routes
from equilibrium.network.variational_inequality import Pattern

NEGLIGIBLE = 0.01
"""A destination that fewer people would choose may wait."""


def find_missing_routes(state: State, pattern: Pattern, slack: float, priced: bool) -> float:
    """Offer what is missing at the pattern's costs. Returns about the most who would take one.

    A detour must gain more than `slack` temperatures. A full gate with no price is looked past.
    """
    network, temperature = state.network, state.temperature
    assert temperature
    views, takers = [pattern.costs], 0.0
    if slack < math.inf and not priced and (full := state.unused < 1).any():
        views.append(pattern.costs + state.closing(full))
    for costs in views:
        routes = state.on_offer
        found = missing_routes(network, routes, costs, temperature, NEGLIGIBLE, slack * temperature)
        least = routes.least(routes.sums(costs), len(state.people))[found.cohort]
        odds = np.exp(np.minimum(least - found.sums(costs), 0) / temperature)
        if state.offer(found):
            takers = max(takers, (state.people[found.cohort] * odds).max())
    return float(takers)
