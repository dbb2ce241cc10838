"""Best response for a whole crowd: the rule of `abm/rules/best_response.py`, on counts of people.

The revisers are split at random into batches, and each batch visits the routes in random order. The
people on one route see the same payoffs, so they move as a group, which is cut short where its last
member would no longer gain or a gate is full. Those who remain then look again. Nobody acts on
costs that an earlier group has changed.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from abm.capacity import refuse, room
from abm.loads import Changes, RunLoads, move
from abm.own_search import OwnCosts, own_costs
from abm.payoffs import TIE_TOLERANCE, gain_of_last, route_payoffs
from abm.state import RunState
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

if TYPE_CHECKING:
    pass

MOST_BATCHES = 32
WORK_OF_A_ROUND = 50_000
"""A round has as many batches, up to `MOST_BATCHES`, as visit this many elements in all."""


def revise(state: RunState, revising: Ints, rng: np.random.Generator) -> Changes:
    """Let `revising[r]` of the people on each known route r move to their best route."""
    routes, offered, loads = np.flatnonzero(revising), state.on_offer, state.loads
    lengths = np.bincount(offered.cohort, np.diff(offered.start), len(state.people))
    work = lengths[loads.routes.cohort[routes]].sum()
    if work > WORK_OF_A_ROUND and not state.unplaced.any():
        # On a large network, only those who pass a quick test for a gain evaluate their options.
        # Once none of them moves or is refused, everyone does.
        may_gain = routes[
            _may_gain(loads, routes, own_costs(state, np.zeros(len(loads.places), bool)))
        ]
        changes = _in_random_order(loads, may_gain, revising, 1, rng)
        if changes.people.any() or loads.refused.any():
            return changes
    n_batches = int(np.clip(WORK_OF_A_ROUND // max(work, 1), 1, MOST_BATCHES))
    return _in_random_order(loads, routes, revising, n_batches, rng)


def _in_random_order(
    loads: RunLoads, routes: Ints, revising: Ints, n_batches: int, rng: np.random.Generator
) -> Changes:
    batches = rng.multinomial(revising[routes], np.full(n_batches, 1 / n_batches))
    turns = np.argsort(rng.random((n_batches, len(routes))))
    return Changes(*in_batches(loads, routes, batches, turns).T)


@kernel
def _may_gain(loads: RunLoads, routes: Ints, costs: OwnCosts) -> Flags:
    """Return whether some option beats each route, if costs depended only on their own flows."""
    start, elements, theirs = loads.routes.start, loads.routes.elements, costs.joining.copy()
    may_gain = np.zeros(len(routes), np.bool_)
    for index, route in enumerate(routes):
        own, cohort = 0.0, loads.routes.cohort[route]
        for position in range(start[route], start[route + 1]):
            theirs[elements[position]] = costs.staying_on[elements[position]]
            own += theirs[elements[position]]
        for slot in range(loads.option_start[cohort], loads.option_start[cohort + 1]):
            option, cost = loads.options[slot], 0.0
            for position in range(start[option], start[option + 1]):
                cost += theirs[elements[position]]
            if cost < own:
                may_gain[index] = True
        for position in range(start[route], start[route + 1]):
            theirs[elements[position]] = costs.joining[elements[position]]
    return may_gain


@kernel
def in_batches(loads: RunLoads, routes: Ints, batches: Ints, turns: Ints) -> Ints:
    """Let `batches[r, b]` people on `routes[r]` choose in batch b, in the order `turns[b]`.

    Returns rows of the route left, the route taken, and the number of people. A route's payoffs are
    reused from one batch to the next until someone moves.
    """
    most_options = (loads.option_start[1:] - loads.option_start[:-1]).max()
    payoffs = np.empty((len(routes) if len(turns) > 1 else 1, most_options + 1))
    takers, appraised_at = np.zeros(most_options, np.int64), np.full(len(routes), -1)
    changes, n_changes = np.empty((64, 3), np.int64), 0
    for batch in range(len(turns)):
        for turn in turns[batch]:
            route, people = routes[turn], batches[turn, batch]
            if not people:
                continue
            known, appraised_at[turn] = appraised_at[turn] == n_changes, n_changes
            if not _decide(loads, route, people, payoffs[turn % len(payoffs)], known, takers):
                continue
            first = loads.option_start[loads.routes.cohort[route]]
            last = loads.option_start[loads.routes.cohort[route] + 1]
            for slot, option in enumerate(loads.options[first:last]):
                if takers[slot]:
                    if n_changes == len(changes):
                        changes = np.concatenate((changes, changes))
                    change = changes[n_changes]
                    change[0], change[1], change[2] = route, option, takers[slot]
                    n_changes, takers[slot] = n_changes + 1, 0
    return changes[:n_changes]


@inner_kernel
def _decide(
    loads: RunLoads, route: int, people: int, payoffs: Floats, known: bool, takers: Ints
) -> int:
    """Let `people` on a route choose in turn, count each option's `takers`, and return their sum.

    `payoffs` holds the options' payoffs and then the route's own. They are up to date if `known`.
    """
    cohort, moved = loads.routes.cohort[route], 0
    options = loads.options[loads.option_start[cohort] : loads.option_start[cohort + 1]]
    while moved < people:
        if moved or not known:
            payoffs[-1] = route_payoffs(loads, route, payoffs)
        own = payoffs[-1]
        best, chosen, payoff, going = route, -1, own, people - moved
        for slot, option in enumerate(options):
            if _better(payoffs[slot], payoff) and room(loads, route, option) >= 1:
                best, chosen, payoff = option, slot, payoffs[slot]
        if best != route:
            going = _group_size(loads, route, best, payoff - own, going)
        for slot, option in enumerate(options):
            if _better(payoffs[slot], payoff):
                refuse(loads, route, option, going, payoffs[slot] - payoff)
        if best == route:
            break
        move(loads, route, best, going)
        takers[chosen] += going
        moved += going
    return moved


@inner_kernel
def _better(payoff: float, than: float) -> bool:
    return payoff - than > TIE_TOLERANCE * abs(payoff)


@inner_kernel
def _group_size(loads: RunLoads, route: int, option: int, gain: float, people: int) -> int:
    """Return how many can move together so that the last of them still gains.

    A group adds at most about a quarter to the option's flow, and shrinks by the secant method.
    """
    size = int(min(people, room(loads, route, option)))
    if loads.all_at_once:
        return size
    size = min(size, 1 + loads.flows[option] // 4)
    while size > 1 and gain < math.inf:
        last = gain_of_last(loads, route, option, size)
        if last > 0:
            break
        # Take the secant's root, but keep it from both ends, since costs may curve sharply.
        root = 1 + int((size - 1) * gain / (gain - last))
        size = min(max(root, size // 8), size - 1 - size // 16)
    return size
