"""Natural units for steps, read off the problem, so that users never have to tune any."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.evaluation import Program, evaluate, new_stack
from equilibrium.kernels import kernel
from equilibrium.network.variational_inequality import Pattern
from equilibrium.solvers.steps.swaps import Swaps

SMALLEST_FLOW = 1e-140
"""Logit flows stay above this, so that their ratios and logarithms are finite."""
GATE_STIFFNESS = 0.3
"""A stiffer gate holds its limit sooner, but slows its users in trading places with each other."""
LOGIT_STIFFNESS = 10.0
"""Under logit, each sweep then leaves a gate about a tenth of its excess."""


def own_slopes(pattern: Pattern) -> Floats:
    """How fast each element's cost changes with the people on it, in size. Zero at gates."""
    costs = pattern.network.costs
    return _own_slopes(costs.program, costs.total, pattern.volumes)


def least_slopes(pattern: Pattern) -> Floats:
    """For each cohort, a slope to assume where costs are flat, and so suggest no step size."""
    network, routes, people = pattern.network, pattern.routes, pattern.network.cohorts.people
    net_costs = pattern.net_costs
    if network.two_way.any():
        # Nothing bounds these prices, and a step that grew with them would run away.
        net_costs = routes.sums(np.append(pattern.costs[: network.n_terms], 0 * pattern.prices))
    spread = net_costs - routes.least(net_costs, len(people))[routes.cohort]
    typical_cost = pattern.travel_cost / people.sum() + (spread.mean() or 1.0)
    return 0.01 * typical_cost / people


def gate_stiffness(pattern: Pattern, swaps: Swaps) -> Floats:
    """Each gate's price for one person too many: a share of its swaps' harmonic mean slope.

    Under logit a price must also rise by about the temperature to turn a gate's users away.
    """
    network, limit = pattern.network, pattern.network.gates.limit
    if not len(limit) or not len(swaps.route):
        return np.ones(len(limit))
    floors = least_slopes(pattern)[pattern.routes.cohort[swaps.route]]
    stiffness = GATE_STIFFNESS * _mean_slopes(swaps, own_slopes(pattern), floors, network.n_terms)
    if pattern.temperature:
        stiffness += LOGIT_STIFFNESS * pattern.temperature / np.where(limit > 0, limit, np.inf)
    return stiffness


@kernel
def _mean_slopes(swaps: Swaps, slopes: Floats, floors: Floats, n_terms: int) -> Floats:
    users, give, give_of_all = np.zeros(len(slopes)), np.zeros(len(slopes)), 0.0
    for swap, slope in enumerate(floors):
        for position in range(swaps.start[swap], swaps.start[swap + 1]):
            slope += abs(swaps.change[position]) * slopes[swaps.elements[position]]
        for position in range(swaps.start[swap], swaps.start[swap + 1]):
            users[swaps.elements[position]] += abs(swaps.change[position])
            give[swaps.elements[position]] += abs(swaps.change[position]) / slope
        give_of_all += 1 / slope
    # A gate that no swap touches takes the mean of all, so that its price can still move.
    means = np.full(len(slopes) - n_terms, len(floors) / give_of_all)
    for gate in range(len(means)):
        if users[n_terms + gate] > 0:
            means[gate] = users[n_terms + gate] / give[n_terms + gate]
    return means


class Urgency(NamedTuple):
    """A factor on each gate's change of price, which grows while its load does not answer.

    Where nobody is near indifference, a price may have very far to go, in either direction.
    """

    factor: Floats
    last_excess: Floats

    @classmethod
    def none(cls, n_gates: int) -> Urgency:
        return cls(np.ones(n_gates), np.zeros(n_gates))


@kernel
def update_urgency(
    urgency: Urgency, excess: Floats, prices: Floats, lowest: Floats, growth: float
) -> None:
    for gate, now in enumerate(excess):
        is_stuck = abs(now - urgency.last_excess[gate]) < 0.01 * abs(now)
        if is_stuck and prices[gate] > 0.0 == lowest[gate]:
            urgency.factor[gate] *= growth
        else:
            urgency.factor[gate] = 1.0
        urgency.last_excess[gate] = now


@kernel
def _own_slopes(program: Program, total: Ints, volumes: Floats) -> Floats:
    slopes, stack = np.zeros(len(total)), new_stack()
    for term in range(len(program.start) - 1):
        slope = evaluate(program, term, volumes, term, total[term], stack)[1]
        slopes[term] = abs(slope) if np.isfinite(slope) else 0.0
    return slopes
