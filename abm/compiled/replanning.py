"""Best response among plans, which are too many to compare one by one.

The people on each plan search for their own best, and as many take it as still gain by it. Small
groups go first: they move whole, so that plans do not split into ever more.
"""

from __future__ import annotations

import numpy as np

from abm.capacity import admits
from abm.compiled import best_response
from abm.loads import Changes, RunLoads
from abm.own_search import own_best, own_costs
from abm.state import RunState
from equilibrium.arrays import Flags, Ints, offsets
from equilibrium.kernels import kernel
from equilibrium.network.routes import RouteSet

MOST_BATCHES, LEAST_BATCH = 8, 64
"""Plans are searched for in batches, and all the searches of one batch see the same costs."""


def revise(state: RunState, revising: Ints, rng: np.random.Generator) -> Changes:
    """Let `revising[p]` of the people on each plan p search for a better one, and move them."""
    if state.unplaced.any():
        return best_response.revise(state, revising, rng)
    plans = np.flatnonzero(revising)
    plans = plans[np.argsort(revising[plans] * rng.uniform(1, 2, len(plans)))]
    n_batches = int(np.clip(len(plans) // LEAST_BATCH, 1, MOST_BATCHES))
    sources, amounts, taken = [], [], state.on_offer.take(np.empty(0, int))
    for batch in np.array_split(plans, n_batches):
        own = state.loads.routes.take(batch)
        found, people = _replan(state, own, revising[batch])
        sources.append(batch[found.cohort])
        amounts.append(people)
        taken = taken.join(found._replace(cohort=own.cohort[found.cohort]))
    changes = Changes(np.concatenate(sources), state.numbers(taken), np.concatenate(amounts))
    state.offer_numbers(changes.target)
    state.change(changes)
    return changes


def _replan(state: RunState, own: RouteSet, revising: Ints) -> tuple[RouteSet, Ints]:
    """Return the plans that people take, and how many take each.

    The `cohort` of a new plan is the index in `own` of the plan that is left. Those who find a gate
    full search again among the gates that are open by then. Only then is their refusal counted,
    since what they forgo is the gain over that second choice.
    """
    network, loads = state.network, state.loads
    best = own_best(network, own, own_costs(state, np.zeros(len(loads.places), bool)), revising)
    uncounted = loads._replace(refused=loads.refused.copy(), forgone=loads.forgone.copy())
    taken, people = _take(uncounted, own, best, revising)
    left = revising - np.bincount(taken.cohort, people, own.size).astype(np.int64)
    barred = best.take(_barred(_choosing(loads, own, best)) & (left[best.cohort] > 0))
    if not barred.size:
        return taken, people
    who, costs = barred.cohort, own_costs(state, closed=state.unused < 1)
    second = own_best(network, own.take(who), costs, left[who])
    later, more = _take(loads, own, barred.join(second._replace(cohort=who[second.cohort])), left)
    return taken.join(later), np.append(people, more)


def _take(loads: RunLoads, own: RouteSet, found: RouteSet, revising: Ints) -> tuple[RouteSet, Ints]:
    """Move as many as gain to the plans that they `found`; return those plans and their takers."""
    seekers, choosing = np.unique(found.cohort), _choosing(loads, own, found)
    in_order = np.arange(len(seekers))[None]
    changes = best_response.in_batches(choosing, seekers, revising[seekers, None], in_order)
    return found.take(changes[:, 1] - own.size), changes[:, 2]


def _choosing(loads: RunLoads, own: RouteSet, found: RouteSet) -> RunLoads:
    """Return loads with the same volumes, in which each plan of `own` is a cohort of its own.

    Its options are the plans that were `found` for it.
    """
    routes = own._replace(cohort=np.arange(own.size)).join(found)
    return loads._replace(
        routes=routes._replace(cohort=routes.cohort.astype(np.int32)),
        option_start=offsets(np.bincount(found.cohort, minlength=own.size)),
        options=own.size + np.argsort(found.cohort, kind="stable"),
        flows=np.full(routes.size, 2**40),  # This lifts the cap on a group's size.
        bonus=np.zeros(routes.size),
    )


@kernel
def _barred(loads: RunLoads) -> Flags:
    """Return whether a full gate bars each option."""
    barred = np.empty(len(loads.options), np.bool_)
    for slot, option in enumerate(loads.options):
        barred[slot] = not admits(loads, loads.routes.cohort[option], option)
    return barred
