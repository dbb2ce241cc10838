"""The default solver: add routes as they become best, and rebalance people over those known.

Equilibration does the rebalancing for as long as it makes headway, then Newton's method takes over.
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

SMALL = 300
"""Up to this many routes, steps cost next to nothing."""
QUICK_TO_SWEEP = 5_000
"""Without a temperature, they cost a few milliseconds up to this many."""
LAST_DIGITS = 1e-14
MOST_ITERATIONS = 3_000
TURNS = 3
WARM_SWEEPS = 32
NEARLY_BEST = 3
"""An empty route is kept if it loses less than this many times what the new ones gain on average.
Else people could not return to it until the next search, and steps would zigzag."""


def solve_auto(network: Network, settings: Settings, start: Solution | None = None) -> Solution:
    near = warm_start(network, start.pattern) if start else None
    if near is None:
        return solve_from(first_pattern(network), settings)
    return solve_from(near, settings, WARM_SWEEPS if near.routes.size <= SMALL else MOST_SWEEPS)


def solve_from(pattern: RouteFlows, settings: Settings, least_sweeps: int = 1) -> Solution:
    """`improve`, to an answer whose prices do not depend on the start."""
    solution = improve(pattern, settings, least_sweeps)
    if not settings.polish:
        return solution
    return solution._replace(pattern=with_least_prices(solution.pattern, settings.tol))


def improve(
    pattern: RouteFlows, settings: Settings, least_sweeps: int = 1, steady: int = 20
) -> Solution:
    """Solve from a given start, whose routes cross no ban and whose head counts hold.

    Under logit no route is added. The better the start's routes, the more sweeps pay in each step.
    Equilibration gives way to Newton's method after `steady` steps without headway.
    """
    search, n_gates = _Search(pattern, settings), len(pattern.prices)
    for turn in range(1, TURNS + 1):
        # Under logit every route is in use, which slows sweeps and spares Newton its corners.
        patience = turn**3 * (3 if settings.temperature else steady)
        search.follow(Equilibration(n_gates, least_sweeps), patience)
        search.follow(newton := Newton(n_gates), patience=20 * turn)
    if search.least_residual > settings.tol and newton.undefined:
        raise newton.undefined
    return Solution(_within_limits(search.best), search.iterations, search.why_stopped())


class _Search:
    """Follows one method after another, and keeps the best pattern met."""

    def __init__(self, pattern: RouteFlows, settings: Settings) -> None:
        self.settings, self.iterations = settings, 0
        self.best, self.least_residual = pattern, residual(pattern)
        self.latest = pattern
        self.most_iterations = settings.max_iterations or MOST_ITERATIONS
        # On flat costs a gap that only just passes leaves flows far off, so a few steps follow.
        self.spare_steps = 2 if settings.polish else 0

    def follow(self, method: Equilibration | Newton, patience: int) -> None:
        """Step until done, or until `patience` steps halve neither the residual nor the loss."""
        # Far from equilibrium the gap says little about which pattern is better.
        pattern = self.best if self.least_residual < 0.01 else self.latest
        marks, waited = np.full(2, np.inf), 0
        while waited < patience and self.goes_on():
            self.latest = pattern = method.step(_with_better_routes(pattern))
            now = residual(pattern)
            self.iterations += 1
            self.settings.report(self.iterations, pattern.gap)
            if now < self.least_residual:
                self.best, self.least_residual = pattern, now
            measures = np.array([now, now * pattern.travel_cost])
            halved = measures < marks / 2
            marks[halved], waited = measures[halved], 0 if halved.any() else waited + 1

    def goes_on(self) -> bool:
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
        """Under logit the residual is linear in the flows' error, so it need go no lower."""
        size, settings = self.best.routes.size, self.settings
        if settings.temperature:
            return LAST_DIGITS if size <= SMALL else settings.tol
        return LAST_DIGITS if size <= QUICK_TO_SWEEP else settings.tol / 10

    def why_stopped(self) -> str:
        if self.iterations >= self.most_iterations:
            return "it reached its limit of iterations. Raise max_iterations or loosen tol"
        return (
            "it stalled. Loosen tol if the gap is near the rounding of your utilities; else look "
            "for a cost that jumps or falls with flow, or a utility that rises with population"
        )


def _with_better_routes(pattern: RouteFlows) -> RouteFlows:
    least, found = pattern.better_routes
    if not found.size:
        return pattern
    kept, routes = pattern, pattern.routes
    if routes.size > SMALL:
        margin = NEARLY_BEST * (pattern.least_known[found.cohort] - least[found.cohort]).mean()
        is_near = pattern.net_costs < least[routes.cohort] + margin
        kept = pattern.only((pattern.flows > 0) | is_near | pattern.network.is_staying(routes))
    widened = kept.with_routes(found)
    vars(widened).update(volumes=pattern.volumes, costs=pattern.costs)  # nobody has moved
    return widened


def _within_limits(pattern: RouteFlows) -> RouteFlows:
    """Prices meet limits only in the limit: send what is still over home, where people can stay."""
    network, routes = pattern.network, pattern.routes
    loads, limit = pattern.gate_loads, network.gates.limit
    if network.two_way.any() or ((loads <= limit + 1e-9).all() and pattern.feasible):
        return pattern
    over = np.divide(loads - limit, loads, out=np.zeros(len(limit)), where=loads > limit)
    share = np.minimum(routes.sums(np.append(np.zeros(network.n_terms), over)), 1.0)
    sent_home = np.where(network.stay_term[routes.cohort] >= 0, share * pattern.flows, 0.0)
    flows, is_staying = pattern.flows - sent_home, network.is_staying(routes)
    flows[is_staying] += np.bincount(routes.cohort, sent_home)[routes.cohort[is_staying]]
    return replace(pattern, flows=flows)
