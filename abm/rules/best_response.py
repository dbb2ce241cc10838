"""Take the route with the highest payoff, and keep your own unless another is better."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from abm.atlas import KnownRoute
from abm.board import Board, appraise, gain_of_last, move, refuse, room
from abm.engines.crowd import Crowd, block
from abm.world import World
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

if TYPE_CHECKING:
    from abm.agents import Refugee

ROUNDING = 1e-13
"""A gain smaller than this share of a payoff is a tie."""
MOST_BATCHES = 32


def choose(refugee: Refugee, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
    best = max(payoffs, key=payoffs.__getitem__)
    gain = payoffs[best] - payoffs[refugee.route]
    return best if gain > ROUNDING * abs(payoffs[best]) else refugee.route


def revise(world: World, crowd: Crowd, rng: np.random.Generator) -> int:
    """Within a small batch, people on the same route revise one after another.

    They all see the same options, so a run of them can move in one stride, and none acts on costs
    that an earlier batch or route has changed. Batches are as many as cost little.
    """
    board = world.board
    in_use = np.bincount(world.on_offer.cohort, board.flows[board.options] > 0)
    work = int(in_use[world.on_offer.cohort] @ np.diff(world.on_offer.start))
    batches = np.clip(
        (50_000 + len(crowd.blocks) * crowd.size / 4) // max(work, 1), 1, MOST_BATCHES
    )
    return _revise(board, crowd, -(-len(crowd.blocks) // int(batches)))


@kernel
def _revise(board: Board, crowd: Crowd, per_batch: int) -> int:
    n_routes, moves = len(board.flows), 0
    waiting, order = np.zeros(n_routes, np.int64), np.empty(n_routes, np.int64)
    next_move, last_move = np.zeros(n_routes, np.int64), np.zeros(n_routes, np.int64)
    choices, payoffs = np.empty(per_batch * crowd.size, np.int32), np.empty(len(board.options))
    for first in range(0, len(crowd.blocks), per_batch):
        batch, moved = crowd.blocks[first : first + per_batch], 0
        for route in order[: _line_up(crowd, batch, waiting, order)]:
            next_move[route] = moved
            if crowd.revising[route]:
                moved += _decide(board, route, waiting[route], payoffs, choices[moved:])
            last_move[route], waiting[route] = moved, 0
        _hand_out(crowd, batch, choices[:moved], next_move, last_move)
        moves += moved
    return moves


@inner_kernel
def _line_up(crowd: Crowd, batch: Ints, waiting: Ints, order: Ints) -> int:
    """Count the people on each route, and list the routes in the order that they turn up."""
    n_lines = 0
    for number in batch:
        start, end = block(crowd, number)
        for route in crowd.plans[start:end]:
            if waiting[np.uint32(route)] == 0:
                order[n_lines], n_lines = route, n_lines + 1
            waiting[np.uint32(route)] += 1
    return n_lines


@inner_kernel
def _hand_out(crowd: Crowd, batch: Ints, choices: Ints, next_move: Ints, last_move: Ints) -> None:
    left = len(choices)
    for number in batch:
        if left == 0:
            return
        start, end = block(crowd, number)
        plans = crowd.plans[start:end]
        for person in range(len(plans)):
            route = np.uint32(plans[person])
            if next_move[route] < last_move[route]:
                plans[person] = choices[next_move[route]]
                next_move[route] += 1
                left -= 1


@inner_kernel
def _decide(board: Board, route: int, people: int, payoffs: Floats, choices: Ints) -> int:
    """Let `people` on a route choose in turn. Writes the movers' choices; returns their number."""
    cohort, moved = board.routes.cohort[route], 0
    options = board.options[board.option_start[cohort] : board.option_start[cohort + 1]]
    while moved < people:
        own = appraise(board, route, payoffs)
        best, payoff, going = route, own, people - moved
        for slot, option in enumerate(options):
            if _better(payoffs[slot], payoff) and room(board, route, option) >= 1:
                best, payoff = option, payoffs[slot]
        if best != route:
            going = _stride(board, route, best, payoff - own, going)
        for slot, option in enumerate(options):
            if _better(payoffs[slot], payoff):
                refuse(board, route, option, going, payoffs[slot] - payoff)
        if best == route:
            break
        move(board, route, best, going)
        for position in range(moved, moved + going):
            choices[position] = best
        moved += going
    return moved


@inner_kernel
def _better(payoff: float, than: float) -> bool:
    return payoff - than > ROUNDING * abs(payoff)


@inner_kernel
def _stride(board: Board, route: int, option: int, gain: float, people: int) -> int:
    """How many can move before anyone looks again, so that the last of them still gains."""
    stride = int(min(people, room(board, route, option)))
    if board.all_at_once:
        return stride
    stride = min(stride, 1 + board.flows[option] // 4)
    while stride > 1 and gain < math.inf:
        last = gain_of_last(board, route, option, stride)
        if last > 0:
            break
        # The secant's root, kept from the far ends where costs curve sharply.
        root = 1 + int((stride - 1) * gain / (gain - last))
        stride = min(max(root, stride // 8), stride - 1 - stride // 16)
    return stride
