"""What the methods share: how far they step, and how they measure headway.

The measure that solvers drive to zero: the gap, and what the gap is slow to notice.

Natural units for steps, read off the problem, so that users never have to tune any.

Swaps: moving people between a route and the busiest route of their cohort.

Only the elements in which the two differ matter, and those are few even where routes are long.

How flows answer a change in route costs, when held back toward where they are now.

`stride` says how loosely they are held: as it grows the answer tends to best response, or to the
logit shares. Each answer comes with weights w that give its derivative: within a cohort,
−∂flows/∂costs = diag(w) − w wᵀ / Σw.

Whether some routes have places for everyone, whatever the payoffs: a linear program.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.program import Program, evaluate, new_stack
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.choice_set import empty_costs, without_ties
from equilibrium.network.feasibility import DUAL_ROUNDING, place_people
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet, unsigned
from equilibrium.network.variational_inequality import RouteFlows


def residual(pattern: RouteFlows, least: Floats | None = None) -> float:
    """The gap, or that against a `least` cost, plus the worst excess as a share of its limit."""
    limit = pattern.network.gates.limit
    excess = pattern.overrun[limit > 0] / limit[limit > 0]
    gap = pattern.gap if least is None else pattern.gap_against(least)
    total = gap + excess.max(initial=0.0)
    if temperature := pattern.temperature:
        # The logit gap is the square of the error in flows, so it vanishes too soon to steer by.
        regret = pattern.net_costs - pattern.least_known[pattern.routes.cohort]
        due = split(pattern.network, pattern.routes, -regret / temperature)
        misplaced = np.abs(due - pattern.flows).sum()
        total += misplaced * min(temperature / pattern.travel_cost, 1 / pattern.flows.sum())
    return float(total)


SMALLEST_FLOW = 1e-140
"""Logit flows stay above this, so that their ratios and logarithms are finite."""
GATE_STIFFNESS = 0.3
"""A stiffer gate holds its limit sooner, but slows its users in trading places with each other."""
LOGIT_STIFFNESS = 10.0
"""Under logit, each sweep then leaves a gate about a tenth of its excess."""


def own_slopes(pattern: RouteFlows) -> Floats:
    """How fast each element's cost changes with the people on it, in size. Zero at gates."""
    costs = pattern.network.costs
    return _own_slopes(costs.program, costs.total, pattern.volumes)


def least_slopes(pattern: RouteFlows) -> Floats:
    """For each cohort, a slope to assume where costs are flat, and so suggest no step size."""
    network, routes, people = pattern.network, pattern.routes, pattern.network.cohorts.people
    net_costs = pattern.net_costs
    if network.two_way.any():
        # Nothing bounds these prices, and a step that grew with them would run away.
        net_costs = routes.sums(np.append(pattern.costs[: network.n_terms], 0 * pattern.prices))
    spread = net_costs - routes.least(net_costs, len(people))[routes.cohort]
    typical_cost = pattern.travel_cost / people.sum() + (spread.mean() or 1.0)
    return 0.01 * typical_cost / people


def gate_stiffness(pattern: RouteFlows, swaps: Swaps) -> Floats:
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


class Swaps(NamedTuple):
    """Swap `s` takes a person from `base[s]` to `route[s]`.

    That adds `change[i]` to `elements[i]`, for `i` from `start[s]` to `start[s + 1]`.
    """

    route: Ints
    base: Ints
    start: Ints
    elements: Ints
    change: Floats

    def matrix(self, n_elements: int) -> sparse.csr_array:
        """Swaps by elements."""
        entries = self.change.copy(), self.elements.copy(), self.start.copy()
        return sparse.csr_array(entries, shape=(len(self.route), n_elements))


@kernel
def find_swaps(routes: RouteSet, weights: Floats, n_cohorts: int, n_elements: int) -> Swaps:
    """A swap for each route but the heaviest of its cohort."""
    heaviest = np.full(n_cohorts, -1)
    for route, cohort in enumerate(routes.cohort):
        if heaviest[cohort] < 0 or weights[route] > weights[heaviest[cohort]]:
            heaviest[cohort] = route
    others = np.flatnonzero(heaviest[routes.cohort] != np.arange(len(weights)))
    bases = heaviest[routes.cohort[others]]
    lengths = np.diff(routes.start)
    room = lengths[others].sum() + lengths[bases].sum()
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
    """The positions of each route's elements, without those that both begin or end with."""
    a, a_end = routes.start[one], routes.start[one + 1]
    b, b_end = routes.start[other], routes.start[other + 1]
    while a < a_end and b < b_end and routes.elements[a] == routes.elements[b]:
        a, b = a + 1, b + 1
    while a < a_end and b < b_end and routes.elements[a_end - 1] == routes.elements[b_end - 1]:
        a_end, b_end = a_end - 1, b_end - 1
    return range(a, a_end), range(b, b_end)


