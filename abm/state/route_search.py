"""How people find routes that are not listed: by searching at the costs and prices they see.

What one person finds, everyone of their class and origin may take.
"""

from __future__ import annotations

import numpy as np

from abm.state.current import State
from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.evaluation import Program, evaluate, new_stack
from equilibrium.kernels import kernel
from equilibrium.network.route_search import best_route_of, best_routes, refuse_negative_costs
from equilibrium.network.variational_inequality import Pattern

SPARE_ROUTES = 3
"""How many routes that nobody takes a cohort keeps in mind."""


def find_better_routes(state: State, pattern: Pattern) -> None:
    """Offer each cohort its best route, as things stood in `pattern`."""
    if state.searching:
        refuse_negative_costs(state.network, pattern.volumes, pattern.costs)
        state.offer(pattern.better_routes[1])


def find_open_routes(state: State) -> None:
    """Offer each cohort its best route among those with a free place at every gate."""
    if state.searching:
        costs = state.pattern().costs + state.closing(state.unused < 1)
        state.offer(best_routes(state.network, costs)[1])


def find_own_best_routes(state: State, pattern: Pattern, priced: bool) -> bool:
    """Search for the people on each route, with their weight on the arcs that they are not on.

    One search serves only one route, so this waits until all else is at rest. A full gate
    without a price is closed to those outside it. Returns whether anything new was found.
    """
    if not state.searching:
        return False
    network, routes = state.network, pattern.routes
    joining = pattern.costs + state.closing((state.unused < 1) & (not priced))
    joining[: network.n_terms] = _with_one_more(
        network.costs.program, network.costs.total, pattern.volumes
    )
    found = routes.take(np.empty(0, int))
    for route in np.flatnonzero(pattern.flows):
        own = routes.elements[routes.start[route] : routes.start[route + 1]]
        costs = joining.copy()
        costs[own] = pattern.costs[own]
        to_beat = pattern.net_costs[route] - 1e-12 * np.abs(costs[own]).sum()
        if (better := best_route_of(network, routes.cohort[route], costs, to_beat)).size:
            found = found.join(better)
    return state.offer(found)


def forget_poor_routes(state: State, pattern: Pattern) -> None:
    """Keep choices small. Staying, and routes in use, are never forgotten."""
    if not state.searching:
        return
    routes, options = pattern.routes, state.loads.options[: pattern.routes.size]
    spare = np.flatnonzero((pattern.flows == 0) & ~state.network.is_staying(routes))
    spare = spare[np.lexsort((pattern.net_costs[spare], routes.cohort[spare]))]
    cohort = routes.cohort[spare]
    poor = spare[np.arange(len(spare)) - np.searchsorted(cohort, cohort) >= SPARE_ROUTES]
    if len(poor):
        offered = state.offered.copy()
        offered[options[poor]] = False
        state.offer_only(offered)


@kernel
def _with_one_more(program: Program, total: Ints, volumes: Floats) -> Floats:
    """Each term's cost with one more person on it; infinite where that has no value."""
    costs, volumes, stack = np.empty(len(program.start) - 1), volumes.copy(), new_stack()
    for term in range(len(costs)):
        whole = max(term, total[term])
        before = volumes[term], volumes[whole]
        volumes[term], volumes[whole] = before[0] + 1, before[1] + 1
        cost = evaluate(program, term, volumes, -1, -1, stack)[0]
        costs[term] = cost if np.isfinite(cost) else np.inf
        volumes[term], volumes[whole] = before
    return costs
