"""Whether whole people are at rest: nobody gains by moving alone, counting their own weight."""

from __future__ import annotations

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.formulas.evaluation import evaluate_all
from equilibrium.network.route_search import best_route_of, best_routes
from equilibrium.network.variational_inequality import Pattern

ROUNDING = 1e-11
"""Of a payoff. A smaller gain is a tie."""


def weights(pattern: Pattern) -> tuple[Floats, Floats]:
    """For each element, the most that one person's move adds to its cost.

    First if they join it, and then if they are on it already and only its cross effects change.
    """
    network, volumes, n = pattern.network, pattern.volumes, pattern.network.n_terms
    slopes = abs(network.jacobian(volumes)).tocoo()
    elsewhere = (slopes.col != slopes.row) & (slopes.col != network.costs.total[slopes.row])
    joining = np.bincount(slopes.row, slopes.data, network.n_elements).astype(float)
    keeping = np.bincount(slopes.row, slopes.data * elsewhere, network.n_elements)
    with_one_more = np.abs(evaluate_all(network.costs.program, volumes + 1) - pattern.costs[:n])
    joining[:n] = np.maximum(joining[:n], np.nan_to_num(with_one_more, nan=np.inf, posinf=np.inf))
    return joining, keeping.astype(float)


def gain_alone(pattern: Pattern) -> float:
    """What the first person found would gain by moving alone, or 0 if nobody would.

    Each route takes a search of its own, so those with the most to gain come first.
    """
    routes, (joining, keeping) = pattern.routes, weights(pattern)
    regrets = pattern.net_costs - pattern.better_routes[0][routes.cohort]
    ties = ROUNDING * routes.sums(np.abs(pattern.costs))
    tempted = np.flatnonzero((pattern.flows > 0) & (regrets > ties))
    for route in tempted[np.argsort(-regrets[tempted])].tolist():
        own = routes.elements[routes.start[route] : routes.start[route + 1]]
        costs = pattern.costs + joining
        costs[own] = pattern.costs[own] + keeping[own]
        gain = pattern.net_costs[route] - _least_cost(pattern, route, costs)
        if gain > ties[route]:
            return float(gain)
    return 0.0


def _least_cost(pattern: Pattern, route: int, costs: Floats) -> float:
    """For the people on a route, if that is less than they pay now."""
    network, cohort = pattern.network, pattern.routes.cohort[route]
    if network.scenario.routes:
        return best_routes(network, costs)[0][cohort]
    found = best_route_of(network, cohort, costs, pattern.net_costs[route])
    staying = network.staying.take(network.staying.cohort == cohort)
    return found.join(staying).sums(costs).min(initial=np.inf)
