"""How much of a round may pass before people must look at the costs again.

A batch acts on the costs that it found. It is kept so small that no route's cost would change by
more than the temperature, even if all its moves went the same way. Then it cannot overshoot. The
number of batches follows from the costs' steepness over the temperature, not from the head count.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from abm.rules.logit.odds import Odds, Shortlist
from abm.state.current import State
from abm.state.loads import Loads
from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.evaluation import evaluate
from equilibrium.kernels import inner_kernel, kernel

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
