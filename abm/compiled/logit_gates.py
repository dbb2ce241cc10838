"""Rationing at the gates, for all the moves of one leap at once.

A gate's free places are those that were unused, and those that the leap's own moves give up. A gate
with too few rations them at random: it grants every place that is asked for with the same chance,
as it would if people came one by one in random order. Someone who crosses it twice needs that luck
twice, just as they would pay a price twice. A route may cross several gates, so the chances are
found together, by iterative proportional fitting. The refusals are then drawn as binomials, and any
excess that chance leaves is turned away, so no limit is ever exceeded.

Those who are refused choose again by logit, among the routes that need no more places than they
found at the gates that refused them, and apply again. This repeats until nobody is refused.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.logit_probabilities import (
    LogitState,
    accumulate_weights,
    costs_from,
    loss_by_taking,
    route_costs,
)
from abm.compiled.logit_requests import MoveRequest, choose_together, gates_key, gates_on
from abm.loads import RunLoads, gate_of, move
from abm.sampling import binomial
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import RouteSet

TRIES = 5
"""After so many refusals, people choose among the routes that have room. On a calendar they would
otherwise try a full border in one period after another."""


SWEEPS = 30
"""The most sweeps of proportional fitting."""
LEAST_CHANCE = 1e-12
"""A chance of admission stays above zero, so that a later sweep can scale it up again."""
MOST_PLACES = 20
"""A chance is raised to no higher power than this, so that `LEAST_CHANCE` cannot underflow."""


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
    """The options' costs for someone with no plan, which hold for a whole leap."""

    costs: Floats
    known: Flags
    """Whether each cohort's costs have been worked out yet."""


class Claims(NamedTuple):
    """What the requests ask of the gates, as a sparse matrix of gates by requests.

    Gate g has the entries from `start[g]` up to `start[g + 1]`.
    """

    start: Ints
    request: Ints
    places: Ints
    """The places that each person takes at the gate, which is negative if they give some up."""
    refused: Ints
    """How many of the request's people the gate has turned away."""


@kernel
def ask_at_gates(
    loads: RunLoads,
    logit: LogitState,
    heavy: Flags,
    requests: list[MoveRequest],
    moves: list[tuple[int, int, int]],
    rng: np.random.Generator,
) -> None:
    """Move those whom the gates admit, and let the others choose again until all are settled.

    The moves are appended to `moves`. Each gate counts whom it admits and refuses, to set its next
    price. It counts only the refusal of a first choice, as it does with Mesa's agents, and an
    admission once for each place that it takes.
    """
    refusals = [Refusal(0, 0, 0, 0, 0)][:0]
    # `gate_of` subtracts the element number of gate 0, so `-gate_of(loads, 0)` is that number.
    first_gate, unused, tries = -gate_of(loads, 0), np.empty(len(loads.places)), 0
    shared = SharedCosts(np.empty(len(loads.options)), np.zeros(len(heavy), np.bool_))
    while len(requests):
        for gate in range(len(unused)):
            unused[gate] = loads.places[gate] - loads.volumes[first_gate + gate]
        claims = _list_claims(loads.routes, first_gate, len(unused), requests)
        passing, chances = _ration(unused, requests, claims, rng)
        refused = requests[:0]
        for index, (source, target, _, refusal) in enumerate(requests):
            if passing[index] and refusal >= 0:
                _count_loss(loads, logit, requests[index], refusals[refusal])
            if passing[index] and source != target:
                move(loads, source, target, passing[index])
                moves.append((source, target, passing[index]))
        for gate in range(len(loads.places)):
            for entry in range(claims.start[gate], claims.start[gate + 1]):
                loads.admitted[gate] += passing[claims.request[entry]] * max(
                    claims.places[entry], 0
                )
                if not claims.refused[entry]:
                    continue
                source, target, _, before = requests[claims.request[entry]]
                if before < 0:
                    loads.refused[gate] += claims.refused[entry]
                first = refusals[before][3:] if before >= 0 else (gate, target)
                held, left = _places_at(loads, gate, source), claims.refused[entry]
                for found in range(claims.places[entry]):
                    people = _finding_none(left, chances[gate], claims.places[entry] - found, rng)
                    if people:
                        refusals.append(Refusal(gate, held + found, before, *first))
                        refused.append(MoveRequest(source, target, people, len(refusals) - 1))
                        left -= people
        if not len(refused):
            return
        tries += 1
        requests = _choose_again(loads, logit, heavy, shared, refused, refusals, tries >= TRIES, rng)


@inner_kernel
def _finding_none(refused: int, chance: float, wanted: int, rng: np.random.Generator) -> int:
    """Draw how many found no place at all, of the `refused` who each `wanted` so many more."""
    total = 1.0
    for _ in range(wanted - 1):
        total = 1 + chance * total
    return binomial(refused, 1 / total, rng)


