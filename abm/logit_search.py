"""How people who choose by logit come to know their routes.

Without a calendar they start from a list, and `find_missing_routes` adds to it by the rule of
`choice_set`.

With a calendar, plans are too many to list, so `offer_some_plans` offers a sample in each round.
The plans in use are on offer at their own weight. The others are drawn by recursive logit, and each
one that comes up stands for those that did not: its weight is divided by its chance of coming up
(Horvitz and Thompson's estimator). On average, every plan then has its logit share.
"""

from __future__ import annotations

import math

import numpy as np

from abm.sampling import binomial
from abm.state import RunState
from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.moves import Moves, logit_shares
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.kernels import kernel
from equilibrium.network.choice_set import missing_routes
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows

NEGLIGIBLE = 0.01
"""A destination is not added while fewer people than this would choose it."""


SPARE_DRAWS = 32
"""A cohort draws a plan for each of its revisers, and so many more."""
REMEMBERED = 0.05
"""A plan that nobody has stays on offer while this many people would take it."""


def find_missing_routes(
    state: RunState, route_flows: RouteFlows, slack: float, priced: bool
) -> float:
    """Offer the routes that the list lacks at these costs, and return how many would take them.

    A detour must gain more than `slack` temperatures. Where gates have no prices, people also look
    for ways round those that are full.
    """
    network, temperature = state.network, state.temperature
    assert temperature
    views, takers = [route_flows.costs], 0.0
    if slack < math.inf and not priced and (full := state.vacancies < 1).any():
        views.append(route_flows.costs + state.closing(full))
    for costs in views:
        found = missing_routes(
            network, state.on_offer, costs, temperature, NEGLIGIBLE, slack * temperature
        )
        if found.size:
            takers = max(takers, _most_takers(state, found, costs / temperature))
            state.offer(found)
    return takers


def _most_takers(state: RunState, found: RouteSet, costs: Floats) -> float:
    """Return the most people that the new routes would bring to any element, at fixed costs."""
    routes = found.join(state.on_offer)
    net = routes.sums(costs)
    least = np.nan_to_num(routes.least(net, len(state.people)))  # All may be closed.
    weights = np.exp(least[routes.cohort] - net)
    totals = np.bincount(routes.cohort, weights)[found.cohort].clip(1)
    takers = state.people[found.cohort] * weights[: found.size] / totals
    return float(found.loads(takers, len(costs)).max())


def offer_some_plans(
    state: RunState, route_flows: RouteFlows, share: float, rng: np.random.Generator
) -> None:
    """Offer a fresh sample of plans, for a round in which this `share` of the people revise."""
    network, temperature = state.network, state.temperature
    if not (isinstance(network, Unrolled) and temperature):
        return
    moves = network.moves
    values, shares = logit_shares(moves, moves.steps.sums(route_flows.costs), temperature)
    least = values[network.start]

    def chances(plans: RouteSet) -> Floats:
        return np.exp(
            np.minimum(least[plans.cohort] - plans.sums(route_flows.costs), 0) / temperature
        )

    loads, old = state.loads, state.on_offer
    likely = state.people[old.cohort] * chances(old) > REMEMBERED
    kept = loads.options[likely | (loads.flows[loads.options] > 0) | network.is_staying(old)]

    draws = np.ceil(share * state.people).astype(np.int64) + SPARE_DRAWS
    drawn = network.plans(*_draw(moves, shares, network.start, draws, rng))
    numbers = state.numbers(drawn)
    with np.errstate(divide="ignore"):  # A plan may have a chance of 1.
        coming_up = -np.expm1(draws[drawn.cohort] * np.log1p(-chances(drawn)))

    offered = np.zeros(state.known.routes.size, bool)
    offered[kept] = offered[numbers] = True
    state.offer_only(offered)
    bonus = state.loads.bonus
    bonus[:] = 0.0
    bonus[numbers] = -temperature * np.log(coming_up)
    bonus[kept] = 0.0


@kernel
def _draw(
    moves: Moves, shares: Floats, starts: Ints, draws: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Draw plans by recursive logit, and return the distinct ones as cohorts, offsets and moves.

    The draws go together and split at each node, so the work grows with the distinct plans only.
    """
    cohorts, ends, made, path = [0], [0], [0], np.empty(len(moves.first), np.int64)
    for cohort in range(len(starts)):
        branches = [(-1, draws[cohort], 0)]  # Each is a move, its draws and its depth.
        while len(branches):
            taken, count, depth = branches.pop()
            node = starts[cohort]
            if taken >= 0:
                path[depth - 1], node = taken, moves.head[taken]
            if node == len(moves.first) - 1:
                for move in path[:depth]:
                    made.append(move)
                cohorts.append(cohort)
                ends.append(len(made) - 1)
                continue
            left = 1.0
            for move in range(moves.first[node], moves.first[node + 1]):
                if count and shares[move] > 0:
                    going = binomial(count, shares[move] / max(left, shares[move]), rng)
                    count, left = count - going, left - shares[move]
                    if going:
                        branches.append((move, going, depth + 1))
    return np.array(cohorts)[1:], np.array(ends), np.array(made)[1:]
