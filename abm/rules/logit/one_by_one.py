"""Take each route with a chance in proportion to exp(payoff / temperature)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from abm.gates.admission import admits, refuse
from abm.refugee import Refugee
from abm.state.current import State
from abm.state.known_routes import KnownRoute
from abm.state.loads import Loads, move
from abm.state.payoffs import appraise
from abm.state.revisers import Revisers, block
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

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
    weights: Floats
    looked_from: Ints  # of each cohort: the route of the person who looked
    looked_at: Ints  # and when, counted in drifts
    light: Flags  # whether one person weighs so little that a look from any route serves
    leeway: Floats  # of each element: the drift that is allowed
    posted: Floats  # and its volume at the last one


def revise(state: State, revisers: Revisers, rng: np.random.Generator) -> int:
    network, loads, routes = state.network, state.loads, state.on_offer
    assert state.temperature
    steepness = abs(network.jacobian(loads.volumes)).sum(axis=0) @ network.spread
    # Within chance variation, so that stale costs add no noise of their own to a large crowd.
    leeway = np.minimum(
        STALENESS * state.temperature / np.maximum(steepness, 1e-100),
        2 + np.sqrt(loads.volumes[: network.n_elements]),
    )
    heavy = np.bincount(routes.cohort, routes.sums((leeway < 1).astype(float)))
    never = np.full(len(heavy), -1)
    odds = _Odds(
        state.temperature,
        np.empty(routes.size),
        np.empty(routes.size),
        never,
        never.copy(),
        heavy == 0,
        leeway,
        loads.seen[: network.n_elements].copy(),
    )
    return _revise(loads, revisers, odds, rng)


@kernel
def _revise(loads: Loads, revisers: Revisers, odds: _Odds, rng: np.random.Generator) -> int:
    """Most people keep their plan, so a number is drawn only for each one who does not.

    Each person runs down an exponential clock by their route's hazard, −log(chance of keeping it),
    and whoever runs it out picks another route. That is the same as a draw for each.
    """
    hazards = np.where(revisers.revising, math.nan, 0.0)  # not a number until someone has looked
    known, n_known = np.empty(len(hazards), np.int64), 0
    moves, drifts, spare = 0, 0, np.empty(len(loads.options))
    clock = rng.standard_exponential()
    for number in revisers.blocks:
        start, end = block(revisers, number)
        while True:
            person, clock = _run_down(revisers.plans, start, end, hazards, clock)
            if person == end:
                break
            route = revisers.plans[person]
            others, own = _look(loads, odds, route, drifts)
            if math.isnan(hazards[route]):
                hazards[route] = math.log1p(others / own) if others > 0 else 0.0
                known[n_known], n_known, start = route, n_known + 1, person
                continue
            start, clock = person + 1, rng.standard_exponential()
            slot = _draw(
                loads, odds.weights, loads.routes.cohort[route], route, rng.random() * others
            )
            if not admits(loads, route, loads.options[slot]):
                slot = _second_choice(loads, odds, route, slot, spare, rng.random())
            if slot < 0 or loads.options[slot] == route:
                continue
            revisers.plans[person] = option = loads.options[slot]
            move(loads, route, option, 1)
            moves += 1
            if _drifted(loads, odds, route) or _drifted(loads, odds, option):
                _look_afresh(loads, odds, hazards, known[:n_known])
                drifts, n_known = drifts + 1, 0
    return moves


@inner_kernel
def _run_down(
    plans: Ints, start: int, end: int, hazards: Floats, clock: float
) -> tuple[int, float]:
    """The first person who runs out the clock or has no hazard yet (or `end`), and the clock."""
    for person in range(start, end):
        hazard = hazards[np.uint32(plans[np.uint64(person)])]
        if not clock >= hazard:
            return person, clock
        clock -= hazard
    return end, clock


@inner_kernel
def _look_afresh(loads: Loads, odds: _Odds, hazards: Floats, known: Ints) -> None:
    for route in known:
        hazards[route] = math.nan
    for element in range(len(odds.posted)):
        odds.posted[element] = loads.seen[element]


@inner_kernel
def _look(loads: Loads, odds: _Odds, route: int, now: int) -> tuple[float, float]:
    """Bring the odds up to date for someone on `route`. Returns the others' weight, and its own."""
    cohort = loads.routes.cohort[route]
    first, last = loads.option_start[cohort], loads.option_start[cohort + 1]
    if odds.looked_at[cohort] != now or not (
        odds.light[cohort] or odds.looked_from[cohort] == route
    ):
        odds.looked_at[cohort], odds.looked_from[cohort] = now, route
        appraise(loads, route, odds.payoffs[first:last])
        _exponentiate(odds.payoffs[first:last], odds.temperature, odds.weights[first:last])
    others, own = 0.0, 0.0
    for slot in range(first, last):
        is_own = loads.options[slot] == route
        others += 0.0 if is_own else odds.weights[slot]
        own += odds.weights[slot] if is_own else 0.0
    return others, own


@inner_kernel
def _exponentiate(payoffs: Floats, temperature: float, weights: Floats) -> float:
    """Fill in the logit weights, and return their sum."""
    best, total = -math.inf, 0.0
    for payoff in payoffs:
        best = max(best, payoff)
    for slot in range(len(payoffs)):
        weights[slot] = math.exp((payoffs[slot] - best) / temperature)
        total += weights[slot]
    return total


@inner_kernel
def _draw(loads: Loads, weights: Floats, cohort: int, but: int, drawn: float) -> int:
    """The option at which the weights, without that of route `but`, add up to more than `drawn`."""
    chosen = loads.option_start[cohort]
    for slot in range(loads.option_start[cohort], loads.option_start[cohort + 1]):
        if drawn >= 0 and loads.options[slot] != but and weights[slot] > 0:
            chosen, drawn = slot, drawn - weights[slot]
    return chosen


@inner_kernel
def _second_choice(
    loads: Loads, odds: _Odds, route: int, refused: int, spare: Floats, uniform: float
) -> int:
    """Draw again among the options with room. Returns −1 if there is none."""
    cohort, n_open = loads.routes.cohort[route], 0
    first, last = loads.option_start[cohort], loads.option_start[cohort + 1]
    for slot in range(first, last):
        is_open = admits(loads, route, loads.options[slot])
        spare[slot] = odds.payoffs[slot] if is_open else -math.inf
        n_open += is_open
    if n_open == 0:
        return -1
    total = _exponentiate(spare[first:last], odds.temperature, spare[first:last])
    slot = _draw(loads, spare, cohort, -1, uniform * total)
    refuse(loads, route, loads.options[refused], 1, odds.payoffs[refused] - odds.payoffs[slot])
    return slot


@inner_kernel
def _drifted(loads: Loads, odds: _Odds, route: int) -> bool:
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        element = loads.routes.elements[position]
        if abs(loads.seen[element] - odds.posted[element]) > odds.leeway[element]:
            return True
    return False
