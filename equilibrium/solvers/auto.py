"""The default solver: column generation, with equilibration and Newton's method on the routes.

There are too many routes to list. So each iteration adds every cohort's best route at the present
costs, found by a shortest-path search, and then rebalances people over the routes that are known.
Equilibration does the rebalancing for as long as it makes headway, and then Newton's method takes
over. The two alternate for a few turns, with more patience in each.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium.network.network import Network
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.equilibration import MOST_SWEEPS, Equilibration
from equilibrium.solvers.least_prices import with_least_prices
from equilibrium.solvers.newton import Newton
from equilibrium.solvers.solution import Settings, Solution
from equilibrium.solvers.start import first_pattern, warm_start
from equilibrium.solvers.steps import residual

FEW_ROUTES = 300
"""Up to this many routes, iterations cost next to nothing."""
QUICK_TO_SWEEP = 5_000
"""Up to this many routes, an iteration without a temperature costs a few milliseconds."""
LAST_DIGITS = 1e-14
"""Where iterations are cheap, a few more are taken toward this residual."""
MOST_ITERATIONS = 3_000
TURNS = 3
WARM_SWEEPS = 32
NEARLY_BEST = 3
"""An empty route is kept if it loses less than this many times what new routes gain on average.

Otherwise people could not return to it until the next search, and steps would zigzag.
"""


def solve_auto(network: Network, settings: Settings, start: Solution | None = None) -> Solution:
    """Find the equilibrium under best response, warm from `start` where that is possible."""
    near = warm_start(network, start.route_flows) if start else None
    if near is None:
        return solve_from(first_pattern(network), settings)
    return solve_from(
        near, settings, WARM_SWEEPS if near.routes.size <= FEW_ROUTES else MOST_SWEEPS
    )


def solve_from(current: RouteFlows, settings: Settings, least_sweeps: int = 1) -> Solution:
    """Run `improve`, and then choose the least prices, which do not depend on the start."""
    solution = improve(current, settings, least_sweeps)
    if not settings.polish:
        return solution
    return solution._replace(route_flows=with_least_prices(solution.route_flows, settings.tol))


def improve(
    current: RouteFlows, settings: Settings, least_sweeps: int = 1, sweep_patience: int = 20
) -> Solution:
    """Iterate from the flows `current`, whose routes cross no ban and whose head counts hold.

    Under logit no route is added. Each step of equilibration makes at least `least_sweeps` sweeps;
    more pay when the routes are already good. Equilibration gives way to Newton's method after
    `sweep_patience` steps without headway.
    """
    progress, n_gates = _Progress(current, settings), len(current.prices)
    for turn in range(1, TURNS + 1):
        # Under logit every route is in use, which slows sweeps and spares Newton its corners.
        patience = turn**3 * (3 if settings.temperature else sweep_patience)
        progress.iterate(Equilibration(n_gates, least_sweeps), patience)
        progress.iterate(newton := Newton(n_gates), patience=20 * turn)
    if progress.least_residual > settings.tol and newton.undefined:
        raise newton.undefined
    return Solution(_within_limits(progress.best), progress.iterations, progress.why_stopped())


class _Progress:
    """The count of iterations, and the latest and best flows, as one method follows another."""

    def __init__(self, current: RouteFlows, settings: Settings) -> None:
        self.settings, self.iterations = settings, 0
        self.best, self.least_residual = current, residual(current)
        self.latest = current
        self.most_iterations = settings.max_iterations or MOST_ITERATIONS
        # On flat costs a gap that only just passes leaves flows far off, so a few steps follow.
        self.spare_steps = 2 if settings.polish else 0

    def iterate(self, method: Equilibration | Newton, patience: int) -> None:
        """Step until done, or until `patience` steps halve neither the residual nor the loss."""
        # Far from equilibrium the gap says little about which flows are better.
        current = self.best if self.least_residual < 0.01 else self.latest
        lowest, stalled = np.full(2, np.inf), 0
        while stalled < patience and self.should_continue():
            self.latest = current = method.step(_with_better_routes(current))
            now = residual(current)
            self.iterations += 1
            self.settings.report(self.iterations, current.gap)
            if now < self.least_residual:
                self.best, self.least_residual = current, now
            measures = np.array([now, now * current.travel_cost])
            halved = measures < lowest / 2
            lowest[halved], stalled = measures[halved], 0 if halved.any() else stalled + 1

    def should_continue(self) -> bool:
        """Return whether to take another step. Past the tolerance, this uses up a spare one."""
        if self.iterations >= self.most_iterations:
            return False
        if self.least_residual > self.settings.tol:
            return True
        if self.spare_steps and self.least_residual > self._worth_reaching():
            self.spare_steps -= 1
            return True
        final = _within_limits(self.best)
        return not (final.feasible and final.gap <= self.settings.tol)

    def _worth_reaching(self) -> float:
        """Return the residual at which spare steps stop.

        Under logit the residual is linear in the error of the flows, so it need not go as low.
        """
        size, settings = self.best.routes.size, self.settings
        if settings.temperature:
            return LAST_DIGITS if size <= FEW_ROUTES else settings.tol
        return LAST_DIGITS if size <= QUICK_TO_SWEEP else settings.tol / 10

    def why_stopped(self) -> str:
        """Return the reason and the advice to show if the solution falls short."""
        if self.iterations >= self.most_iterations:
            return (
                "it reached its limit of iterations. In solve, raise max_iterations or loosen tol"
            )
        return (
            "it stalled. Look for a cost that jumps or falls with flow, or a utility that rises "
            "with population. If the gap is near the rounding of your utilities, use solve with a "
            "looser tol"
        )


def _with_better_routes(current: RouteFlows) -> RouteFlows:
    """Add the routes that beat the known ones, and drop empty routes that are far from best."""
    least, found = current.better_routes
    if not found.size:
        return current
    kept, routes = current, current.routes
    if routes.size > FEW_ROUTES:
        margin = NEARLY_BEST * (current.least_known[found.cohort] - least[found.cohort]).mean()
        is_near = current.net_costs < least[routes.cohort] + margin
        kept = current.only((current.flows > 0) | is_near | current.network.is_staying(routes))
    widened = kept.with_routes(found)
    vars(widened).update(volumes=current.volumes, costs=current.costs)  # Nobody has moved.
    return widened


def _within_limits(current: RouteFlows) -> RouteFlows:
    """Send home the last excess at gates, which prices remove only asymptotically."""
    network, routes = current.network, current.routes
    loads, limit = current.gate_loads, network.gates.limit
    if network.two_way.any() or ((loads <= limit + 1e-9).all() and current.feasible):
        return current
    over = np.divide(loads - limit, loads, out=np.zeros(len(limit)), where=loads > limit)
    share = np.minimum(routes.sums(np.append(np.zeros(network.n_terms), over)), 1.0)
    sent_home = np.where(network.stay_term[routes.cohort] >= 0, share * current.flows, 0.0)
    flows, is_staying = current.flows - sent_home, network.is_staying(routes)
    flows[is_staying] += np.bincount(routes.cohort, sent_home)[routes.cohort[is_staying]]
    return replace(current, flows=flows)
