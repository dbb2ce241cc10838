"""The length `tau` of a leap, during which costs are frozen.

A leap is safe if no route's cost changes by much more than one temperature in the *worst case*, in
which all the moves go the same way. In a crowd near its equilibrium most moves cancel. So where
such leaps are costly they are made longer, as far as three things allow:

- the *drift*, which is the change of costs that is to be expected;
- the *variance* of that change;
- the *stiffness*, which is how fast choices undo a change of costs. A leap that took longer than
  that would overshoot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.logit_probabilities import LogitState, Shortlist
from abm.loads import RunLoads, shift
from abm.state import RunState
from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.program import evaluate
from equilibrium.kernels import inner_kernel, kernel

MOST_STRETCH, MOST_VARIANCE = 5, 0.1
"""A leap is at most `MOST_STRETCH` times as long as the worst case allows, and only while it gives
no route's cost a variance above `MOST_VARIANCE`, in squared temperatures.
"""
WORTH_MEASURING, POWER_STEPS = 0.7, 8
"""The stiffness is measured, in `POWER_STEPS` steps, only where the drift and the variance ask for
less than the share `WORTH_MEASURING` of the worst case's leaps.
"""
MOST_REFINEMENT, ROUTES_PER_ROUND = 8, 2_000
"""Frozen costs add a little noise. So `tau` is made up to `MOST_REFINEMENT` times shorter than is
safe, as long as all the leaps of a round visit no more than `ROUTES_PER_ROUND` routes.
"""


class LeapArrays(NamedTuple):
    """The work arrays with which `select_tau` bounds the change of costs in a leap."""

    read_start: Ints
    """Cost term t depends on the volumes `read[read_start[t] : read_start[t + 1]]`."""
    read: Ints
    turnover: Floats
    """How many people would join or leave each volume in a whole round, at the current rates."""
    drift: Floats
    """How many more would join each volume than leave it."""
    slopes: Floats
    """For each entry of `read`, the term's slope in that volume, in temperatures per person."""
    changes: Floats
    """For each element, its part in the three results of `_max_cost_changes`."""
    stiffness: Floats
    """The stiffness as a share of the worst case, or −1 until it is measured on this shortlist."""
    sums: Floats
    """Scratch space for `_add_turnover`: three sums for each element, all zero between uses."""


def new_leap_arrays(state: RunState) -> LeapArrays:
    """Return the work arrays for one round."""
    costs, n_volumes = state.network.costs, len(state.loads.volumes)
    return LeapArrays(
        read_start=costs.read_start,
        read=costs.read,
        turnover=np.zeros(n_volumes),
        drift=np.zeros(n_volumes),
        slopes=np.zeros(len(costs.read)),
        changes=np.zeros(3 * len(costs.total)),
        stiffness=np.full(1, -1.0),
        sums=np.zeros(3 * len(costs.total)),
    )


@kernel
def select_tau(
    loads: RunLoads, logit: LogitState, shortlist: Shortlist, work: LeapArrays, longest: float
) -> float:
    """Return a leap, of at most `longest`, in which costs move by about one temperature or less.

    Costs may curve, so their slope is measured over the whole leap, and measured again if the leap
    had to shrink fourfold or more. Under simultaneous updating nobody sees costs change, so any
    leap is safe.
    """
    for volume in range(len(work.turnover)):
        work.turnover[volume] = work.drift[volume] = 0.0
    for cohort in range(len(shortlist.heavy)):
        _add_turnover(loads, logit, shortlist, work, cohort)
    tau, fits = longest, False
    while not fits and not loads.all_at_once:
        worst, drift, variance = _max_cost_changes(loads, logit, shortlist, work, tau)
        change, likely = tau * worst, max(variance / MOST_VARIANCE, worst / MOST_STRETCH)
        costly = worst * min(tau, len(shortlist.routes) / ROUTES_PER_ROUND) > 1
        if costly and max(likely, drift) < WORTH_MEASURING * worst:
            if work.stiffness[0] < 0:
                work.stiffness[0] = _stiffness(loads, logit, shortlist, work) / worst
            change = tau * min(worst, max(likely, drift + work.stiffness[0] * worst))
        # Dividing by `change` aims at one temperature. A slope measured over far too long a leap
        # may mislead, so one pass shrinks it at most 16-fold. Both 4 and 16 are tuned.
        fits, tau = change < 4, tau / min(max(change, 1.0), 16.0)
    return tau


@inner_kernel
def refine_tau(tau: float, shortlist: Shortlist) -> float:
    """Shorten a safe leap for accuracy, as far as that is cheap."""
    return min(tau, max(tau / MOST_REFINEMENT, len(shortlist.routes) / ROUTES_PER_ROUND))


