"""Best response among plans, which are too many to compare one by one.

The people on each plan search for their own best, and as many take it as still gain by it. Small
groups go first: they move whole, so that plans do not split into ever more.
"""

from __future__ import annotations

import numpy as np

from abm.gates.admission import admits
from abm.rules import best_response
from abm.state.changes import Changes
from abm.state.current import State
from abm.state.loads import Loads
from abm.state.own_search import own_best
from abm.state.route_search import own_costs
from equilibrium.arrays import Flags, Ints, offsets
from equilibrium.kernels import kernel
from equilibrium.network.routes import RouteSet

MOST_BATCHES, LEAST_BATCH = 8, 64
"""The plans of a batch are sought at the same costs."""


def revise(state: State, revising: Ints, rng: np.random.Generator) -> Changes:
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


def _replan(state: State, own: RouteSet, revising: Ints) -> tuple[RouteSet, Ints]:
    """The plans that people take, each with the place in `own` that they leave, and how many."""
    network, full = state.network, state.unused < 1
    costs = own_costs(state, closed=np.zeros(len(full), bool))
    found = own_best(network, own, costs, revising)
    if len(refused := found.cohort[_refused(_choosing(state.loads, own, found))]):
        costs = costs._replace(joining=costs.joining + state.closing(full))
        second = own_best(network, own.take(refused), costs, revising[refused])
        found = found.join(second._replace(cohort=refused[second.cohort]))
    seekers = np.unique(found.cohort)
    loads, in_order = _choosing(state.loads, own, found), np.arange(len(seekers))[None]
    _, target, people = best_response.in_batches(
        loads, seekers, revising[seekers, None], in_order
    ).T
    return found.take(target - own.size), people


def _choosing(loads: Loads, own: RouteSet, found: RouteSet) -> Loads:
    """The same volumes, where the people on each of `own` choose among what they have found."""
    routes = own._replace(cohort=np.arange(own.size)).join(found)
    return loads._replace(
        routes=routes._replace(cohort=routes.cohort.astype(np.int32)),
        option_start=offsets(np.bincount(found.cohort, minlength=own.size)),
        options=own.size + np.argsort(found.cohort, kind="stable"),
        flows=np.full(routes.size, 2**40),  # so that no stride is held back
        bonus=np.zeros(routes.size),
    )


@kernel
def _refused(loads: Loads) -> Flags:
    refused = np.empty(len(loads.options), np.bool_)
    for slot, option in enumerate(loads.options):
        refused[slot] = not admits(loads, loads.routes.cohort[option], option)
    return refused
