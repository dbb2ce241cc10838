"""What equilibration and Newton's method share: a residual, swaps, and step sizes.

The residual is the error that both drive to zero. A swap moves people between a route and the
busiest route of their cohort. Step sizes are read off the slopes of the costs, so that users never
have to tune them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.program import Program, evaluate, new_stack
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet, unsigned
from equilibrium.network.variational_inequality import RouteFlows

SMALLEST_FLOW = 1e-140
"""Logit flows stay above this, so that their ratios and logarithms are finite."""
GATE_STIFFNESS = 0.3
"""A stiffer gate holds its limit sooner, but slows its users in trading places with each other."""
LOGIT_STIFFNESS = 10.0
"""Under logit, each sweep then leaves a gate about a tenth of its excess."""


def residual(current: RouteFlows, least: Floats | None = None) -> float:
    """Return the gap, plus the worst excess at a gate as a share of its limit.

    Given each cohort's `least` cost, the gap is measured against that, which spares a search. Under
    logit the residual also counts the people who are not yet in their logit shares.
    """
    limit = current.network.gates.limit
    excess = current.overrun[limit > 0] / limit[limit > 0]
    gap = current.gap if least is None else current.gap_against(least)
    total = gap + excess.max(initial=0.0)
    if temperature := current.temperature:
        # The logit gap is the square of the error in flows, so it vanishes too soon to steer by.
        regret = current.net_costs - current.least_known[current.routes.cohort]
        logit_flows = softmax_flows(current.network, current.routes, -regret / temperature)
        misplaced = np.abs(logit_flows - current.flows).sum()
        total += misplaced * min(temperature / current.travel_cost, 1 / current.flows.sum())
    return float(total)


def softmax_flows(network: Network, routes: RouteSet, scores: Floats) -> Floats:
    """Divide each cohort's people over its routes in proportion to exp(score)."""
    cohort, people = routes.cohort, network.cohorts.people
    top = -routes.least(-scores, len(people))
    weights = np.exp(scores - top[cohort])
    return np.maximum(weights * (people / np.bincount(cohort, weights))[cohort], SMALLEST_FLOW)


class Swaps(NamedTuple):
    """Pairs of routes of one cohort. Swap `s` takes a person from `base[s]` to `route[s]`.

    That adds `change[i]` to `elements[i]`, for `i` from `start[s]` to `start[s + 1]`. Only the
    elements in which the two routes differ are listed, and those are few even where routes are
    long.
    """

    route: Ints
    base: Ints
    start: Ints
    elements: Ints
    change: Floats

    def matrix(self, n_elements: int) -> sparse.csr_array:
        """Return the changes as a matrix of swaps by elements."""
        entries = self.change.copy(), self.elements.copy(), self.start.copy()
        return sparse.csr_array(entries, shape=(len(self.route), n_elements))


@kernel
def find_swaps(routes: RouteSet, weights: Floats, n_cohorts: int, n_elements: int) -> Swaps:
    """Pair each route with the route of greatest weight in its cohort."""
    heaviest = np.full(n_cohorts, -1)
    for route, cohort in enumerate(routes.cohort):
        if heaviest[cohort] < 0 or weights[route] > weights[heaviest[cohort]]:
            heaviest[cohort] = route
    others, bases = np.empty(len(weights), np.int64), np.empty(len(weights), np.int64)
    n_swaps = room = 0
    for route, cohort in enumerate(routes.cohort):
        base = heaviest[cohort]
        if route != base:
            others[n_swaps], bases[n_swaps], n_swaps = route, base, n_swaps + 1
            room += routes.start[route + 1] - routes.start[route]
            room += routes.start[base + 1] - routes.start[base]
    others, bases = others[:n_swaps], bases[:n_swaps]
    start, elements, change = (
        np.zeros(len(others) + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room),
    )
    net, end = np.zeros(n_elements), 0
    for swap in range(len(others)):
        parts = _between_common_ends(routes, others[swap], bases[swap])
        for side in range(2):
            for position in parts[side]:
                net[unsigned(routes.elements[np.uint64(position)])] += 1 - 2 * side
        for positions in parts:
            for position in positions:
                element = unsigned(routes.elements[np.uint64(position)])
                if net[element] != 0.0:
                    elements[end], change[end], end = element, net[element], end + 1
                    net[element] = 0.0
        start[swap + 1] = end
    return Swaps(others, bases, start, elements[:end], change[:end])