@inner_kernel
def _add_turnover(
    loads: RunLoads, logit: LogitState, shortlist: Shortlist, work: LeapArrays, cohort: int
) -> None:
    """Add to `work.turnover` the people of one cohort who would join or leave each element.

    A move leaves alone the elements that both routes share. If shares b and a of the revisers use
    an element before and after, and choose regardless of their old route, then b + a − 2ab of them
    join or leave it. The turnover of the routes through the element is a second bound, and the
    smaller one is taken.
    """
    first, last, everyone = shortlist.start[cohort], shortlist.start[cohort + 1], 0.0
    starts, elements, sums = loads.routes.start, loads.routes.elements, work.sums
    for slot in range(first, last):
        route, changing = shortlist.routes[slot], shortlist.turnover[slot]
        before, after = _before_and_after(logit, shortlist, slot)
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
                turnover = min(changing, abs(before + after - 2 * before * after / everyone))
                work.turnover[element] += turnover
                work.drift[element] += after - before
                if loads.total[element] >= 0:
                    work.turnover[loads.total[element]] += turnover
                    work.drift[loads.total[element]] += after - before


@inner_kernel
def _before_and_after(logit: LogitState, shortlist: Shortlist, slot: int) -> tuple[float, float]:
    """Return the revisers on a route before and after choosing, in a whole round."""
    route = shortlist.routes[slot]
    before = logit.pending[route] / logit.survival[route]
    return before, before + shortlist.turnover[slot] - 2 * before * shortlist.leaving[slot]


@inner_kernel
def _max_cost_changes(
    loads: RunLoads, logit: LogitState, shortlist: Shortlist, work: LeapArrays, tau: float
) -> tuple[float, float, float]:
    """Return the most that any route's cost changes, in temperatures per round.

    The three results are the worst case, the drift and the variance.
    """
    changes = work.changes
    for term in shortlist.terms:
        worst = drift = variance = 0.0
        for entry in range(work.read_start[term], work.read_start[term + 1]):
            volume, slope = work.read[entry], 0.0
            turnover = work.turnover[volume]
            if turnover > 0:
                slope = _slope(loads, logit, term, volume, max(tau * turnover, 1.0))
            work.slopes[entry] = slope
            worst, variance = worst + slope * turnover, variance + slope * slope * turnover
            drift += slope * abs(work.drift[volume])
        changes[3 * term], changes[3 * term + 1], changes[3 * term + 2] = worst, drift, variance
    most = 0.0, 0.0, 0.0
    for route in shortlist.routes:
        worst = drift = variance = 0.0
        for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
            at = 3 * loads.routes.elements[position]
            worst, drift = worst + changes[at], drift + changes[at + 1]
            variance += changes[at + 2]
        most = max(most[0], worst), max(most[1], drift), max(most[2], variance)
    return most


@kernel
def _stiffness(loads: RunLoads, logit: LogitState, shortlist: Shortlist, work: LeapArrays) -> float:
    """Return the fastest rate, per round, at which people's choices undo a change of costs.

    That is the largest eigenvalue of the linearised dynamics, found by power iteration: a change of
    volumes changes costs, and so choices, and so volumes. It starts from the drift, in which any
    swing that has begun to build up stands out.
    """
    volumes, costs = work.drift.copy(), np.zeros(len(logit.costs))
    by_route, size, rate = np.empty(len(shortlist.routes)), 1.0, 0.0
    for _ in range(POWER_STEPS):
        squares = 0.0
        for term in shortlist.terms:
            costs[term] = 0.0
            for entry in range(work.read_start[term], work.read_start[term + 1]):
                costs[term] += work.slopes[entry] * volumes[work.read[entry]] / size
            squares += costs[term] * costs[term]
        if not squares > 0:
            return math.inf  # Nothing is known, so the worst case stands.
        size = rate = math.sqrt(squares)
        for volume in range(len(volumes)):
            volumes[volume] = 0.0
        for cohort in range(len(shortlist.heavy)):
            _add_response(loads, logit, shortlist, cohort, costs, by_route, volumes)
    return rate


@inner_kernel
def _add_response(
    loads: RunLoads,
    logit: LogitState,
    shortlist: Shortlist,
    cohort: int,
    costs: Floats,
    by_route: Floats,
    volumes: Floats,
) -> None:
    """Add to `volumes` the people of one cohort whom a small fall in `costs` would bring."""
    first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
    everyone = total = 0.0
    for slot in range(first, last):
        route, cost = shortlist.routes[slot], 0.0
        for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
            cost += costs[loads.routes.elements[position]]
        after = _before_and_after(logit, shortlist, slot)[1]
        by_route[slot], everyone, total = cost, everyone + after, total + after * cost
    for slot in range(first, last if everyone > 0 else first):
        after = _before_and_after(logit, shortlist, slot)[1]
        shift(loads, volumes, shortlist.routes[slot], after * (by_route[slot] - total / everyone))


@inner_kernel
def _slope(loads: RunLoads, logit: LogitState, term: int, volume: int, people: float) -> float:
    """Return the secant slope of a cost term in one volume, in temperatures per person.

    It is capped at 1, since no leap need be smaller than one person.
    """
    before = loads.seen[volume]
    loads.seen[volume] += people
    cost = evaluate(loads.program, term, loads.seen, -1, -1, loads.stack)[0] / logit.temperature
    loads.seen[volume] = before
    slope = abs(cost - logit.costs[term]) / people
    return slope if slope < 1 else 1.0
