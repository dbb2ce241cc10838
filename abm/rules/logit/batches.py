"""A round of logit choice, in batches whose moves are drawn as multinomials.

Each reviser's turn comes at a uniform time in the round. Only those who then choose another route
are drawn. Where a batch would be of a person or two, people move singly, as Mesa's agents do.
"""

from __future__ import annotations

import numpy as np

from abm.rules.logit.asking import ask_at_gates
from abm.rules.logit.draws import Request, first_drawn, how_many, least_uniform
from abm.rules.logit.odds import (
    Odds,
    Shortlist,
    accumulate_weights,
    costs_from,
    make_shortlist,
    read_costs,
    work_out_odds,
)
from abm.rules.logit.stride import Strain, refined, safe_stride
from abm.state.loads import Loads
from equilibrium.arrays import Ints
from equilibrium.kernels import inner_kernel, kernel

STEADY, TRUSTED = 0.1, 8
"""A stride that has changed by less than this share serves for so many batches."""
FEW = 2.0
"""With fewer moves than this to expect in a batch, the next one is drawn alone."""


@kernel
def revise_in_batches(loads: Loads, odds: Odds, strain: Strain, rng: np.random.Generator) -> Ints:
    """Returns the moves, as rows of the route left, the route taken, and how many people."""
    moves = [(0, 0, 0)][:0]  # an empty list, whose type numba can tell
    shortlist, left = make_shortlist(loads, odds), 1.0
    safe, trusted, rate = 1.0, 0, 0.0
    while left > 0 and loads.fault[0] < 0:
        in_full = trusted == 0 or rate * min(refined(safe, shortlist), left) < FEW
        leaving = work_out_odds(loads, odds, shortlist, in_full)
        rate = leaving if in_full else rate
        if trusted == 0:
            before, safe = safe, safe_stride(loads, odds, shortlist, strain, min(2 * safe, 1.0))
            trusted = TRUSTED if abs(safe / before - 1) < STEADY else 1
        trusted -= 1
        stride = min(refined(safe, shortlist), left)
        leavers = np.zeros(len(shortlist.routes), np.int64)
        if rate * stride < FEW:
            stride = _next_leaver(odds, shortlist, left, leavers, rng)
        else:
            _draw_leavers(odds, shortlist, stride, leavers, rng)
        left -= stride
        for slot, route in enumerate(shortlist.routes):
            odds.waiting[route] -= leavers[slot]
            odds.unspent[route] = max(odds.unspent[route] - stride * shortlist.leaving[slot], left)

        done = len(moves)
        requests = _first_choices(loads, odds, shortlist, leavers, in_full, rng)
        ask_at_gates(loads, odds, shortlist.heavy, requests, moves, rng)
        serves = left == 0 or read_costs(loads, odds, shortlist)
        for index in range(done, len(moves)):
            serves &= shortlist.has[moves[index][1]]
        if not serves:
            shortlist, trusted = make_shortlist(loads, odds), 0
    table = np.empty((len(moves), 3), np.int64)
    for index, row in enumerate(moves):
        table[index, 0], table[index, 1], table[index, 2] = row
    return table


@inner_kernel
def _draw_leavers(
    odds: Odds, shortlist: Shortlist, stride: float, leavers: Ints, rng: np.random.Generator
) -> None:
    for slot, route in enumerate(shortlist.routes):
        if shortlist.leaving[slot] > 0:
            chance = stride * shortlist.leaving[slot] / odds.unspent[route]
            leavers[slot] = how_many(odds.waiting[route], chance, rng)


@inner_kernel
def _next_leaver(
    odds: Odds, shortlist: Shortlist, left: float, leavers: Ints, rng: np.random.Generator
) -> float:
    """Marks the first to leave in what is `left` of the round, if any. Returns when they do."""
    soonest, first = left, -1
    for slot, route in enumerate(shortlist.routes):
        if shortlist.leaving[slot] > 0:
            span = odds.unspent[route] / shortlist.leaving[slot]
            time = span * least_uniform(odds.waiting[route], rng)
            if time < soonest:
                soonest, first = time, slot
    if first >= 0:
        leavers[first] = 1
    return soonest


@kernel
def _first_choices(
    loads: Loads,
    odds: Odds,
    shortlist: Shortlist,
    leavers: Ints,
    in_full: bool,
    rng: np.random.Generator,
) -> list[Request]:
    requests = [Request(0, 0, 0, 0)][:0]
    for cohort, is_heavy in enumerate(shortlist.heavy):
        first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
        routes, running = shortlist.routes[first:last], shortlist.running[first:last]
        for own, route in enumerate(routes):
            people = leavers[first + own]
            if not people:
                continue
            if is_heavy:
                costs_from(loads, odds, route, routes, running)
                accumulate_weights(running)
            may_stay = is_heavy and not in_full
            end = own + may_stay
            before, after = running[end - 1] if end else 0.0, running[-1] - running[own]
            if not before + after:  # nothing is open to someone without a plan
                continue
            early = how_many(people, before / (before + after), rng)
            for side in range(2):
                left = people - early if side else early
                low, high = (own + 1, last - first) if side else (0, end)
                while left:
                    slot, going = first_drawn(left, running, low, high, rng)
                    requests.append(Request(route, routes[slot], going, -1))
                    left, low = left - going, slot + 1
    return requests
