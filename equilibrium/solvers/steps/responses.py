"""How flows answer a change in route costs, when held back toward where they are now.

`stride` says how loosely they are held: as it grows the answer tends to best response, or to the
logit shares. Each answer comes with weights w that give its derivative: within a cohort,
−∂flows/∂costs = diag(w) − w wᵀ / Σw.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern
from equilibrium.solvers.steps.scaling import SMALLEST_FLOW, least_slopes, own_slopes

Response = Callable[[Floats], tuple[Floats, Floats]]


def response(pattern: Pattern, stride: float) -> Response:
    cohort = pattern.routes.cohort
    slopes = pattern.routes.sums(own_slopes(pattern)) + least_slopes(pattern)[cohort]
    # Against the cohort's best, so that a long stride does not magnify the rounding of utilities.
    regret = pattern.net_costs - pattern.least_known[cohort]
    if pattern.temperature:
        return _logit(pattern, pattern.temperature, regret, slopes, stride)
    return _projection(pattern, regret, stride / slopes)


def _projection(pattern: Pattern, regret: Floats, reach: Floats) -> Response:
    """The weighted projection onto each cohort's simplex, by Michelot's elimination."""
    cohort, people = pattern.routes.cohort, pattern.network.cohorts.people

    def respond(change: Floats) -> tuple[Floats, Floats]:
        costs, weights = regret + change, reach.copy()
        while True:
            used = weights > 0
            total = np.bincount(cohort, weights)
            above_mean = costs - (np.bincount(cohort, weights * costs) / total)[cohort]
            flows = np.where(used, pattern.flows - weights * above_mean, 0.0)
            flows += weights * ((people - np.bincount(cohort, flows)) / total)[cohort]
            if not (flows < 0).any():
                return flows, weights
            weights[flows < 0] = 0.0

    return respond


def _logit(
    pattern: Pattern, temperature: float, regret: Floats, slopes: Floats, stride: float
) -> Response:
    """Logit shares, blended in their logarithms with the present ones."""
    cohort, people = pattern.routes.cohort, pattern.network.cohorts.people
    # A good route that is all but empty would take for ever to fill by factors: give it a start.
    due = split(pattern.network, pattern.routes, -regret / temperature)
    lead = temperature * np.log(due / pattern.flows)
    flows = np.maximum(pattern.flows, 0.1 * np.minimum(due, lead / slopes))
    shares = flows / people[cohort]
    hold = np.bincount(cohort, flows * np.abs(1 - shares) * slopes)[cohort] / stride
    present = hold * np.log(shares) - regret

    def respond(change: Floats) -> tuple[Floats, Floats]:
        flows = split(pattern.network, pattern.routes, (present - change) / (temperature + hold))
        return flows, flows / (temperature + hold)

    return respond


def split(network: Network, routes: RouteSet, scores: Floats) -> Floats:
    """Each cohort's people over its routes, in proportion to exp(score)."""
    cohort, people = routes.cohort, network.cohorts.people
    top = -routes.least(-scores, len(people))
    weights = np.exp(scores - top[cohort])
    return np.maximum(weights * (people / np.bincount(cohort, weights))[cohort], SMALLEST_FLOW)