Response = Callable[[Floats], tuple[Floats, Floats]]


def response(pattern: RouteFlows, stride: float) -> Response:
    cohort = pattern.routes.cohort
    slopes = pattern.routes.sums(own_slopes(pattern)) + least_slopes(pattern)[cohort]
    # Against the cohort's best, so that a long stride does not magnify the rounding of utilities.
    regret = pattern.net_costs - pattern.least_known[cohort]
    if pattern.temperature:
        return _logit(pattern, pattern.temperature, regret, slopes, stride)
    return _projection(pattern, regret, stride / slopes)


def _projection(pattern: RouteFlows, regret: Floats, reach: Floats) -> Response:
    """The weighted projection onto each cohort's simplex, by Michelot's elimination."""
    cohort, people = pattern.routes.cohort, pattern.network.cohorts.people

    def respond(change: Floats) -> tuple[Floats, Floats]:
        costs, weights = regret + change, reach.copy()
        while True:
            used = weights > 0
            total = np.bincount(cohort, weights)
            above_mean = costs - (np.bincount(cohort, weights * costs) / total)[cohort]
            flows = np.where(used, pattern.flows - weights * above_mean, 0.0)
            flows += weights * ((people - np.bincount(cohort, flows)) / total)[cohort]
            if not (flows < 0).any():
                return flows, weights
            weights[flows < 0] = 0.0

    return respond


def _logit(
    pattern: RouteFlows, temperature: float, regret: Floats, slopes: Floats, stride: float
) -> Response:
    """Logit shares, blended in their logarithms with the present ones."""
    cohort, people = pattern.routes.cohort, pattern.network.cohorts.people
    # A good route that is all but empty would take for ever to fill by factors: give it a start.
    due = split(pattern.network, pattern.routes, -regret / temperature)
    lead = temperature * np.log(due / pattern.flows)
    flows = np.maximum(pattern.flows, 0.1 * np.minimum(due, lead / slopes))
    shares = flows / people[cohort]
    hold = np.bincount(cohort, flows * np.abs(1 - shares) * slopes)[cohort] / stride
    present = hold * np.log(shares) - regret

    def respond(change: Floats) -> tuple[Floats, Floats]:
        flows = split(pattern.network, pattern.routes, (present - change) / (temperature + hold))
        return flows, flows / (temperature + hold)

    return respond


def split(network: Network, routes: RouteSet, scores: Floats) -> Floats:
    """Each cohort's people over its routes, in proportion to exp(score)."""
    cohort, people = routes.cohort, network.cohorts.people
    top = -routes.least(-scores, len(people))
    weights = np.exp(scores - top[cohort])
    return np.maximum(weights * (people / np.bincount(cohort, weights))[cohort], SMALLEST_FLOW)


class Places(NamedTuple):
    routes: RouteSet  # those given, and then any that had to be added
    excess: Floats  # of each gate's load over its limit, where it cannot be helped
    prices: Floats  # not zero at the gates that stand in the way


def may_lack_places(network: Network, routes: RouteSet) -> bool:
    """Not if no gate must be filled, and everyone has a route through none."""
    gates_met = routes.sums(np.append(np.zeros(network.n_terms), np.ones(len(network.gates.limit))))
    return bool(network.two_way.any() or routes.least(gates_met, len(network.cohorts.people)).any())


def find_places(network: Network, routes: RouteSet) -> Places:
    """Add the routes that it takes to keep the gates' limits: the cheapest, of those alike."""
    people, limit, two_way = network.cohorts.people, network.gates.limit, network.two_way
    travel = empty_costs(network)
    travel = without_ties(network, DUAL_ROUNDING * travel / (np.abs(travel).max() or 1.0), 1e-14)
    gates = sparse.eye_array(len(people) + len(limit), len(limit), k=-len(people), format="csc")
    slack = sparse.hstack([-gates, gates[:, two_way]])
    # Counts give way long before limits do, and of those a count of 0 is the last.
    penalties = np.where(two_way, np.where(limit > 0, 1.0, 1.5), 1.0 + 100 * two_way.sum())
    penalties = np.append(penalties, penalties[two_way])
    routes, given, prices = place_people(network, people, routes, slack, penalties, travel)
    return Places(routes, -(slack @ given)[len(people) :], prices)
