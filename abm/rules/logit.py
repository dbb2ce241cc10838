"""Take each route with a chance in proportion to exp(payoff / temperature)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.atlas import KnownRoute
from abm.board import Board, appraise, move, refuse, room
from abm.engines.crowd import Crowd, block
from abm.world import World
from equilibrium.scenario.compiled import Flags, Floats, Ints, inner_kernel, kernel

if TYPE_CHECKING:
    from abm.agents import Refugee

STALENESS = 0.1
"""How far a cost may drift before people look again, as a share of the temperature."""


def choose(refugee: Refugee, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
    best, temperature = max(payoffs.values()), refugee.model.settings.temperature
    weights = [math.exp((payoff - best) / temperature) for payoff in payoffs.values()]
    return refugee.random.choices(list(payoffs), weights)[0]


class _Odds(NamedTuple):
    """Each cohort's last look at its options, which serves until some volume has drifted."""

    temperature: float
    payoffs: Floats  # of each option
    cumulative: Floats
    looked_from: Ints  # of each cohort: the route of the person who looked
    looked_at: Ints  # and when, counted in drifts
    light: Flags  # whether one person weighs so little that a look from any route serves
    leeway: Floats  # of each element: the drift that is allowed
    posted: Floats  # and its volume at the last one


def revise(world: World, crowd: Crowd, rng: np.random.Generator) -> int:
    network, board, routes = world.network, world.board, world.on_offer
    assert world.temperature
    steepness = abs(network.jacobian(board.volumes)).sum(axis=0) @ network.spread
    # A slope says little about a curved cost once the volume has changed by much.
    leeway = np.minimum(
        STALENESS * world.temperature / np.maximum(steepness, 1e-100),
        4 + board.volumes[: network.n_elements] / 8,
    )
    heavy = np.bincount(routes.cohort, routes.sums((leeway < 1).astype(float)))
    never = np.full(len(heavy), -1)
    odds = _Odds(
        world.temperature,
        *np.empty((2, routes.size)),
        never,
        never.copy(),
        heavy == 0,
        leeway,
        board.seen[: network.n_elements].copy(),
    )
    return _revise(board, crowd, odds, rng)


@kernel
def _revise(board: Board, crowd: Crowd, odds: _Odds, rng: np.random.Generator) -> int:
    moves, drifts, spare = 0, 0, np.empty(len(board.options))
    for number in crowd.blocks:
        start, end = block(crowd, number)
        plans = crowd.plans[start:end]
        for person in range(len(plans)):
            route = plans[person]
            if not crowd.revising[route]:
                continue
            first, last = _look(board, odds, route, drifts)
            slot = _draw(odds.cumulative, first, last, rng.random())
            if board.options[slot] != route and room(board, route, board.options[slot]) < 1:
                slot = _second_choice(board, odds, route, slot, spare, rng.random())
            if slot >= 0 and board.options[slot] != route:
                plans[person] = option = board.options[slot]
                move(board, route, option, 1)
                moves += 1
                if _drifted(board, odds, route) or _drifted(board, odds, option):
                    drifts += 1
                    for element in range(len(odds.posted)):
                        odds.posted[element] = board.seen[element]
    return moves


@inner_kernel
def _look(board: Board, odds: _Odds, route: int, now: int) -> tuple[int, int]:
    """Bring the odds up to date for someone on `route`, and return where its options lie."""
    cohort = board.routes.cohort[route]
    first, last = board.option_start[cohort], board.option_start[cohort + 1]
    if odds.looked_at[cohort] != now or not (
        odds.light[cohort] or odds.looked_from[cohort] == route
    ):
        odds.looked_at[cohort], odds.looked_from[cohort] = now, route
        appraise(board, route, odds.payoffs[first:last])
        _accumulate(odds.payoffs[first:last], odds.temperature, odds.cumulative[first:last])
    return first, last


@inner_kernel
def _accumulate(payoffs: Floats, temperature: float, cumulative: Floats) -> None:
    best, total = -math.inf, 0.0
    for payoff in payoffs:
        best = max(best, payoff)
    for slot in range(len(payoffs)):
        total += math.exp((payoffs[slot] - best) / temperature)
        cumulative[slot] = total


@inner_kernel
def _draw(cumulative: Floats, first: int, last: int, uniform: float) -> int:
    drawn, slot = uniform * cumulative[last - 1], first
    for each in range(first, last - 1):
        slot += cumulative[each] <= drawn
    return slot


@inner_kernel
def _second_choice(
    board: Board, odds: _Odds, route: int, refused: int, spare: Floats, uniform: float
) -> int:
    """Draw again among the options with room. Returns −1 if there is none."""
    cohort, n_open = board.routes.cohort[route], 0
    first, last = board.option_start[cohort], board.option_start[cohort + 1]
    for slot in range(first, last):
        is_open = room(board, route, board.options[slot]) >= 1
        spare[slot] = odds.payoffs[slot] if is_open else -math.inf
        n_open += is_open
    if n_open == 0:
        return -1
    _accumulate(spare[first:last], odds.temperature, spare[first:last])
    slot = _draw(spare, first, last, uniform)
    refuse(board, route, board.options[refused], 1, odds.payoffs[refused] - odds.payoffs[slot])
    return slot


@inner_kernel
def _drifted(board: Board, odds: _Odds, route: int) -> bool:
    for position in range(board.routes.start[route], board.routes.start[route + 1]):
        element = board.routes.elements[position]
        if abs(board.seen[element] - odds.posted[element]) > odds.leeway[element]:
            return True
    return False
