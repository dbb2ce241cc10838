"""Where a solve starts: people at home, and those who must leave on their best route."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium.arrays import Flags
from equilibrium.errors import ScenarioError
from equilibrium.network.network import Network
from equilibrium.network.route_search import best_routes
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.steps import SMALLEST_FLOW, split

CAREFUL_BATCHES = 100


def is_open(network: Network, routes: RouteSet) -> Flags:
    """Whether each crosses no ban. Solvers leave the others out, so a ban holds exactly."""
    closed = np.append(np.zeros(network.n_terms), network.gates.limit == 0)
    return routes.sums(closed) == 0


def first_pattern(
    network: Network, choices: RouteSet | None = None, temperature: float | None = None
) -> RouteFlows:
    """Given `choices`, the pattern has all of those routes and no others."""
    routes = network.staying if choices is None else choices
    routes = routes.take(is_open(network, routes))
    people = network.cohorts.people[routes.cohort]
    flows = np.where(network.is_staying(routes), people, SMALLEST_FLOW if temperature else 0.0)
    home = RouteFlows(network, routes, flows, np.zeros(len(network.gates.limit)), temperature)
    if not _must_leave(home).any():
        return home
    try:
        return _send_off(home, 1, choices is None)
    except ScenarioError:
        # All on one route took its cost out of its domain; a little at a time may not.
        return _send_off(home, CAREFUL_BATCHES, choices is None)


def warm_start(network: Network, neighbour: RouteFlows) -> RouteFlows | None:
    """The neighbour's shares and prices, on its network at other parameters.

    None where this network has other cohorts, or bans a route that is in use.
    """
    before, routes = neighbour.network, neighbour.routes
    allowed = is_open(network, routes) if same_cohorts(network, before) else None
    if allowed is None or neighbour.flows[~allowed].any():
        return None
    flows = neighbour.flows * (network.cohorts.people / before.cohorts.people)[routes.cohort]
    pattern = RouteFlows(network, routes, flows, neighbour.prices).only(allowed)
    try:
        pattern.costs  # noqa: B018 - raises where a cost has no value
    except ScenarioError:
        return None
    return pattern


def logit_start(
    network: Network, routes: RouteSet, temperature: float, near: RouteFlows | None = None
) -> RouteFlows:
    """The logit shares of the open routes, at the volumes and prices of a pattern that is `near`.

    Without one, those on the empty network, unless crowding makes them worse than staying home.
    """
    routes = routes.take(is_open(network, routes))
    guide = near or first_pattern(network, routes, temperature)
    try:
        net_costs = routes.sums(network.element_costs(guide.volumes, guide.prices))
        flows = split(network, routes, -net_costs / temperature)
        pattern = RouteFlows(network, routes, flows, guide.prices, temperature)
        loss = pattern.gap * pattern.travel_cost
    except ScenarioError:  # a cost with no value there
        return first_pattern(network, routes, temperature)
    return pattern if near or loss < guide.gap * guide.travel_cost else guide


def same_cohorts(network: Network, other: Network) -> bool:
    return all(map(np.array_equal, network.cohorts[:2], other.cohorts[:2]))


def _must_leave(pattern: RouteFlows) -> Flags:
    network, routes = pattern.network, pattern.routes
    can_stay = routes.cohort[network.is_staying(routes)]
    return np.bincount(can_stay, minlength=len(network.cohorts.people)) == 0


def _send_off(pattern: RouteFlows, batches: int, search: bool) -> RouteFlows:
    network = pattern.network
    must_leave, batch = _must_leave(pattern), network.cohorts.people / batches
    for _ in range(batches):
        routes, flows = pattern.routes, pattern.flows.copy()
        if search:
            to_beat = np.where(must_leave, pattern.least_known * (1 - 1e-12), -np.inf)
            found = best_routes(network, pattern.costs, to_beat)[1]
            routes, flows = routes.join(found), np.append(flows, np.zeros(found.size))
        best = routes.first_least(routes.sums(pattern.costs), len(batch))
        flows[best[must_leave]] += batch[must_leave]
        pattern = replace(pattern, routes=routes, flows=flows)
    pattern.costs  # noqa: B018 - raises where a cost has no value
    return pattern
