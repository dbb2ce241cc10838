"""Take the route with the highest payoff, and keep your own unless another is better."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from abm.gates import refuse, room
from abm.payoffs import appraise, gain_of_last
from abm.search import OwnCosts, own_costs
from abm.state import Changes, KnownRoute, Loads, State, move
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

if TYPE_CHECKING:
    from abm.refugee import Refugee

ROUNDING = 1e-13
"""A gain smaller than this share of a payoff is a tie."""
MOST_BATCHES = 32
WORK_OF_A_ROUND = 50_000


def choose(refugee: Refugee, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
    best = max(payoffs, key=payoffs.__getitem__)
    gain = payoffs[best] - payoffs[refugee.route]
    return best if gain > ROUNDING * abs(payoffs[best]) else refugee.route


def revise(state: State, revising: Ints, rng: np.random.Generator) -> Changes:
    """People revise in batches. Within one, those on the same route go one after another.

    They all see the same options, so a run of them can move in one stride, and none acts on costs
    that an earlier batch or route has changed. Batches are as many as cost little.
    """
    routes, offered, loads = np.flatnonzero(revising), state.on_offer, state.loads
    lengths = np.bincount(offered.cohort, np.diff(offered.start), len(state.people))
    work = lengths[loads.routes.cohort[routes]].sum()
    if work > WORK_OF_A_ROUND and not state.unplaced.any():
        # On a large network, only those who see a gain at a glance look closely. Once none of
        # them has anything to do, everyone does.
        tempted = routes[
            _tempted(loads, routes, own_costs(state, np.zeros(len(loads.places), bool)))
        ]
        changes = _in_random_order(loads, tempted, revising, 1, rng)
        if changes.people.any() or loads.refused.any():
            return changes
    n_batches = int(np.clip(WORK_OF_A_ROUND // max(work, 1), 1, MOST_BATCHES))
    return _in_random_order(loads, routes, revising, n_batches, rng)


def _in_random_order(
    loads: Loads, routes: Ints, revising: Ints, n_batches: int, rng: np.random.Generator
) -> Changes:
    batches = rng.multinomial(revising[routes], np.full(n_batches, 1 / n_batches))
    turns = np.argsort(rng.random((n_batches, len(routes))))
    return Changes(*in_batches(loads, routes, batches, turns).T)


@kernel
def _tempted(loads: Loads, routes: Ints, costs: OwnCosts) -> Flags:
    """Whether some option beats each route, if no cost read the flow of another arc."""
    start, elements, theirs = loads.routes.start, loads.routes.elements, costs.joining.copy()
    tempted = np.zeros(len(routes), np.bool_)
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
                tempted[index] = True
        for position in range(start[route], start[route + 1]):
            theirs[elements[position]] = costs.joining[elements[position]]
    return tempted


@kernel
def in_batches(loads: Loads, routes: Ints, batches: Ints, turns: Ints) -> Ints:
    """Until someone moves, a route's next batch goes by the payoffs that its last one found."""
    most_options = np.diff(loads.option_start).max()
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
    loads: Loads, route: int, people: int, payoffs: Floats, known: bool, takers: Ints
) -> int:
    """Let `people` on a route choose in turn. Counts each option's takers; returns their sum.

    `payoffs` are the options', and last the route's own. They may be `known` already.
    """
    cohort, moved = loads.routes.cohort[route], 0
    options = loads.options[loads.option_start[cohort] : loads.option_start[cohort + 1]]
    while moved < people:
        if moved or not known:
            payoffs[-1] = appraise(loads, route, payoffs)
        own = payoffs[-1]
        best, chosen, payoff, going = route, -1, own, people - moved
        for slot, option in enumerate(options):
            if _better(payoffs[slot], payoff) and room(loads, route, option) >= 1:
                best, chosen, payoff = option, slot, payoffs[slot]
        if best != route:
            going = _stride(loads, route, best, payoff - own, going)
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
    return payoff - than > ROUNDING * abs(payoff)


@inner_kernel
def _stride(loads: Loads, route: int, option: int, gain: float, people: int) -> int:
    """How many can move before anyone looks again, so that the last of them still gains."""
    stride = int(min(people, room(loads, route, option)))
    if loads.all_at_once:
        return stride
    stride = min(stride, 1 + loads.flows[option] // 4)
    while stride > 1 and gain < math.inf:
        last = gain_of_last(loads, route, option, stride)
        if last > 0:
            break
        # The secant's root, kept from the far ends where costs curve sharply.
        root = 1 + int((stride - 1) * gain / (gain - last))
        stride = min(max(root, stride // 8), stride - 1 - stride // 16)
    return stride