@kernel
def _choose_again(
    loads: RunLoads,
    logit: LogitState,
    heavy: Flags,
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
    seen_from, met, holding = -1, -1, 0.0  # The weights are for this route, refusal and key.
    for source, target, people, refusal in refused:
        cohort, key = loads.routes.cohort[source], gates_key(loads, source)
        net, joining = route_costs(loads, logit, source)
        # Shared weights are those of someone with no plan, who would join every element. The
        # correction below can only add weight, so it needs joining to cost no less than staying on.
        alike = joining >= net and not heavy[cohort]
        viewpoint = logit.no_plan[cohort] if alike else source
        same_closed = met >= 0 and (only_with_room or _same_gates(refusal, met, refusals))
        if viewpoint != seen_from or key != holding or not same_closed:
            choose_together(pool, options, cumulative, requests, rng)
            seen_from, met, holding = viewpoint, refusal, key
            first, last = loads.option_start[cohort], loads.option_start[cohort + 1]
            options, cumulative = loads.options[first:last], weights[first:last]
            costs = shared.costs[first:last] if alike else cumulative
            if not (alike and shared.known[cohort]):
                costs_from(loads, logit, viewpoint, options, costs)
                shared.known[cohort] |= alike
            if only_with_room:
                _places_with_room(loads, source, most)
            else:
                _places_within_reach(refusal, refusals, most)
            _close(loads, most, options, costs, cumulative)
            least = accumulate_weights(cumulative)
        if least == math.inf:
            # Nothing is open, so they stay on `source`. If that is no plan, the model's
            # `_place_everyone` finds them a place.
            continue
        # Shared weights treat people as joining their own route, which overstates its cost.
        # The weight that this leaves out is drawn separately, as people who keep their route.
        more = math.exp(least - net) - math.exp(least - joining) if alike else 0.0
        keeping = binomial(people, more / (cumulative[-1] + more), rng)
        if keeping:
            requests.append(MoveRequest(source, source, keeping, refusal))
        pool.append(MoveRequest(source, target, people - keeping, refusal))
    choose_together(pool, options, cumulative, requests, rng)
    return requests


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
def _close(loads: RunLoads, most: Floats, options: Ints, costs: Floats, left: Floats) -> None:
    """Copy `costs` to `left`, as infinite for options that need more than `most` places."""
    first_gate = -gate_of(loads, 0)
    for index, option in enumerate(options):
        left[index], positions = costs[index], gates_on(loads.routes, first_gate, option)
        for position in positions:
            gate = loads.routes.elements[position] - first_gate
            if most[gate] < 1 or (
                most[gate] < len(positions) and most[gate] < _places_at(loads, gate, option)
            ):
                left[index] = math.inf
                break


@kernel
def _same_gates(ours: int, theirs: int, refusals: list[Refusal]) -> bool:
    """Return whether two lists of refusals close the same routes."""
    while ours >= 0 and theirs >= 0 and refusals[ours][:2] == refusals[theirs][:2]:
        ours, theirs = refusals[ours].before, refusals[theirs].before
    return ours == theirs


@inner_kernel
def _places_at(loads: RunLoads, gate: int, route: int) -> int:
    """Return how many places a route takes at a gate."""
    places = 0
    for position in gates_on(loads.routes, -gate_of(loads, 0), route):
        places += gate_of(loads, loads.routes.elements[position]) == gate
    return places


@inner_kernel
def _count_loss(loads: RunLoads, logit: LogitState, granted: MoveRequest, refusal: Refusal) -> None:
    """Tell the gate that refused these people's first choice how much payoff they lost by it."""
    loss = loss_by_taking(loads, logit, granted.source, granted.target, refusal.first_choice)
    gate = refusal.first_gate
    loads.forgone[gate] = max(loads.forgone[gate], logit.temperature * loss)


@kernel
def _ration(
    unused: Floats, requests: list[MoveRequest], claims: Claims, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return how many of each request get through, and each gate's chance of granting a place.

    The others are recorded in `claims.refused`.
    """
    people = np.empty(len(requests), np.int64)
    for index, request in enumerate(requests):
        people[index] = request.people
    chances = _admission_chances(unused, claims, people)
    backward = rng.random() < 0.5  # Two gates on one route then share the refusals.
    for turn in range(len(chances)):
        gate = len(chances) - 1 - turn if backward else turn
        chance = chances[gate]
        for entry in range(claims.start[gate], claims.start[gate + 1]):
            if chance < 1 and claims.places[entry] > 0:
                failing = 1 - _for_each_place(chance, claims.places[entry])
                claims.refused[entry] = binomial(people[claims.request[entry]], failing, rng)
                people[claims.request[entry]] -= claims.refused[entry]
    # Chance may leave a gate over its limit, and whoever is turned away keeps a place that
    # another may have counted on. So more are turned away until every limit holds.
    over = True
    while over:
        over = False
        for gate in range(len(chances)):
            asked, places, each = _demand(unused, claims, people, gate)
            if asked > max(places, 0):
                _turn_away(claims, people, gate, min(1 - places / asked, 1.0) / each, rng.random())
                over = True
    return people, chances


@kernel
def _list_claims(
    routes: RouteSet, first_gate: int, n_gates: int, requests: list[MoveRequest]
) -> Claims:
    """Sort the requests' net claims by gate. `first_gate` is the element that stands for gate 0."""
    start, change = np.zeros(n_gates + 2, np.int64), np.zeros(n_gates, np.int64)
    found = [(0, 0, 0)][:0]
    for request in range(len(requests)):
        source, target = requests[request][:2]
        given_up, taken = (
            gates_on(routes, first_gate, source),
            gates_on(routes, first_gate, target),
        )
        for position in given_up:
            change[routes.elements[position] - first_gate] -= 1
        for position in taken:
            change[routes.elements[position] - first_gate] += 1
        for positions in (given_up, taken):
            for position in positions:
                gate = routes.elements[position] - first_gate
                if change[gate]:
                    found.append((gate, request, change[gate]))
                    start[gate + 2], change[gate] = start[gate + 2] + 1, 0
    for gate in range(n_gates):
        start[gate + 2] += start[gate + 1]
    asking, places = np.empty(len(found), np.int64), np.empty(len(found), np.int64)
    for gate, request, count in found:
        asking[start[gate + 1]], places[start[gate + 1]] = request, count
        start[gate + 1] += 1
    return Claims(start[:-1], asking, places, np.zeros(len(found), np.int64))


@kernel
def _admission_chances(unused: Floats, claims: Claims, people: Ints) -> Floats:
    """Return each gate's chance of granting a place, so that on average it is just full.

    Each sweep scales one gate's chance after another by its places over its expected demand.
    Demand goes with a power of the chance where people ask for several places, so the step is the
    matching root.
    """
    chances, passing = np.ones(len(unused)), np.empty(len(people))
    for request in range(len(people)):
        passing[request] = people[request]
    for _ in range(SWEEPS):
        settled = True
        for gate, chance in enumerate(chances):
            asked, places, each = _demand(unused, claims, passing, gate)
            fitting = chance * places / asked if asked else 1.0
            if each > 1 and places > 0:
                fitting = chance * (places / asked) ** (1 / each)
            chances[gate] = min(max(fitting, LEAST_CHANCE), 1.0)
            factor = chances[gate] / chance
            settled &= abs(factor - 1) * asked < 0.1
            if factor == 1:
                continue
            for entry in range(claims.start[gate], claims.start[gate + 1]):
                passing[claims.request[entry]] *= _for_each_place(factor, claims.places[entry])
        if settled:
            break
    return chances


@inner_kernel
def _for_each_place(factor: float, places: int) -> float:
    """Return the product of one `factor` for each place taken, which is 1 if none is."""
    product = factor if places > 0 else 1.0
    for _ in range(1, min(places, MOST_PLACES)):
        product *= factor
    return product


@inner_kernel
def _demand(
    unused: Floats, claims: Claims, people: Floats | Ints, gate: int
) -> tuple[float, float, float]:
    """Return the places that are asked for at a gate, those that it has, and a claim's size.

    The size is the places that a person asks for, as a mean over all the places asked for.
    """
    asked, places, squares = 0.0, unused[gate], 0.0
    for entry in range(claims.start[gate], claims.start[gate + 1]):
        taken = claims.places[entry] * people[claims.request[entry]]
        asked, places = asked + max(taken, 0), places - min(taken, 0)
        squares += max(taken, 0) * claims.places[entry]
    return asked, places, squares / asked if squares > asked else 1.0


@inner_kernel
def _turn_away(claims: Claims, people: Ints, gate: int, share: float, due: float) -> None:
    """Refuse a `share` of every request at a gate, for each place that its people ask for.

    This is systematic sampling from the offset `due`.
    """
    for entry in range(claims.start[gate], claims.start[gate + 1]):
        if claims.places[entry] > 0:
            due += min(share * claims.places[entry], 1.0) * people[claims.request[entry]]
            refused = min(int(due), people[claims.request[entry]])
            claims.refused[entry] += refused
            people[claims.request[entry]] -= refused
            due -= refused
