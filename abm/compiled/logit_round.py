"""A round of logit choice for a whole crowd, simulated by tau-leaping.

The round is the time from 0 to 1. Each reviser has one turn, at a uniformly random time, and then
takes route r with a chance in proportion to exp(−cost(r) / temperature). Mesa's agents do so one at
a time. Tau-leaping (Gillespie, 2001) instead freezes the costs for a short time `tau`, and draws
all the moves of that time at once. Each leap has five steps:

1. Work out each route's rate of leaving (`logit_probabilities.py`), and select `tau`.
2. Draw how many leave each route, as a binomial. Those who would keep it are not drawn, unless
   their cohort is such a crowd that it is quicker to pool everyone whose turn has come.
3. Draw the routes that they choose, as a multinomial for each route or pool (`logit_requests.py`).
4. Ration them at the gates. Whoever is refused chooses again (`logit_gates.py`).
5. Update the costs.

The number of leaps follows from the slope of the costs over the temperature, and not from the
number of people (`logit_tau.py`). Where a leap would hold only a move or two, the next move is
drawn alone, as in Gillespie's exact first-reaction method.
"""

from __future__ import annotations

import numpy as np

from abm.compiled.logit_gates import ask_at_gates
from abm.compiled.logit_probabilities import (
    LogitState,
    Shortlist,
    make_shortlist,
    new_logit_state,
    pool_crowds,
    update_costs,
    update_leaving_rates,
    weigh_from,
)
from abm.compiled.logit_requests import MoveRequest, choose_together, gates_key
from abm.compiled.logit_tau import LeapArrays, new_leap_arrays, refine_tau, select_tau
from abm.loads import Changes, RunLoads
from abm.sampling import binomial, min_uniform, next_category
from abm.state import RunState
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

STEADY_TAU, TAU_REUSES = 0.1, 8
"""A `tau` that has changed by less than the share `STEADY_TAU` is used for `TAU_REUSES` leaps, and
for twice as many each time that it stays so.
"""
FEWEST_MOVES = 2.0
"""If a leap is expected to hold fewer moves than this, the next move is drawn alone."""


def revise(state: RunState, revising: Ints, rng: np.random.Generator) -> Changes:
    """Let `revising[r]` of the people on each known route r make a logit choice, and move them."""
    moves = _tau_leap(state.loads, new_logit_state(state, revising), new_leap_arrays(state), rng)
    return Changes(*moves.T)


@kernel
def _tau_leap(
    loads: RunLoads, logit: LogitState, work: LeapArrays, rng: np.random.Generator
) -> Ints:
    """Leap through one round, of which `left` is the time that remains.

    Returns the moves, as rows of the route left, the route taken, and the number of people.
    """
    moves = [(0, 0, 0)][:0]  # This is an empty list whose type numba can infer.
    shortlist, left = make_shortlist(loads, logit, rng), 1.0
    safe_tau, spell, reuses, rate = 1.0, 0, 0, 0.0
    while left > 0 and loads.fault[0] < 0:
        # 1. Work out the rates at the current costs, and select the length of the leap.
        # Selecting it and drawing a single move need exact rates, even for heavy cohorts.
        exact_rates = (
            reuses == 0 or rate * min(refine_tau(safe_tau, shortlist), left) < FEWEST_MOVES
        )
        leaving = update_leaving_rates(loads, logit, shortlist, exact_rates)
        rate = leaving if exact_rates else rate
        if reuses == 0:
            before = safe_tau
            safe_tau = select_tau(loads, logit, shortlist, work, min(2 * before, 1.0))
            steady = abs(safe_tau / before - 1) < STEADY_TAU
            reuses = spell = max(2 * spell, TAU_REUSES) if steady else 1
        reuses -= 1
        tau = min(refine_tau(safe_tau, shortlist), left)

        # 2. Draw how many leave each route during the leap.
        leavers = np.zeros(len(shortlist.routes), np.int64)
        pooled = np.zeros(len(shortlist.heavy), np.bool_)
        if rate * tau < FEWEST_MOVES:
            tau = _next_leaver(logit, shortlist, left, leavers, rng)
        else:
            pool_crowds(shortlist, tau, pooled)
            _draw_leavers(logit, shortlist, tau, leavers, rng)
        left -= tau
        for slot, route in enumerate(shortlist.routes):
            logit.pending[route] -= leavers[slot]
            # Turns are uniform in time, so survival falls linearly. It cannot fall below `left`,
            # which is the chance that a reviser's turn is still to come.
            logit.survival[route] = max(logit.survival[route] - tau * shortlist.leaving[slot], left)

        # 3. Draw the routes that they choose, and 4. let the gates ration them.
        done = len(moves)
        requests = _first_choices(loads, logit, shortlist, leavers, pooled, exact_rates, rng)
        ask_at_gates(loads, logit, shortlist, requests, moves, rng)

        # 5. Update the costs, and list the routes again if the shortlist is out of date.
        strayed = False  # Those who were refused may have taken a route that is not listed.
        for index in range(done, len(moves)):
            strayed |= not shortlist.has[moves[index][1]]
        still_valid = left == 0 or update_costs(loads, logit, shortlist, strayed)
        if not still_valid:
            shortlist, work.stiffness[0] = make_shortlist(loads, logit, rng), -1.0
            reuses = spell = 0
    table = np.empty((len(moves), 3), np.int64)
    for index, row in enumerate(moves):
        table[index, 0], table[index, 1], table[index, 2] = row
    return table


