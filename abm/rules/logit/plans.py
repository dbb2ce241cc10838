"""With a calendar, plans are too many to list, so each round offers a sample of them.

Those in use are on offer at their own weight. The others are drawn by recursive logit, and each
one that comes up stands for all that did not: its weight is divided by its chance of coming up
(Horvitz and Thompson's estimator). On average, every plan then has its logit share.
"""

from __future__ import annotations

import numpy as np

from abm.rules.logit.draws import how_many
from abm.state.current import State
from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.moves import Moves, logit_shares
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.kernels import kernel
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern

SPARE_DRAWS = 32
"""A cohort draws a plan for each of its revisers, and so many more."""
REMEMBERED = 0.05
"""A plan that nobody has stays on offer while this many people would take it."""


def offer_some_plans(
    state: State, pattern: Pattern, share: float, rng: np.random.Generator
) -> None:
    """For a round in which this `share` of the people revise, from the costs in `pattern`."""
    network, temperature = state.network, state.temperature
    if not (isinstance(network, Unrolled) and temperature):
        return
    moves = network.moves
    values, shares = logit_shares(moves, moves.steps.sums(pattern.costs), temperature)
    least = values[network.start]

    def chances(plans: RouteSet) -> Floats:
        return np.exp(np.minimum(least[plans.cohort] - plans.sums(pattern.costs), 0) / temperature)

    loads, old = state.loads, state.on_offer
    likely = state.people[old.cohort] * chances(old) > REMEMBERED
    kept = loads.options[likely | (loads.flows[loads.options] > 0) | network.is_staying(old)]

    draws = np.ceil(share * state.people).astype(np.int64) + SPARE_DRAWS
    drawn = network.plans(*_draw(moves, shares, network.start, draws, rng))
    numbers = state.numbers(drawn)
    with np.errstate(divide="ignore"):  # a plan may be certain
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
    """The distinct lists of moves that so many draws from each start come to.

    The draws go together and split at each node, so the work follows the plans and not the draws.
    """
    cohorts, ends, made, path = [0], [0], [0], np.empty(len(moves.first), np.int64)
    for cohort in range(len(starts)):
        branches = [(-1, draws[cohort], 0)]  # a move, the draws that take it, and its depth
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
                    going = how_many(count, shares[move] / max(left, shares[move]), rng)
                    count, left = count - going, left - shares[move]
                    if going:
                        branches.append((move, going, depth + 1))
    return np.array(cohorts)[1:], np.array(ends), np.array(made)[1:]
