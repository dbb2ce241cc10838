"""The paper's Euler method (section 5): projected steps of a shrinking size.

Each step projects x − a·F(x) onto the feasible set. Without gates that is exact equilibration of
each cohort. With gates the projection is onto the set with constraints (10), found by ascent on its
multipliers, which divided by the step size are the prices.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.formulas.program import Program, evaluate, new_stack
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.choice_set import choice_set
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.solution import Settings, Solution
from equilibrium.solvers.start import is_open

FIRST_STEP = 0.1
SMALL_CHANGE = 1e-7
"""The paper's rule stops when no flow changes by more than this in a step."""
USUAL_GAP = 1e-6
"""Where the paper's rule would stop short of this, the rule is tightened, down to rounding."""
SMALLEST_CHANGE = 1e-13
# Work counts the route elements visited, so a large network gives up after as long as a small one.
MOST_WORK = 4e9
WORK_BETWEEN_REPORTS = 2e7
MOST_PRICE_UPDATES = 200


class _EulerProblem(NamedTuple):
    """The arrays that the kernels read."""

    program: Program
    total: Ints
    routes: RouteSet  # They are in the order of their cohorts.
    cohort_start: Ints
    people: Floats
    limit: Floats
    price_step: Floats
    small_change: float


def solve_euler(network: Network, settings: Settings) -> Solution:
    """Find the equilibrium by the Euler method, from an equal split as the paper does."""
    routes = choice_set(network).routes
    routes = routes.take(is_open(network, routes))
    equal_split = (network.cohorts.people / np.bincount(routes.cohort))[routes.cohort]
    current = RouteFlows(network, routes, equal_split, np.zeros(len(network.gates.limit)))
    most = settings.max_iterations or int(MOST_WORK / len(routes.elements))
    steps, small = 0, SMALL_CHANGE
    while steps < most:
        flows, prices = current.flows.copy(), current.prices.copy()
        until = min(most, steps + 1 + int(WORK_BETWEEN_REPORTS / len(current.routes.elements)))
        problem = _problem(current, small)
        steps, settled = _run(problem, flows, prices, len(current.volumes), steps, until)
        current = replace(current, flows=flows, prices=prices)
        settings.report(steps, current.gap)
        if current.better_routes[1].size:
            current = _with_better_routes(current)
        elif settled and current.gap > max(settings.tol, USUAL_GAP) and small > SMALLEST_CHANGE:
            small /= 10
        elif settled:
            why = f"its steps fell below {small:g}. Use the method 'auto'"
            return Solution(current, steps, why)
    return Solution(current, steps, "it reached its limit of steps. Use the method 'auto'")


def _with_better_routes(current: RouteFlows) -> RouteFlows:
    current = current.with_routes(current.better_routes[1])
    return current.only(np.argsort(current.routes.cohort, kind="stable"))


def _problem(current: RouteFlows, small_change: float) -> _EulerProblem:
    """Gather the kernels' arrays, with a step size for the ascent on each gate's price."""
    network, routes = current.network, current.routes
    crossings = network.crossings(routes)
    # Gershgorin's bound on how far the loads can answer the multipliers, so the ascent is stable.
    bound = crossings.T @ crossings.sum(axis=1)
    return _EulerProblem(
        network.costs.program,
        network.costs.total,
        routes,
        offsets(np.bincount(routes.cohort)),
        network.cohorts.people,
        network.gates.limit,
        1 / np.maximum(bound, 1.0),
        small_change,
    )


@inner_kernel
def step_size(step: int) -> float:
    """Return the paper's step size, 0.1 × (1, 1/2, 1/2, 1/3, 1/3, 1/3, …), counting from 0."""
    return FIRST_STEP / math.floor((1.0 + math.sqrt(8.0 * step + 1.0)) / 2.0)


@kernel
def _run(
    problem: _EulerProblem, flows: Floats, prices: Floats, n_volumes: int, first: int, last: int
) -> tuple[int, bool]:
    """Take steps in place. Returns the next step's number, and whether the flows have settled."""
    n_terms, stack = len(problem.total) - len(prices), new_stack()
    volumes, costs = np.empty(n_volumes), np.empty(len(problem.total))
    before, ranked = np.empty(len(flows)), np.empty(len(flows))
    _load(problem, flows, volumes)
    for step in range(first, last):
        for term in range(n_terms):
            costs[term] = evaluate(problem.program, term, volumes, -1, -1, stack)[0]
            if not math.isfinite(costs[term]):
                return step, True
        size = step_size(step)
        for route in range(len(flows)):
            before[route] = flows[route]
        for _ in range(MOST_PRICE_UPDATES):
            for gate in range(len(prices)):
                costs[n_terms + gate] = prices[gate]
            _project(problem, before, costs, size, flows, ranked)
            _load(problem, flows, volumes)
            if _update_prices(problem, volumes[n_terms:], size, prices):
                break
        change = 0.0
        for route in range(len(flows)):
            change = max(change, abs(flows[route] - before[route]))
        if change <= problem.small_change:
            return step + 1, True
    return last, False


@inner_kernel
def _load(problem: _EulerProblem, flows: Floats, volumes: Floats) -> None:
    """Fill `volumes` with the sums of the route flows."""
    routes = problem.routes
    for volume in range(len(volumes)):
        volumes[volume] = 0.0
    for route in range(len(flows)):
        for element in routes.elements[routes.start[route] : routes.start[route + 1]]:
            volumes[element] += flows[route]
            if problem.total[element] >= 0:
                volumes[problem.total[element]] += flows[route]


@inner_kernel
def _project(
    problem: _EulerProblem,
    before: Floats,
    costs: Floats,
    size: float,
    flows: Floats,
    ranked: Floats,
) -> None:
    """Set `flows` to the projection of `before` − `size` × costs onto each cohort's simplex.

    This is exact equilibration: rank a cohort's routes, and fill them until its people are placed.
    """
    routes = problem.routes
    for cohort, people in enumerate(problem.people):
        first, last = problem.cohort_start[cohort], problem.cohort_start[cohort + 1]
        for route in range(first, last):
            cost = 0.0
            for element in routes.elements[routes.start[route] : routes.start[route + 1]]:
                cost += costs[element]
            flows[route], rank = before[route] - size * cost, route
            while rank > first and ranked[rank - 1] < flows[route]:
                ranked[rank], rank = ranked[rank - 1], rank - 1
            ranked[rank] = flows[route]
        # Levels are measured from the top, or a huge cost would round the people away.
        top, total, level = ranked[first], 0.0, -people
        for rank in range(first + 1, last):
            if ranked[rank] - top <= level:
                break
            total += ranked[rank] - top
            level = (total - people) / (rank - first + 1)
        for route in range(first, last):
            flows[route] = max(flows[route] - top - level, 0.0)


@inner_kernel
def _update_prices(problem: _EulerProblem, loads: Floats, size: float, prices: Floats) -> bool:
    """Take a step of dual ascent. Return whether limits held, and only full gates had a price."""
    held = True
    for gate, limit in enumerate(problem.limit):
        excess = loads[gate] - limit
        held &= (abs(excess) if prices[gate] > 0.0 else excess) <= 1e-11 * limit
        prices[gate] = max(0.0, prices[gate] + problem.price_step[gate] * excess / size)
    return held
