"""How a queue lets people exchange places when no price can free one.

A rising price frees a place by sending its holder home. People who are on the way at a surprise may
have no such option. If they fill every gate that they could use, each can only wait for another's
place, and all the prices rise together for ever. So a few give up their places for the length of
one round. Others move through the vacancies, and the few choose last. No limit is ever exceeded.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from abm import placement
from abm.gates import spare_places
from abm.loads import Changes
from abm.payoffs import TIE_TOLERANCE, gain_of_last
from abm.state import RunState
from abm.trim import alternatives
from equilibrium.arrays import Flags, Ints


def stepping_aside(state: RunState, rng: np.random.Generator) -> Changes | None:
    """Return who gives up a place in the round that begins, or None if there is no gridlock."""
    full = (state.vacancies < 1) & (state.loads.places > 0)
    if full.sum() < 2 or not state.loads.refused[full].any():
        return None
    if not (captive := _captive(state, full)).any():
        return None
    crossings = state.network.crossings(state.on_offer)
    if state.temperature:
        people = _drawn_at_random(state, crossings, full, rng)
    else:
        people = _waiting_for_each_other(state, crossings[:, np.flatnonzero(full)], captive)
    if not people.any():
        return None
    return placement.sent_back_from_options(state, people)


def _captive(state: RunState, gates: Flags) -> Flags:
    """Return whether each option belongs to a cohort that knows no way round these gates."""
    routes = state.on_offer
    free = routes.sums(state.closing(gates)) == 0
    return (np.bincount(routes.cohort, free, len(state.people)) == 0)[routes.cohort]


def _waiting_for_each_other(state: RunState, crossings: sparse.csr_array, captive: Flags) -> Ints:
    """Return how many on each option are part of a cycle, in which each wants the next's place."""
    # This is slow to import, and few scenarios come this far.
    from scipy.sparse.csgraph import connected_components

    loads = state.loads
    own, other, gains = alternatives(loads, state.on_offer.cohort)
    rounding = TIE_TOLERANCE * np.abs(state.route_flows().net_costs[other])
    # A price often rises just to a tie, so those who would not mind changing are part of a cycle.
    wishes = captive[own] & (gains >= -rounding)
    own, other, eager = own[wishes], other[wishes], (gains > rounding)[wishes]
    change = crossings[other] - crossings[own]
    held, wanted = (change < 0).astype(float), (change > 0).astype(float)
    cycle = connected_components(held.T @ wanted, connection="strong")[1]
    in_cycle = sparse.csr_array((np.ones(len(cycle)), (np.arange(len(cycle)), cycle)))
    people = np.zeros(len(captive), np.int64)
    within = (held @ in_cycle).multiply(wanted @ in_cycle)
    for wish in np.flatnonzero(within @ (within.T @ eager)):
        route, option = loads.options[own[wish]], loads.options[other[wish]]
        gaining = int(loads.flows[route])
        while gaining > 1 and not gain_of_last(loads, route, option, gaining) > 0:
            gaining //= 2
        # Half is enough, since those who take their places free as many again.
        people[own[wish]] = max(people[own[wish]], (gaining + 1) // 2)
    return people


def _drawn_at_random(
    state: RunState, crossings: sparse.csr_array, full: Flags, rng: np.random.Generator
) -> Ints:
    """Return how many on each option make the spare places that a queue needs under logit.

    Only gates that hold nobody but captives need this, and only if these have a choice of gates.
    """
    flows, cohort = state.loads.flows[state.loads.options], state.on_offer.cohort
    locked = full.copy()
    while (freed := locked & (crossings.T @ (flows * ~_captive(state, locked)) > 0)).any():
        locked &= ~freed
    people = np.zeros_like(flows)
    for gate in np.flatnonzero(locked):
        through = crossings[:, [gate]].toarray().ravel() > 0
        has_choice = np.bincount(cohort, ~through, len(state.people)) > 0
        holders = (flows - people) * (through & has_choice[cohort])
        spare = int(spare_places(state.loads.places)[gate])
        people += rng.multivariate_hypergeometric(holders, min(spare, holders.sum()))
    return people
