"""The logit equilibrium, also known as the stochastic user equilibrium.

At a temperature T, each cohort divides over its routes by the net costs that the flows lead to:

    flow_r = people × exp(−cost_r / T) / Σ_k exp(−cost_k / T)

The solver finds this on the routes on offer, adds those that are missing, and repeats. Routes are
added only at an equilibrium of the set so far. So the final set does not depend on the solver's
steps, and it is the first set wherever no other route beats that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium.arrays import Flags, Floats
from equilibrium.network.choice_set import (
    NEGLIGIBLE_PEOPLE,
    ChoiceSet,
    choice_set,
    is_large,
    missing_routes,
    negligible_margin,
    paths_left_out,
    without_ties,
)
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.auto import MOST_ITERATIONS, solve_auto, solve_from
from equilibrium.solvers.solution import Settings, Solution
from equilibrium.solvers.start import (
    find_places,
    is_open,
    logit_start,
    may_lack_places,
    same_cohorts,
)
from equilibrium.solvers.steps import SMALLEST_FLOW

LEAST_LOGIT_FLOW = 1e-12
"""An empty cohort is given this many people, so that its shares still have a meaning."""


def solve_logit(network: Network, settings: Settings, start: Solution | None = None) -> Solution:
    """Find the logit equilibrium, warm from `start` where that is possible."""
    assert settings.temperature
    near = start.route_flows if start else None
    choices = start.choices if start and same_cohorts(network, start.route_flows.network) else None
    if not (choices and choices.complete):
        if is_large(network):
            return _solve_large(network, settings, settings.temperature)
        choices = choice_set(network)
    routes = choices.routes
    if not choices.complete and may_lack_places(network, routes):
        routes = find_places(network, routes).routes
    current = logit_start(network, routes, settings.temperature, near)
    if choices.complete:
        solution = solve_from(current, settings)
    else:
        solution, routes = _adding_routes(current, routes, is_open(network, routes), settings)
    banned = routes.take(~is_open(network, routes))
    return solution._replace(route_flows=solution.route_flows.with_routes(banned), choices=choices)


def solve_on(
    network: Network,
    routes: RouteSet,
    temperature: float,
    people: Floats | None = None,
    tol: float = 1e-10,
) -> RouteFlows:
    """Find the logit equilibrium on just these routes, with so many `people` in each cohort."""
    if people is not None:
        cohorts = network.cohorts._replace(people=np.maximum(people, LEAST_LOGIT_FLOW))
        network = replace(network, cohorts=cohorts)
    start = logit_start(network, routes, temperature)
    solved = solve_from(start, Settings(tol, temperature)).route_flows
    flows = np.zeros(routes.size)
    flows[is_open(network, routes)] = solved.flows
    return replace(solved, routes=routes, flows=flows)


def _solve_large(network: Network, settings: Settings, temperature: float) -> Solution:
    """Solve a large network, on the routes that look likely at the best-response equilibrium."""
    best_response = solve_auto(network, Settings()).route_flows
    # Many routes tie there, to within the solver's error, which must not be what decides.
    costs = without_ties(network, best_response.costs, temperature / 100)
    routes = network.staying.join(missing_routes(network, network.staying, costs, temperature))
    if may_lack_places(network, routes):
        routes = find_places(network, routes).routes
        in_use = is_open(network, routes)
    else:
        in_use = network.is_staying(routes) | _routes_that_matter(
            best_response, routes, temperature, NEGLIGIBLE_PEOPLE
        )
    current = logit_start(network, routes.take(in_use), temperature, best_response)
    solution = _adding_routes(current, routes, in_use, settings)[0]
    return solution._replace(choices=ChoiceSet(routes, paths_left_out(network)))


def _adding_routes(
    current: RouteFlows, routes: RouteSet, in_use: Flags, settings: Settings
) -> tuple[Solution, RouteSet]:
    """Solve and add routes in turn, until none that matters is missing.

    `current` has those of `routes` that are `in_use`. Returns the solution, and `routes` with all
    that were found since.
    """
    network, temperature = current.network, settings.temperature
    assert temperature
    most, iterations = settings.max_iterations or MOST_ITERATIONS, 0
    while True:
        solution = solve_from(current, replace(settings, max_iterations=most - iterations))
        current, iterations = solution.route_flows, iterations + solution.iterations
        routes = routes.join(missing_routes(network, routes, current.costs, temperature))
        in_use = np.append(in_use, np.zeros(routes.size - len(in_use), bool))
        # Routes on the very edge of mattering are no reason to solve again.
        lacks_routes = bool(
            (
                _routes_that_matter(current, routes, temperature, 2 * NEGLIGIBLE_PEOPLE) & ~in_use
            ).any()
        )
        if iterations >= most or not lacks_routes:
            return solution._replace(iterations=iterations, lacks_routes=lacks_routes), routes
        new = _routes_that_matter(current, routes, temperature, NEGLIGIBLE_PEOPLE) & ~in_use
        current, in_use = current.with_routes(routes.take(new), SMALLEST_FLOW), in_use | new


def _routes_that_matter(
    current: RouteFlows, routes: RouteSet, temperature: float, negligible: float
) -> Flags:
    """Return whether each route is near enough to the best to draw more than `negligible`."""
    people, net_costs = current.network.cohorts.people, routes.sums(current.costs)
    bound = routes.least(net_costs, len(people)) + negligible_margin(
        people, temperature, negligible
    )
    return net_costs < bound[routes.cohort]
