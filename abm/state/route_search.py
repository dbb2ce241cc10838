"""How people find routes that are not listed: by searching at the costs and prices they see.

What one person finds, everyone of their class and origin may take.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from abm.state.current import State
from abm.state.own_search import OwnCosts, own_best
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.formulas.evaluation import Program, evaluate, new_stack
from equilibrium.kernels import kernel
from equilibrium.network.route_search import best_routes, refuse_negative_costs
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern

SPARE_ROUTES = 3
"""How many routes that nobody takes a cohort keeps in mind."""
MANY_LINKS, ROUNDS_OF_DISCOVERY, ROUNDS_TO_SEARCH = 1_000, 60, 8
"""On a large network a search takes most of a round, and soon finds little, so it grows rare."""


class _Unsearched(Pattern):
    """Its gap is against the routes on offer."""

    @cached_property
    def better_routes(self) -> tuple[Floats, RouteSet]:
        return self.least_known, self.routes.take(np.empty(0, int))


def as_seen(state: State, rounds: int, moves: int) -> Pattern:
    """The flows and prices, so many rounds after an event, with the search that is due."""
    pattern, network = state.pattern(), state.network
    is_costly = network.n_links > MANY_LINKS and not (network.search or state.temperature)
    if is_costly and moves and rounds > ROUNDS_OF_DISCOVERY and rounds % ROUNDS_TO_SEARCH:
        return _Unsearched(network, pattern.routes, pattern.flows, pattern.prices)
    return pattern


def find_better_routes(state: State, pattern: Pattern) -> None:
    """Offer each cohort its best route, as things stood in `pattern`."""
    if state.searching:
        refuse_negative_costs(state.network, pattern.volumes, pattern.costs)
        state.offer(pattern.better_routes[1])


def find_open_routes(state: State) -> None:
    """Offer each cohort its best route among those with a free place at every gate."""
    if not state.complete:
        costs = state.pattern().costs + state.closing(state.unused < 1)
        state.offer(best_routes(state.network, costs)[1])


def find_own_best_routes(state: State, priced: bool) -> bool:
    """Search for the people on each route. Returns whether anything new was found.

    A full gate without a price is closed to those outside it.
    """
    if not state.searching:
        return False
    loads = state.loads
    used = loads.routes.take(loads.options[loads.flows[loads.options] > 0])
    costs = own_costs(state, closed=(state.unused < 1) & (not priced))
    found = own_best(state.network, used, costs, np.ones(used.size, np.int64))
    return state.offer(found._replace(cohort=used.cohort[found.cohort]))


def own_costs(state: State, closed: Flags) -> OwnCosts:
    """Each element's cost for someone who is on it, and for someone who would join it."""
    loads = state.loads
    prices = np.where(state.network.gates.limit == 0, np.inf, loads.prices)
    on_it, joining = (
        _with_more(loads.program, loads.total, loads.volumes, more - loads.unfelt)
        for more in (0.0, 1.0)
    )
    on_it = np.where(loads.volumes[: len(on_it)] > 0, on_it, joining)
    return OwnCosts(np.append(on_it, prices), np.append(joining, np.where(closed, np.inf, prices)))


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
def _with_more(program: Program, total: Ints, volumes: Floats, people: float) -> Floats:
    """Each term's cost with more people on it; infinite where that has no value."""
    costs, volumes, stack = np.empty(len(program.start) - 1), volumes.copy(), new_stack()
    for term in range(len(costs)):
        whole = max(term, total[term])
        before = volumes[term], volumes[whole]
        volumes[term], volumes[whole] = before[0] + people, before[1] + people
        cost = evaluate(program, term, volumes, -1, -1, stack)[0]
        costs[term] = cost if np.isfinite(cost) else np.inf
        volumes[term], volumes[whole] = before
    return costs
