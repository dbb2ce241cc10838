"""How people who take their best response find routes that are not listed.

They search at the costs and prices that they see. What one person finds, everyone of their class
and origin may take. `own_search.py` has the search that counts a person's own weight, and
`logit_search.py` has the search under logit.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from abm.own_search import own_best, own_costs
from abm.state import RunState
from equilibrium.arrays import Floats
from equilibrium.network.route_search import best_routes, refuse_negative_costs
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows

SPARE_ROUTES = 3
"""How many routes that nobody takes a cohort keeps in mind."""
MANY_LINKS, ROUNDS_OF_DISCOVERY, ROUNDS_TO_SEARCH = 1_000, 60, 8
"""On a network of more than `MANY_LINKS`, a search takes most of a round and soon finds little. So
after `ROUNDS_OF_DISCOVERY` it runs only once in `ROUNDS_TO_SEARCH`.
"""


class _Unsearched(RouteFlows):
    """Flows for which no search is run, so that their gap is against the routes on offer."""

    @cached_property
    def better_routes(self) -> tuple[Floats, RouteSet]:
        return self.least_known, self.routes.take(np.empty(0, int))


def observed_flows(state: RunState, rounds: int, moves: int) -> RouteFlows:
    """Return the flows and prices, `rounds` after an event, with a search only if one is due."""
    route_flows, network = state.route_flows(), state.network
    is_costly = network.n_links > MANY_LINKS and not (network.search or state.temperature)
    if is_costly and moves and rounds > ROUNDS_OF_DISCOVERY and rounds % ROUNDS_TO_SEARCH:
        return _Unsearched(network, route_flows.routes, route_flows.flows, route_flows.prices)
    return route_flows


def find_better_routes(state: RunState, route_flows: RouteFlows) -> None:
    """Offer each cohort its best route at the costs and prices of `route_flows`."""
    if state.searching:
        refuse_negative_costs(state.network, route_flows.volumes, route_flows.costs)
        state.offer(route_flows.better_routes[1])


def find_open_routes(state: RunState) -> None:
    """Offer each cohort its best route among those with a free place at every gate.

    With families, the search is made for each size.
    """
    for people in () if state.complete else state.family_sizes:
        costs = state.route_flows().costs + state.closing(state.unused < people)
        state.offer(best_routes(state.network, costs)[1])


def find_own_best_routes(state: RunState, priced: bool) -> bool:
    """Search for the people on each route in use, and return whether anything new was found.

    A full gate without a price is closed to those outside it.
    """
    if not state.searching:
        return False
    loads = state.loads
    used = loads.routes.take(loads.options[loads.flows[loads.options] > 0])
    news = False
    for people in state.family_sizes:
        costs = own_costs(state, (state.unused < people) & (not priced), people)
        found = own_best(state.network, used, costs, np.ones(used.size, np.int64))
        news |= state.offer(found._replace(cohort=used.cohort[found.cohort]))
    return news


def forget_poor_routes(state: RunState, route_flows: RouteFlows) -> None:
    """Withdraw all but each cohort's best few unused routes. Staying is never withdrawn."""
    if not state.searching:
        return
    routes, options = route_flows.routes, state.loads.options[: route_flows.routes.size]
    spare = np.flatnonzero((route_flows.flows == 0) & ~state.network.is_staying(routes))
    spare = spare[np.lexsort((route_flows.net_costs[spare], routes.cohort[spare]))]
    cohort = routes.cohort[spare]
    poor = spare[np.arange(len(spare)) - np.searchsorted(cohort, cohort) >= SPARE_ROUTES]
    if len(poor):
        offered = state.offered.copy()
        offered[options[poor]] = False
        state.offer_only(offered)
