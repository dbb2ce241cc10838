"""The queue's last small change to its prices, once nobody moves.

People count their own weight, so they are at rest over a band of prices about one person's weight
wide. Where in the band a price stops is chance. The gates take the point at which people are most
nearly indifferent between going through and not. This changes nobody's choice.
"""

from __future__ import annotations

import numpy as np

from abm.loads import RunLoads
from abm.payoffs import route_payoffs
from abm.state import RunState
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import kernel

SWEEPS = 5
"""How many times each price is adjusted."""
INSIDE = 0.5
"""The most that one sweep goes toward the edge of the band, so that it never ends on a tie."""


def trim_prices(state: RunState) -> None:
    """Adjust the prices in place, by coordinate descent on a weighted least-squares problem.

    The residuals are the differences in cost between routes in use and their alternatives. Each
    step is clipped so that no alternative becomes a gain.
    """
    network, prices, route_flows = state.network, state.loads.prices, state.route_flows()
    if not prices.any():
        return
    own, other, gains = alternatives(state.loads, route_flows.routes.cohort)
    if (gains > 0).any():
        return
    cost_gaps = route_flows.net_costs[own] - route_flows.net_costs[other]
    weights = cost_gaps - gains
    # Only people at the margin say anything about a price, and the lighter they are the more.
    marginal = (weights > 0) & ((route_flows.flows[other] > 0) | (cost_gaps > 0))
    precision = np.divide(1.0, weights, out=np.zeros(len(weights)), where=marginal)
    gates = network.crossings(route_flows.routes)
    crossings = (gates[other] - gates[own]).tocsc()
    for gate in np.tile(np.flatnonzero(prices), SWEEPS):
        span = slice(*crossings.indptr[gate : gate + 2])
        who, more = crossings.indices[span], crossings.data[span]
        if total := precision[who] @ more**2:
            wanted = precision[who] @ (more * (gains + weights)[who]) / total
            edges = gains[who] / more
            lowest, highest = (
                edges[more > 0].max(initial=-np.inf),
                edges[more < 0].min(initial=np.inf),
            )
            change = max(np.clip(wanted, INSIDE * lowest, INSIDE * highest), -prices[gate])
            prices[gate] += change
            gains[who] -= more * change


@kernel
def alternatives(loads: RunLoads, cohorts: Ints) -> tuple[Ints, Ints, Floats]:
    """Pair each option in use with each option of its cohort, and give the gain of changing."""
    size = 0
    for slot, cohort in enumerate(cohorts):
        if loads.flows[loads.options[slot]]:
            size += loads.option_start[cohort + 1] - loads.option_start[cohort]
    own, other, gains, end = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size), 0
    for slot, cohort in enumerate(cohorts):
        if loads.flows[loads.options[slot]]:
            payoff = route_payoffs(loads, loads.options[slot], gains[end:])
            for option in range(loads.option_start[cohort], loads.option_start[cohort + 1]):
                own[end], other[end], gains[end] = slot, option, gains[end] - payoff
                end += 1
    return own, other, gains
