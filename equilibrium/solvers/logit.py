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
)
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern
from equilibrium.solvers.auto import MOST_ITERATIONS, improve, solve_auto
from equilibrium.solvers.solution import Settings, Solution
from equilibrium.solvers.steps.scaling import SMALLEST_FLOW
from equilibrium.solvers.steps.start import is_open, logit_start, same_cohorts

NOBODY = 1e-12
"""Stands for an empty cohort, whose shares still have a meaning."""
TRIAL_ITERATIONS = 30
"""If gates are still over their limits by then, the routes on offer may have too few places."""


def solve_logit(network: Network, settings: Settings, start: Solution | None = None) -> Solution:
    assert settings.temperature
    if (
        start
        and start.choices
        and start.choices.complete
        and same_cohorts(network, start.pattern.network)
    ):
        choices = start.choices
    elif is_large(network):
        return _solve_large(network, settings, settings.temperature)
    else:
        choices = choice_set(network)
    routes = choices.routes
    pattern = logit_start(network, routes, settings.temperature, start.pattern if start else None)
    if choices.complete:
        solution = improve(pattern, settings)
    else:
        solution, routes = _adding_routes(pattern, routes, is_open(network, routes), settings)
    return solution._replace(pattern=_with_banned(solution.pattern, routes), choices=choices)


def solve_on(
    network: Network,
    routes: RouteSet,
    temperature: float,
    people: Floats | None = None,
    tol: float = 1e-10,
) -> Pattern:
    """The logit equilibrium on just these routes, with so many `people` in each cohort."""
    if people is not None:
        cohorts = network.cohorts._replace(people=np.maximum(people, NOBODY))
        network = replace(network, cohorts=cohorts)
    start = logit_start(network, routes, temperature)
    solved = improve(start, Settings(tol, temperature)).pattern
    flows = np.zeros(routes.size)
    flows[is_open(network, routes)] = solved.flows
    return replace(solved, routes=routes, flows=flows)


def _solve_large(network: Network, settings: Settings, temperature: float) -> Solution:
    """The equilibrium without a temperature tells which routes are likely to matter."""
    limit = solve_auto(network, Settings()).pattern
    routes = network.staying.join(
        missing_routes(network, network.staying, limit.costs, temperature)
    )
    in_use = network.is_staying(routes) | _matter(limit, routes, temperature, NEGLIGIBLE)
    pattern = logit_start(network, routes.take(in_use), temperature, limit)
    solution = _adding_routes(pattern, routes, in_use, settings)[0]
    return solution._replace(choices=ChoiceSet(routes, paths_left_out(network)))


def _adding_routes(
    pattern: Pattern, routes: RouteSet, in_use: Flags, settings: Settings
) -> tuple[Solution, RouteSet]:
    """The pattern has the `routes` that are `in_use`. Returns those and all that were found."""
    network, temperature = pattern.network, settings.temperature
    assert temperature
    most, iterations = settings.max_iterations or MOST_ITERATIONS, 0
    may_lack_places = on_trial = bool(len(pattern.prices) and (network.stay_term < 0).any())
    while True:
        allowed = min(most - iterations, TRIAL_ITERATIONS if on_trial else most)
        solution = improve(pattern, replace(settings, max_iterations=allowed))
        pattern, iterations = solution.pattern, iterations + solution.iterations
        cut_short = on_trial and solution.iterations == allowed and iterations < most
        if cut_short and pattern.feasible:
            on_trial = False
            continue
        routes = routes.join(missing_routes(network, routes, pattern.costs, temperature))
        in_use = np.append(in_use, np.zeros(routes.size - len(in_use), bool))
        # Routes on the very edge of mattering are no reason to solve again.
        lacks_routes = (_matter(pattern, routes, temperature, 2 * NEGLIGIBLE) & ~in_use).any()
        if iterations >= most or not (lacks_routes or cut_short):
            return solution._replace(iterations=iterations, lacks_routes=lacks_routes), routes
        new = _matter(pattern, routes, temperature, NEGLIGIBLE) & ~in_use
        in_use, on_trial = in_use | new, may_lack_places and lacks_routes
        if pattern.feasible or not lacks_routes:
            pattern = pattern.with_routes(routes.take(new), SMALLEST_FLOW)
        else:  # its prices have run away
            pattern = logit_start(network, routes.take(in_use), temperature)


def _matter(pattern: Pattern, routes: RouteSet, temperature: float, negligible: float) -> Flags:
    people, net_costs = pattern.network.cohorts.people, routes.sums(pattern.costs)
    bound = routes.least(net_costs, len(people)) + reach(people, temperature, negligible)
    return net_costs < bound[routes.cohort]


def _with_banned(pattern: Pattern, routes: RouteSet) -> Pattern:
    return pattern.with_routes(routes.take(~is_open(pattern.network, routes)))