@inner_kernel
def _draw_leavers(
    logit: LogitState, shortlist: Shortlist, tau: float, leavers: Ints, rng: np.random.Generator
) -> None:
    """Fill `leavers` with the number who leave each shortlisted route within `tau`."""
    for slot, route in enumerate(shortlist.routes):
        if shortlist.leaving[slot] > 0:
            chance = tau * shortlist.leaving[slot] / logit.survival[route]
            leavers[slot] = binomial(logit.pending[route], chance, rng)


@inner_kernel
def _next_leaver(
    logit: LogitState, shortlist: Shortlist, left: float, leavers: Ints, rng: np.random.Generator
) -> float:
    """Mark in `leavers` the first person to leave a route, and return the time until they do.

    If nobody leaves in the time that is `left`, nobody is marked and all that time passes.
    """
    soonest, first = left, -1
    for slot, route in enumerate(shortlist.routes):
        if shortlist.leaving[slot] > 0:
            span = logit.survival[route] / shortlist.leaving[slot]
            time = span * min_uniform(logit.pending[route], rng)
            if time < soonest:
                soonest, first = time, slot
    if first >= 0:
        leavers[first] = 1
    return soonest


@kernel
def _first_choices(
    loads: RunLoads,
    logit: LogitState,
    shortlist: Shortlist,
    leavers: Ints,
    pooled: Flags,
    exact_rates: bool,
    rng: np.random.Generator,
) -> list[MoveRequest]:
    """Draw the route that each leaver asks for, by logit among the routes other than their own.

    In a `pooled` cohort, or a heavy one without `exact_rates`, they may also draw their own route,
    since its leavers are then simply all whose turn has come.
    """
    requests = [MoveRequest(0, 0, 0, 0)][:0]
    for cohort, is_heavy in enumerate(shortlist.heavy):
        first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
        routes, cumulative = shortlist.routes[first:last], shortlist.cumulative[first:last]
        if pooled[cohort]:
            _choose_in_pools(loads, routes, cumulative, leavers[first:last], requests, rng)
            continue
        for own, route in enumerate(routes):
            people = leavers[first + own]
            if not people:
                continue
            if is_heavy:
                weigh_from(loads, logit, shortlist, cohort, route)
            may_stay = is_heavy and not exact_rates
            end = own + may_stay
            before, after = cumulative[end - 1] if end else 0.0, cumulative[-1] - cumulative[own]
            if not before + after:  # Nothing is open to someone without a plan.
                continue
            # Split the leavers between the routes before and after their own, to skip it.
            early = binomial(people, before / (before + after), rng)
            for side in range(2):
                left = people - early if side else early
                low, high = (own + 1, last - first) if side else (0, end)
                while left:
                    slot, going = next_category(left, cumulative, low, high, rng)
                    requests.append(MoveRequest(route, routes[slot], going, -1))
                    left, low = left - going, slot + 1
    return requests


@kernel
def _choose_in_pools(
    loads: RunLoads,
    routes: Ints,
    cumulative: Floats,
    leavers: Ints,
    requests: list[MoveRequest],
    rng: np.random.Generator,
) -> None:
    """Add the requests of one cohort, with a pool for each set of places that its people hold."""
    pool, keys = requests[:0], np.empty(len(routes))
    for slot, route in enumerate(routes):
        keys[slot] = gates_key(loads, route) if leavers[slot] else -1.0
    for first, key in enumerate(keys):
        if key >= 0:
            for slot in range(first, len(routes)):
                if keys[slot] == key:
                    pool.append(MoveRequest(routes[slot], -1, leavers[slot], -1))
                    keys[slot] = -1.0
            choose_together(pool, routes, cumulative, requests, rng)
