"""The next choice of those whom a gate has refused.

They choose by logit, among the routes that need no more places than they found at the gates that
refused them. Weighing all of those takes time in proportion to the routes. That pays for a crowd,
but a few people use rejection sampling: each draws as for a first choice, until a route is open.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.logit_probabilities import (
    FEW_ROUTES,
    LogitState,
    Shortlist,
    accumulate_weights,
    costs_from,
    route_costs,
)
from abm.compiled.logit_requests import MoveRequest, choose_together, gates_key, gates_on, places_at
from abm.loads import RunLoads, gate_of
from abm.sampling import binomial, next_category
from equilibrium.arrays import Flags, Floats
from equilibrium.kernels import inner_kernel, kernel

ROUTES_PER_DRAW = 8
"""Rejection sampling is given up after one draw for so many routes, when weighing is quicker."""


class Refusal(NamedTuple):
    """A gate's refusal of a group. The refusals of one group form a linked list."""

    gate: int
    within_reach: int
    """The places that each of them already has at that gate, and those that they found free."""
    before: int
    """The index of the refusal that they met before this one, or −1."""
    first_gate: int
    """The gate that refused their `first_choice` of route."""
    first_choice: int


class SharedCosts(NamedTuple):
    """Each option's cost for someone with no plan. They last for a leap."""

    costs: Floats
    known: Flags
    """Whether each cohort's costs have been worked out yet."""


@kernel
def choose_again(
    loads: RunLoads,
    logit: LogitState,
    shortlist: Shortlist,
    shared: SharedCosts,
    refused: list[MoveRequest],
    refusals: list[Refusal],
    only_with_room: bool,
    rng: np.random.Generator,
) -> list[MoveRequest]:
    """Draw a new request for everyone who was refused, among the routes still open to them.

    In a light cohort, all who hold the same places and met the same refusals form a pool.
    """
    requests, pool, weights = refused[:0], refused[:0], np.empty(len(loads.options))
    options, cumulative, least = loads.options[:0], weights[:0], math.inf
    most = np.empty(len(loads.places))
    seen_from, met, holding = -1, -1, 0.0  # The pool's weights are for this route, refusal and key.
    for source, target, people, refusal in refused:
        cohort, key = loads.routes.cohort[source], gates_key(loads, source)
        first, last = loads.option_start[cohort], loads.option_start[cohort + 1]
        net, joining = route_costs(loads, logit, source)
        # Shared weights are those of someone with no plan, who would join every element. That
        # overstates the cost of one's own route, and the weight left out is drawn separately, as
        # people who keep it. So joining must cost no less than staying on.
        alike = joining >= net and not shortlist.heavy[cohort]
        viewpoint = logit.no_plan[cohort] if alike else source
        same_closed = met >= 0 and (only_with_room or _same_gates(refusal, met, refusals))
        if viewpoint != seen_from or key != holding or not same_closed:
            if only_with_room:
                _places_with_room(loads, source, most)
            else:
                _places_within_reach(refusal, refusals, most)
            draws = (last - first) // ROUTES_PER_DRAW
            if alike and people < draws and shortlist.least[cohort] < math.inf:
                more = _extra_weight(shortlist.least[cohort], net, joining)
                while people and draws:
                    option, draws = _draw_route(shortlist, cohort, source, more, rng), draws - 1
                    if _is_open(loads, most, option):
                        requests.append(MoveRequest(source, option, 1, refusal))
                        people -= 1
                if not people:
                    continue
            choose_together(pool, options, cumulative, requests, rng)
            seen_from, met, holding = viewpoint, refusal, key
            options, cumulative = loads.options[first:last], weights[first:last]
            costs = shared.costs[first:last] if alike else cumulative
            if not (alike and shared.known[cohort]):
                costs_from(loads, logit, viewpoint, options, costs)
                shared.known[cohort] |= alike
            for index, option in enumerate(options):
                cumulative[index] = costs[index] if _is_open(loads, most, option) else math.inf
            least = accumulate_weights(cumulative)
        if least == math.inf:
            # Nothing is open, so they stay on `source`. If that is no plan, the model's
            # `_place_everyone` finds them a place.
            continue
        more = _extra_weight(least, net, joining) if alike else 0.0
        keeping = binomial(people, more / (cumulative[-1] + more), rng)
        if keeping:
            requests.append(MoveRequest(source, source, keeping, refusal))
        pool.append(MoveRequest(source, target, people - keeping, refusal))
        if last - first <= FEW_ROUTES:
            choose_together(pool, options, cumulative, requests, rng)
    choose_together(pool, options, cumulative, requests, rng)
    return requests


@inner_kernel
def _extra_weight(least: float, net: float, joining: float) -> float:
    """Return how much more a route weighs for those who are on it than for one who joins."""
    return math.exp(least - net) - math.exp(least - joining)


@inner_kernel
def _draw_route(
    shortlist: Shortlist, cohort: int, source: int, more: float, rng: np.random.Generator
) -> int:
    """Draw one route, open or not, for someone who gives `more` weight to their own."""
    first, last = shortlist.start[cohort], shortlist.start[cohort + 1]
    cumulative = shortlist.cumulative[first:last]
    if rng.random() * (cumulative[-1] + more) < more:
        return source
    return shortlist.routes[first + next_category(1, cumulative, 0, last - first, rng)[0]]


@kernel
def _places_within_reach(refusal: int, refusals: list[Refusal], most: Floats) -> None:
    """Fill `most` with the places that a list of refusals leaves someone at each gate."""
    for gate in range(len(most)):
        most[gate] = math.inf
    while refusal >= 0:
        gate, within_reach, refusal = refusals[refusal][:3]
        most[gate] = min(most[gate], within_reach)


@inner_kernel
def _places_with_room(loads: RunLoads, source: int, most: Floats) -> None:
    """Fill `most` with the places that are free at each gate, or held by someone on `source`."""
    first_gate = -gate_of(loads, 0)
    for gate in range(len(most)):
        most[gate] = max(loads.places[gate] - loads.volumes[first_gate + gate], 0.0)
    for position in gates_on(loads.routes, first_gate, source):
        most[loads.routes.elements[position] - first_gate] += 1


@inner_kernel
def _is_open(loads: RunLoads, most: Floats, route: int) -> bool:
    """Return whether a route needs no more than `most` places at each gate."""
    first_gate = -gate_of(loads, 0)
    positions = gates_on(loads.routes, first_gate, route)
    for position in positions:
        gate = loads.routes.elements[position] - first_gate
        if most[gate] < len(positions) and most[gate] < places_at(loads, gate, route):
            return False
    return True


@kernel
def _same_gates(ours: int, theirs: int, refusals: list[Refusal]) -> bool:
    """Return whether two lists of refusals close the same routes."""
    while ours >= 0 and theirs >= 0 and refusals[ours][:2] == refusals[theirs][:2]:
        ours, theirs = refusals[ours].before, refusals[theirs].before
    return ours == theirs