@inner_kernel
def _between_common_ends(routes: RouteSet, one: int, other: int) -> tuple[range, range]:
    """Return the positions of two routes' elements, less those that both begin or end with."""
    a, a_end = routes.start[one], routes.start[one + 1]
    b, b_end = routes.start[other], routes.start[other + 1]
    while a < a_end and b < b_end and routes.elements[a] == routes.elements[b]:
        a, b = a + 1, b + 1
    while a < a_end and b < b_end and routes.elements[a_end - 1] == routes.elements[b_end - 1]:
        a_end, b_end = a_end - 1, b_end - 1
    return range(a, a_end), range(b, b_end)


def own_slopes(current: RouteFlows) -> Floats:
    """Return the absolute slope of each element's cost in its own volume, and zero at gates."""
    costs = current.network.costs
    return _own_slopes(costs.program, costs.total, current.volumes)


@kernel
def _own_slopes(program: Program, total: Ints, volumes: Floats) -> Floats:
    slopes, stack = np.zeros(len(total)), new_stack()
    for term in range(len(program.start) - 1):
        slope = evaluate(program, term, volumes, term, total[term], stack)[1]
        slopes[term] = abs(slope) if np.isfinite(slope) else 0.0
    return slopes


def least_slopes(current: RouteFlows) -> Floats:
    """Return a slope for each cohort to assume where costs are flat and suggest no step size."""
    network, routes, people = current.network, current.routes, current.network.cohorts.people
    net_costs = current.net_costs
    if network.two_way.any():
        # Nothing bounds these prices, and a step that grew with them would run away.
        net_costs = routes.sums(np.append(current.costs[: network.n_terms], 0 * current.prices))
    spread = net_costs - routes.least(net_costs, len(people))[routes.cohort]
    typical_cost = current.travel_cost / people.sum() + (spread.mean() or 1.0)
    return 0.01 * typical_cost / people


def gate_stiffness(current: RouteFlows, swaps: Swaps) -> Floats:
    """Return each gate's penalty parameter: the rise in its price for one person too many.

    It is a share of the harmonic mean slope of the swaps that cross the gate. Under logit a price
    must also rise by about the temperature to turn a gate's users away.
    """
    network, limit = current.network, current.network.gates.limit
    if not len(limit) or not len(swaps.route):
        return np.ones(len(limit))
    floors = least_slopes(current)[current.routes.cohort[swaps.route]]
    stiffness = GATE_STIFFNESS * _mean_slopes(swaps, own_slopes(current), floors, network.n_terms)
    if current.temperature:
        stiffness += LOGIT_STIFFNESS * current.temperature / np.where(limit > 0, limit, np.inf)
    return stiffness


@kernel
def _mean_slopes(swaps: Swaps, slopes: Floats, floors: Floats, n_terms: int) -> Floats:
    """Return the harmonic mean slope of each gate's swaps. `floors` adds to each swap's slope."""
    users, inverse_slopes, all_inverse_slopes = np.zeros(len(slopes)), np.zeros(len(slopes)), 0.0
    for swap, slope in enumerate(floors):
        for position in range(swaps.start[swap], swaps.start[swap + 1]):
            slope += abs(swaps.change[position]) * slopes[swaps.elements[position]]
        for position in range(swaps.start[swap], swaps.start[swap + 1]):
            users[swaps.elements[position]] += abs(swaps.change[position])
            inverse_slopes[swaps.elements[position]] += abs(swaps.change[position]) / slope
        all_inverse_slopes += 1 / slope
    # A gate that no swap touches takes the mean of all, so that its price can still move.
    means = np.full(len(slopes) - n_terms, len(floors) / all_inverse_slopes)
    for gate in range(len(means)):
        if users[n_terms + gate] > 0:
            means[gate] = users[n_terms + gate] / inverse_slopes[n_terms + gate]
    return means


class PriceBoost(NamedTuple):
    """A factor on each gate's change of price, which grows while its load does not respond.

    Where nobody is near indifference, a price may have very far to go, in either direction.
    """

    factor: Floats
    last_excess: Floats

    @classmethod
    def none(cls, n_gates: int) -> PriceBoost:
        """Return factors of one."""
        return cls(np.ones(n_gates), np.zeros(n_gates))


@kernel
def update_boost(
    boost: PriceBoost, excess: Floats, prices: Floats, lowest: Floats, growth: float
) -> None:
    """Multiply the factor by `growth` at priced gates whose excess is stuck, and reset the rest."""
    for gate, now in enumerate(excess):
        is_stuck = abs(now - boost.last_excess[gate]) < 0.01 * abs(now)
        if is_stuck and prices[gate] > 0.0 == lowest[gate]:
            boost.factor[gate] *= growth
        else:
            boost.factor[gate] = 1.0
        boost.last_excess[gate] = now
