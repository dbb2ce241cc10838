"""Whether some routes have places for everyone, whatever the payoffs: a linear program."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.network.choice_set import empty_costs, without_ties
from equilibrium.network.network import Network
from equilibrium.network.route_search import best_routes
from equilibrium.network.routes import RouteSet

ROUNDING = 1e-6


class Places(NamedTuple):
    routes: RouteSet  # those given, and then any that had to be added
    excess: Floats  # of each gate's load over its limit, where it cannot be helped
    prices: Floats  # not zero at the gates that stand in the way


def may_lack_places(network: Network, routes: RouteSet) -> bool:
    """Not if no gate must be filled, and everyone has a route through none."""
    gates_met = routes.sums(np.append(np.zeros(network.n_terms), np.ones(len(network.gates.limit))))
    return bool(network.two_way.any() or routes.least(gates_met, len(network.cohorts.people)).any())


def find_places(network: Network, routes: RouteSet) -> Places:
    """Add routes for as long as the program's duals ask for them: the cheapest, of those alike."""
    from scipy.optimize import linprog  # slow to import, and few scenarios come this far

    people, limit, two_way = network.cohorts.people, network.gates.limit, network.two_way
    free, travel = np.zeros(network.n_terms), empty_costs(network)
    travel = without_ties(network, ROUNDING * travel / (np.abs(travel).max() or 1.0), 1e-14)
    gates = sparse.eye_array(len(limit), format="csc")
    slack = sparse.hstack([-gates, gates[:, two_way]])
    # Counts give way long before limits do, and of those a count of 0 is the last.
    penalties = np.where(two_way, np.where(limit > 0, 1.0, 1.5), 1.0 + 100 * two_way.sum())
    penalties = np.append(penalties, penalties[two_way])
    while True:
        loads = sparse.hstack([slack, network.crossings(routes).T], format="csr")
        columns = len(penalties) + np.arange(routes.size)
        placed = sparse.csr_array((np.ones(routes.size), (routes.cohort, columns)))
        solution = linprog(
            np.append(penalties, np.zeros(routes.size)),
            A_ub=loads[~two_way],
            b_ub=limit[~two_way],
            A_eq=sparse.vstack([placed, loads[two_way]]),
            b_eq=np.append(people, limit[two_way]),
        )
        least, of_counts = np.split(solution.eqlin.marginals, [len(people)])
        prices = np.zeros(len(limit))
        prices[two_way], prices[~two_way] = -of_counts, np.maximum(-solution.ineqlin.marginals, 0)
        costs = np.append(free, prices)
        found = best_routes(network, travel + costs)[1]
        better = found.take(found.sums(costs) < least[found.cohort] - ROUNDING)
        if not better.size or solution.fun <= 1e-9:
            return Places(routes, -slack @ solution.x[: len(penalties)], prices)
        routes = routes.join(better)
