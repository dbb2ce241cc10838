"""How noisy people find the routes that their list lacks, by the rule of `choice_set`."""

from __future__ import annotations

import numpy as np

from abm.state.current import State
from equilibrium.network.choice_set import missing_routes
from equilibrium.network.variational_inequality import Pattern

NEGLIGIBLE, MATTERS = 0.01, 2.0
"""People: fewer than the first are not worth a route, and more than the second change a mean."""
SLACK_IN_PASSING, SLACK_WHEN_SETTLED = 3.0, 0.05
"""In temperatures, what a detour must gain. A passing rush or chance should add none."""


def find_missing_routes(state: State, pattern: Pattern, settled: bool, priced: bool) -> bool:
    """Offer what is missing at the pattern's costs. Returns whether that matters."""
    network, temperature = state.network, state.temperature
    assert temperature
    slack = temperature * (SLACK_WHEN_SETTLED if settled else SLACK_IN_PASSING)
    views, matters = [pattern.costs], False
    if not priced and (full := state.unused < 1).any():
        views.append(pattern.costs + state.closing(full))
    for costs in views:
        routes = state.on_offer
        found = missing_routes(network, routes, costs, temperature, NEGLIGIBLE, slack)
        least = routes.least(routes.sums(costs), len(state.people))[found.cohort]
        odds = np.exp(np.minimum(least - found.sums(costs), 0) / temperature)
        matters |= state.offer(found) and (state.people[found.cohort] * odds).max() > MATTERS
    return bool(matters)
