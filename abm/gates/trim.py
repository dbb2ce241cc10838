"""The last small change to prices, once nobody moves.

People count their own weight, so they are at rest over a band of prices about one person's weight
wide. Where in it a price stops is chance. The gates take the point of the band at which people
are most nearly indifferent between going through and not. This changes nobody's choice.
"""

import numpy as np

from abm.state.current import State
from abm.state.payoffs import appraise
from equilibrium.arrays import Floats, Ints

SWEEPS = 5
INSIDE = 0.5
"""The most that one sweep goes toward the edge of the band, so that it never ends on a tie."""


def trim_prices(state: State) -> None:
    network, prices, pattern = state.network, state.loads.prices, state.pattern()
    if not prices.any():
        return
    own, other, gains = _alternatives(state)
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


def _alternatives(state: State) -> tuple[Ints, Ints, Floats]:
    """Each option in use, each other option of its cohort, and what a change to that would gain."""
    loads, own, other, gains = state.loads, [], [], []
    for slot in np.flatnonzero(loads.flows[loads.options]):
        cohort = state.on_offer.cohort[slot]
        others = np.arange(*loads.option_start[cohort : cohort + 2])
        payoffs = np.empty(len(others))
        payoff = appraise(loads, loads.options[slot], payoffs)
        own.append(np.full(len(others), slot))
        other.append(others)
        gains.append(payoffs - payoff)
    return np.concatenate(own), np.concatenate(other), np.concatenate(gains)
