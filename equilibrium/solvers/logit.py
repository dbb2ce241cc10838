"""The logit equilibrium: solve on the routes on offer, add those that are missing, and repeat.

Routes are added only at an equilibrium of the set so far. So the set does not depend on the way
that a solver takes, and is just the list wherever nothing beats that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium.arrays import Flags, Floats
from equilibrium.network.choice_set import (
    NEGLIGIBLE,
    ChoiceSet,
    choice_set,
    is_large,
    missing_routes,
    paths_left_out,
    reach,
    without_ties,
)
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.auto import MOST_ITERATIONS, solve_auto, solve_from
from equilibrium.solvers.solution import Settings, Solution
from equilibrium.solvers.start import is_open, logit_start, same_cohorts
from equilibrium.solvers.steps import SMALLEST_FLOW, find_places, may_lack_places

LEAST_LOGIT_FLOW = 1e-12
"""Stands for an empty cohort, whose shares still have a meaning."""


def solve_logit(network: Network, settings: Settings, start: Solution | None = None) -> Solution:
    assert settings.temperature
    near = start.pattern if start else None
    choices = start.choices if start and same_cohorts(network, start.pattern.network) else None
    if not (choices and choices.complete):
        if is_large(network):
            return _solve_large(network, settings, settings.temperature)
        choices = choice_set(network)
    routes = choices.routes
    if not choices.complete and may_lack_places(network, routes):
        routes = find_places(network, routes).routes
    pattern = logit_start(network, routes, settings.temperature, near)
    if choices.complete:
        solution = solve_from(pattern, settings)
    else:
        solution, routes = _adding_routes(pattern, routes, is_open(network, routes), settings)
    banned = routes.take(~is_open(network, routes))
    return solution._replace(pattern=solution.pattern.with_routes(banned), choices=choices)


def solve_on(
    network: Network,
    routes: RouteSet,
    temperature: float,
    people: Floats | None = None,
    tol: float = 1e-10,
) -> RouteFlows:
    """The logit equilibrium on just these routes, with so many `people` in each cohort."""
    if people is not None:
        cohorts = network.cohorts._replace(people=np.maximum(people, LEAST_LOGIT_FLOW))
        network = replace(network, cohorts=cohorts)
    start = logit_start(network, routes, temperature)
    solved = solve_from(start, Settings(tol, temperature)).pattern
    flows = np.zeros(routes.size)
    flows[is_open(network, routes)] = solved.flows
    return replace(solved, routes=routes, flows=flows)


def _solve_large(network: Network, settings: Settings, temperature: float) -> Solution:
    """The equilibrium without a temperature tells which routes are likely to matter."""
    limit = solve_auto(network, Settings()).pattern
    # Many routes tie there, to within the solver's error, which must not be what decides.
    costs = without_ties(network, limit.costs, temperature / 100)
    routes = network.staying.join(missing_routes(network, network.staying, costs, temperature))
    if may_lack_places(network, routes):
        routes = find_places(network, routes).routes
        in_use = is_open(network, routes)
    else:
        in_use = network.is_staying(routes) | _matter(limit, routes, temperature, NEGLIGIBLE)
    pattern = logit_start(network, routes.take(in_use), temperature, limit)
    solution = _adding_routes(pattern, routes, in_use, settings)[0]
    return solution._replace(choices=ChoiceSet(routes, paths_left_out(network)))


def _adding_routes(
    pattern: RouteFlows, routes: RouteSet, in_use: Flags, settings: Settings
) -> tuple[Solution, RouteSet]:
    """The pattern has the `routes` that are `in_use`. Returns those and all that were found."""
    network, temperature = pattern.network, settings.temperature
    assert temperature
    most, iterations = settings.max_iterations or MOST_ITERATIONS, 0
    while True:
        solution = solve_from(pattern, replace(settings, max_iterations=most - iterations))
        pattern, iterations = solution.pattern, iterations + solution.iterations
        routes = routes.join(missing_routes(network, routes, pattern.costs, temperature))
        in_use = np.append(in_use, np.zeros(routes.size - len(in_use), bool))
        # Routes on the very edge of mattering are no reason to solve again.
        lacks_routes = bool((_matter(pattern, routes, temperature, 2 * NEGLIGIBLE) & ~in_use).any())
        if iterations >= most or not lacks_routes:
            return solution._replace(iterations=iterations, lacks_routes=lacks_routes), routes
        new = _matter(pattern, routes, temperature, NEGLIGIBLE) & ~in_use
        pattern, in_use = pattern.with_routes(routes.take(new), SMALLEST_FLOW), in_use | new


def _matter(pattern: RouteFlows, routes: RouteSet, temperature: float, negligible: float) -> Flags:
    people, net_costs = pattern.network.cohorts.people, routes.sums(pattern.costs)
    bound = routes.least(net_costs, len(people)) + reach(people, temperature, negligible)
    return net_costs < bound[routes.cohort]
