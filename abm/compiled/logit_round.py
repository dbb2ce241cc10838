"""A round of logit choice, in batches whose moves are drawn as multinomials.

Each reviser's turn comes at a uniform time in the round. Only those who then choose another route
are drawn. Where a batch would be of a person or two, people move singly, as Mesa's agents do.

How much of a round may pass before people must look at the costs again.

A batch acts on the costs that it found. It is kept so small that no route's cost would change by
more than the temperature, even if all its moves went the same way. Then it cannot overshoot. The
number of batches follows from the costs' steepness over the temperature, not from the head count.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from abm.compiled.logit_gates import ask_at_gates
from abm.compiled.logit_probabilities import (
    Odds,
    Shortlist,
    accumulate_weights,
    costs_from,
    make_shortlist,
    read_costs,
    work_out_odds,
)
from abm.compiled.sampling import Request, first_drawn, how_many, least_uniform
from abm.state import Loads, State
from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.program import evaluate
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


FINEST, CHEAP = 8, 2_000
"""Stale costs add a little noise. So batches are up to this many times smaller still, as long as
a round looks at no more than so many routes."""


class Strain(NamedTuple):
    read_start: Ints  # term t reads the volumes read[read_start[t] : read_start[t + 1]]
    read: Ints
    traffic: Floats  # of each volume: how many would join or leave it in a round
    of_element: Floats  # how far that could move its cost
    sums: Floats  # three for each element, and zero between uses


def new_strain(state: State) -> Strain:
    costs = state.network.costs
    traffic, of_element = np.zeros(len(state.loads.volumes)), np.zeros(len(costs.total))
    return Strain(costs.read_start, costs.read, traffic, of_element, np.zeros(3 * len(costs.total)))


@kernel
def safe_stride(
    loads: Loads, odds: Odds, shortlist: Shortlist, strain: Strain, longest: float
) -> float:
    """As a share of the round. Steepness is measured over the whole stride, as costs may curve."""
    for volume in range(len(strain.traffic)):
        strain.traffic[volume] = 0.0
    for cohort in range(len(shortlist.heavy)):
        _add_traffic(loads, odds, shortlist, strain, cohort)
    stride, fits = longest, False
    while not fits and not loads.all_at_once:
        change = stride * _most_strain(loads, odds, shortlist, strain, stride)
        fits, stride = change < 4, stride / min(max(change, 1.0), 16.0)
    return stride


@inner_kernel
def refined(stride: float, shortlist: Shortlist) -> float:
    return min(stride, max(stride / FINEST, len(shortlist.routes) / CHEAP))


@inner_kernel
def _add_traffic(
    loads: Loads, odds: Odds, shortlist: Shortlist, strain: Strain, cohort: int
) -> None:
    """A change between two routes leaves alone the elements that they share.

    If a route is chosen regardless of the one before, the shares of revisers who have an element
    before and after tell how many do not share it. Those who tend to keep their route make fewer.
    """
    first, last, everyone = shortlist.start[cohort], shortlist.start[cohort + 1], 0.0
    starts, elements, sums = loads.routes.start, loads.routes.elements, strain.sums
    for slot in range(first, last):
        route, changing = shortlist.routes[slot], shortlist.traffic[slot]
        before = odds.waiting[route] / odds.unspent[route]
        after = before + changing - 2 * before * shortlist.leaving[slot]
        everyone += before
        for position in range(starts[route], starts[route + 1]):
            sums[3 * elements[position]] += before
            sums[3 * elements[position] + 1] += after
            sums[3 * elements[position] + 2] += changing
    for route in shortlist.routes[first:last]:
        for position in range(starts[route], starts[route + 1]):
            element, at = elements[position], 3 * elements[position]
            before, after, changing = sums[at], sums[at + 1], sums[at + 2]
            sums[at] = sums[at + 1] = sums[at + 2] = 0.0
            if changing > 0:
                traffic = min(changing, abs(before + after - 2 * before * after / everyone))
                strain.traffic[element] += traffic
                if loads.total[element] >= 0:
                    strain.traffic[loads.total[element]] += traffic


@inner_kernel
def _most_strain(
    loads: Loads, odds: Odds, shortlist: Shortlist, strain: Strain, stride: float
) -> float:
    for term in shortlist.terms:
        strain.of_element[term] = 0.0
        for volume in strain.read[strain.read_start[term] : strain.read_start[term + 1]]:
            traffic = strain.traffic[volume]
            if traffic > 0:
                steepness = _steepness(loads, odds, term, volume, max(stride * traffic, 1.0))
                strain.of_element[term] += steepness * traffic
    most = 0.0
    for route in shortlist.routes:
        total = 0.0
        for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
            total += strain.of_element[loads.routes.elements[position]]
        most = max(most, total)
    return most


@inner_kernel
def _steepness(loads: Loads, odds: Odds, term: int, volume: int, people: float) -> float:
    """In temperatures for each person; at most 1, since no batch is smaller than one person."""
    before = loads.seen[volume]
    loads.seen[volume] += people
    cost = evaluate(loads.program, term, loads.seen, -1, -1, loads.stack)[0] / odds.temperature
    loads.seen[volume] = before
    steepness = abs(cost - odds.costs[term]) / people
    return steepness if steepness < 1 else 1.0
