"""The last small change to prices, once nobody moves.

People count their own weight, so they are at rest over a band of prices about one person's weight
wide. Where in it a price stops is chance. The gates take the point of the band at which people
are most nearly indifferent between going through and not. This changes nobody's choice.
"""

import numpy as np

from abm.state.current import State
from abm.state.loads import Loads
from abm.state.payoffs import appraise
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import kernel

SWEEPS = 5
INSIDE = 0.5
"""The most that one sweep goes toward the edge of the band, so that it never ends on a tie."""


def trim_prices(state: State) -> None:
    network, prices, pattern = state.network, state.loads.prices, state.pattern()
    if not prices.any():
        return
    own, other, gains = _alternatives(state.loads, pattern.routes.cohort)
    if (gains > 0).any():
        return
    at_face_value = pattern.net_costs[own] - pattern.net_costs[other]
    weights = at_face_value - gains
    # Only people at the margin say anything about a price, and the lighter they are the more.
    telling = (weights > 0) & ((pattern.flows[other] > 0) | (at_face_value > 0))
    trust = np.divide(1.0, weights, out=np.zeros(len(weights)), where=telling)
    gates = network.crossings(pattern.routes)
    crossings = (gates[other] - gates[own]).tocsc()
    for gate in np.tile(np.flatnonzero(prices), SWEEPS):
        span = slice(*crossings.indptr[gate : gate + 2])
        who, more = crossings.indices[span], crossings.data[span]
        if total := trust[who] @ more**2:
            wanted = trust[who] @ (more * (gains + weights)[who]) / total
            edges = gains[who] / more
            lowest, highest = (
                edges[more > 0].max(initial=-np.inf),
                edges[more < 0].min(initial=np.inf),
            )
            change = max(np.clip(wanted, INSIDE * lowest, INSIDE * highest), -prices[gate])
            prices[gate] += change
            gains[who] -= more * change


@kernel
def _alternatives(loads: Loads, cohorts: Ints) -> tuple[Ints, Ints, Floats]:
    """Each option in use, each other option of its cohort, and what a change to that would gain."""
    size = 0
    for slot, cohort in enumerate(cohorts):
        if loads.flows[loads.options[slot]]:
            size += loads.option_start[cohort + 1] - loads.option_start[cohort]
    own, other, gains, end = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size), 0
    for slot, cohort in enumerate(cohorts):
        if loads.flows[loads.options[slot]]:
            payoff = appraise(loads, loads.options[slot], gains[end:])
            for option in range(loads.option_start[cohort], loads.option_start[cohort + 1]):
                own[end], other[end], gains[end] = slot, option, gains[end] - payoff
                end += 1
    return own, other, gains
