"""Where a solve starts: people at home, and those who must leave on their best route."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium.errors import ScenarioError
from equilibrium.network.network import Network
from equilibrium.network.route_search import best_routes
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern
from equilibrium.solvers.steps.scaling import SMALLEST_FLOW

CAREFUL_BATCHES = 100


def open_routes(network: Network, routes: RouteSet) -> RouteSet:
    """Those that cross no ban. Solvers leave the others out, so a ban holds exactly."""
    closed = np.append(np.zeros(network.n_terms), network.gates.limit == 0)
    return routes.take(routes.sums(closed) == 0)


def first_pattern(
    network: Network, choices: RouteSet | None = None, temperature: float | None = None
) -> Pattern:
    """Given `choices`, the pattern has all of those routes and no others."""
    routes = network.staying if choices is None else open_routes(network, choices)
    people = network.cohorts.people[routes.cohort]
    flows = np.where(np.diff(routes.start) == 1, people, SMALLEST_FLOW if temperature else 0.0)
    home = Pattern(network, routes, flows, np.zeros(len(network.gates.limit)), temperature)
    if (network.stay_term >= 0).all():
        return home
    try:
        return _send_off(home, 1, choices is None)
    except ScenarioError:
        # All on one route took its cost out of its domain; a little at a time may not.
        return _send_off(home, CAREFUL_BATCHES, choices is None)


def _send_off(pattern: Pattern, batches: int, search: bool) -> Pattern:
    network = pattern.network
    must_leave, batch = network.stay_term < 0, network.cohorts.people / batches
    for _ in range(batches):
        routes, flows = pattern.routes, pattern.flows.copy()
        if search:
            to_beat = np.where(must_leave, pattern.least_known * (1 - 1e-12), -np.inf)
            found = best_routes(network, pattern.costs, to_beat)[1]
            routes, flows = routes.join(found), np.append(flows, np.zeros(found.size))
        order = np.argsort(routes.sums(pattern.costs), kind="stable")
        best = order[np.unique(routes.cohort[order], return_index=True)[1]]
        flows[best[must_leave]] += batch[must_leave]
        pattern = replace(pattern, routes=routes, flows=flows)
    pattern.costs  # noqa: B018 - raises where a cost has no value
    return pattern
