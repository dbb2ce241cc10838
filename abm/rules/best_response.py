"""Take the route with the highest payoff, and keep your own unless another is better."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from abm.gates.admission import refuse, room
from abm.refugee import Refugee
from abm.state.current import State
from abm.state.known_routes import KnownRoute
from abm.state.loads import Loads, move
from abm.state.payoffs import appraise, gain_of_last
from abm.state.revisers import Revisers, block
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

ROUNDING = 1e-13
"""A gain smaller than this share of a payoff is a tie."""
MOST_BATCHES = 32


def choose(refugee: Refugee, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
    best = max(payoffs, key=payoffs.__getitem__)
    gain = payoffs[best] - payoffs[refugee.route]
    return best if gain > ROUNDING * abs(payoffs[best]) else refugee.route


def revise(state: State, revisers: Revisers, rng: np.random.Generator) -> int:
    """Within a small batch, people on the same route revise one after another.

    They all see the same options, so a run of them can move in one stride, and none acts on costs
    that an earlier batch or route has changed. Batches are as many as cost little.
    """
    loads = state.loads
    in_use = np.bincount(state.on_offer.cohort, loads.flows[loads.options] > 0)
    work = int(in_use[state.on_offer.cohort] @ np.diff(state.on_offer.start))
    batches = np.clip(
        (50_000 + len(revisers.blocks) * revisers.size / 4) // max(work, 1), 1, MOST_BATCHES
    )
    return _revise(loads, revisers, -(-len(revisers.blocks) // int(batches)))


@kernel
def _revise(loads: Loads, revisers: Revisers, per_batch: int) -> int:
    n_routes, moves = len(loads.flows), 0
    waiting, order = np.zeros(n_routes, np.int64), np.empty(n_routes, np.int64)
    next_move, last_move = np.zeros(n_routes, np.int64), np.zeros(n_routes, np.int64)
    choices, payoffs = np.empty(per_batch * revisers.size, np.int32), np.empty(len(loads.options))
    for first in range(0, len(revisers.blocks), per_batch):
        batch, moved = revisers.blocks[first : first + per_batch], 0
        for route in order[: _line_up(revisers, batch, waiting, order)]:
            next_move[route] = moved
            if revisers.revising[route]:
                moved += _decide(loads, route, waiting[route], payoffs, choices[moved:])
            last_move[route], waiting[route] = moved, 0
        _hand_out(revisers, batch, choices[:moved], next_move, last_move)
        moves += moved
    return moves


@inner_kernel
def _line_up(revisers: Revisers, batch: Ints, waiting: Ints, order: Ints) -> int:
    """Count the people on each route, and list the routes in the order that they turn up."""
    n_lines = 0
    for number in batch:
        start, end = block(revisers, number)
        for route in revisers.plans[start:end]:
            if waiting[np.uint32(route)] == 0:
                order[n_lines], n_lines = route, n_lines + 1
            waiting[np.uint32(route)] += 1
    return n_lines


@inner_kernel
def _hand_out(
    revisers: Revisers, batch: Ints, choices: Ints, next_move: Ints, last_move: Ints
) -> None:
    left = len(choices)
    for number in batch:
        if left == 0:
            return
        start, end = block(revisers, number)
        plans = revisers.plans[start:end]
        for person in range(len(plans)):
            route = np.uint32(plans[person])
            if next_move[route] < last_move[route]:
                plans[person] = choices[next_move[route]]
                next_move[route] += 1
                left -= 1


@inner_kernel
def _decide(loads: Loads, route: int, people: int, payoffs: Floats, choices: Ints) -> int:
    """Let `people` on a route choose in turn. Writes the movers' choices; returns their number."""
    cohort, moved = loads.routes.cohort[route], 0
    options = loads.options[loads.option_start[cohort] : loads.option_start[cohort + 1]]
    while moved < people:
        own = appraise(loads, route, payoffs)
        best, payoff, going = route, own, people - moved
        for slot, option in enumerate(options):
            if _better(payoffs[slot], payoff) and room(loads, route, option) >= 1:
                best, payoff = option, payoffs[slot]
        if best != route:
            going = _stride(loads, route, best, payoff - own, going)
        for slot, option in enumerate(options):
            if _better(payoffs[slot], payoff):
                refuse(loads, route, option, going, payoffs[slot] - payoff)
        if best == route:
            break
        move(loads, route, best, going)
        for position in range(moved, moved + going):
            choices[position] = best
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
