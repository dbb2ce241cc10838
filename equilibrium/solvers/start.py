"""The flows from which a solver starts.

A cold start has people at home, and those who must leave on their best route. A warm start takes
the solution at other parameters. Where gates may leave too few places on the routes at hand, a
linear program finds more routes first.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.choice_set import empty_costs, without_ties
from equilibrium.network.feasibility import DUAL_ROUNDING, place_people
from equilibrium.network.network import Network
from equilibrium.network.route_search import best_routes
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.steps import SMALLEST_FLOW, softmax_flows

CAREFUL_BATCHES = 100
"""People are loaded in this many batches if a single one leaves a cost with no value."""


def first_pattern(
    network: Network, choices: RouteSet | None = None, temperature: float | None = None
) -> RouteFlows:
    """Return a cold start: people at home, and those who must leave on their best route.

    Given `choices`, the start has all of those routes that are open, and no others. With a
    `temperature`, every route has a tiny flow, so that its logarithm is finite.
    """
    routes = network.staying if choices is None else choices
    routes = routes.take(is_open(network, routes))
    people = network.cohorts.people[routes.cohort]
    flows = np.where(network.is_staying(routes), people, SMALLEST_FLOW if temperature else 0.0)
    home = RouteFlows(network, routes, flows, np.zeros(len(network.gates.limit)), temperature)
    if not _must_leave(home).any():
        return home
    try:
        return _load_incrementally(home, 1, choices is None)
    except ScenarioError:
        # All on one route took its cost out of its domain; a little at a time may not.
        return _load_incrementally(home, CAREFUL_BATCHES, choices is None)


def warm_start(network: Network, neighbour: RouteFlows) -> RouteFlows | None:
    """Return the shares and prices of `neighbour`, which solved this network at other parameters.

    The answer is None if this network has other cohorts, bans a route that is in use, or has a cost
    with no value at those flows.
    """
    before, routes = neighbour.network, neighbour.routes
    allowed = is_open(network, routes) if same_cohorts(network, before) else None
    if allowed is None or neighbour.flows[~allowed].any():
        return None
    flows = neighbour.flows * (network.cohorts.people / before.cohorts.people)[routes.cohort]
    start = RouteFlows(network, routes, flows, neighbour.prices).only(allowed)
    try:
        start.costs  # noqa: B018 - raises where a cost has no value
    except ScenarioError:
        return None
    return start


def logit_start(
    network: Network, routes: RouteSet, temperature: float, near: RouteFlows | None = None
) -> RouteFlows:
    """Return the logit shares of the open routes, at the volumes and prices of `near`.

    Without `near` they are the shares at a cold start, or the cold start itself if it is closer to
    equilibrium.
    """
    routes = routes.take(is_open(network, routes))
    guide = near or first_pattern(network, routes, temperature)
    try:
        net_costs = routes.sums(network.element_costs(guide.volumes, guide.prices))
        flows = softmax_flows(network, routes, -net_costs / temperature)
        start = RouteFlows(network, routes, flows, guide.prices, temperature)
        loss = start.gap * start.travel_cost
    except ScenarioError:  # A cost has no value at those flows.
        return first_pattern(network, routes, temperature)
    return start if near or loss < guide.gap * guide.travel_cost else guide


def is_open(network: Network, routes: RouteSet) -> Flags:
    """Return whether each route avoids all bans. Solvers use only these, so a ban holds exactly."""
    closed = np.append(np.zeros(network.n_terms), network.gates.limit == 0)
    return routes.sums(closed) == 0


def same_cohorts(network: Network, other: Network) -> bool:
    """Return whether two networks have people of the same classes at the same origins."""
    return all(map(np.array_equal, network.cohorts[:2], other.cohorts[:2]))


def _must_leave(start: RouteFlows) -> Flags:
    """Return whether each cohort lacks a route that stays at home."""
    network, routes = start.network, start.routes
    can_stay = routes.cohort[network.is_staying(routes)]
    return np.bincount(can_stay, minlength=len(network.cohorts.people)) == 0


def _load_incrementally(start: RouteFlows, batches: int, search: bool) -> RouteFlows:
    """Put those who must leave on their best route, in batches. `search` allows new routes."""
    network = start.network
    must_leave, batch = _must_leave(start), network.cohorts.people / batches
    for _ in range(batches):
        routes, flows = start.routes, start.flows.copy()
        if search:
            to_beat = np.where(must_leave, start.least_known * (1 - 1e-12), -np.inf)
            found = best_routes(network, start.costs, to_beat)[1]
            routes, flows = routes.join(found), np.append(flows, np.zeros(found.size))
        best = routes.first_least(routes.sums(start.costs), len(batch))
        flows[best[must_leave]] += batch[must_leave]
        start = replace(start, routes=routes, flows=flows)
    start.costs  # noqa: B018 - raises where a cost has no value
    return start


class Placement(NamedTuple):
    """The routes on which everyone finds a place, and the gates that stand in the way."""

    routes: RouteSet  # Those that were given, and then any that had to be added.
    excess: Floats  # Each gate's load over its limit, where that cannot be helped.
    prices: Floats  # The dual values, which are not zero at the gates that stand in the way.


def may_lack_places(network: Network, routes: RouteSet) -> bool:
    """Return whether a gate must be filled, or some cohort has no route that avoids all gates."""
    gates_met = routes.sums(np.append(np.zeros(network.n_terms), np.ones(len(network.gates.limit))))
    return bool(network.two_way.any() or routes.least(gates_met, len(network.cohorts.people)).any())


def find_places(network: Network, routes: RouteSet) -> Placement:
    """Add the routes that it takes to keep the gates' limits, whatever the payoffs.

    This is a linear program that minimises the excess at gates. Among routes that serve equally
    well, it prefers the cheapest.
    """
    people, limit, two_way = network.cohorts.people, network.gates.limit, network.two_way
    travel = empty_costs(network)
    travel = without_ties(network, DUAL_ROUNDING * travel / (np.abs(travel).max() or 1.0), 1e-14)
    gates = sparse.eye_array(len(people) + len(limit), len(limit), k=-len(people), format="csc")
    slack = sparse.hstack([-gates, gates[:, two_way]])
    # Counts give way long before limits do, and of those a count of 0 is the last.
    penalties = np.where(two_way, np.where(limit > 0, 1.0, 1.5), 1.0 + 100 * two_way.sum())
    penalties = np.append(penalties, penalties[two_way])
    routes, given, prices = place_people(network, people, routes, slack, penalties, travel)
    return Placement(routes, -(slack @ given)[len(people) :], prices)
