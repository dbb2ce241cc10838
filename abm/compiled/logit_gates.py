"""A batch asks at the gates. Those who are refused choose again, without the gate in their way.

Whom the gates let in, when a batch asks at once.

The places are those that were unused, and those that the batch's own moves give up. A gate with
too few admits each applicant with the same chance, as it would if they came one by one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.logit_probabilities import (
    Odds,
    accumulate_weights,
    costs_from,
    loss_by_taking,
    route_costs,
)
from abm.compiled.sampling import Request, first_drawn, how_many
from abm.gates import admits
from abm.state import Loads, gate_of, move
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import RouteSet

TRIES = 5
"""After so many refusals, people choose among the routes that have room. On a calendar they would
otherwise try a full border in one period after another."""


class Refusal(NamedTuple):
    gate: int
    held: int  # the places that these people have there
    before: int  # the refusal that these people met before, or −1
    first_gate: int
    first_choice: int


@kernel
def ask_at_gates(
    loads: Loads,
    odds: Odds,
    heavy: Flags,
    requests: list[Request],
    moves: list[tuple[int, int, int]],
    rng: np.random.Generator,
) -> None:
    """A gate counts a refusal only of a first choice, as it does with Mesa's agents."""
    refusals = [Refusal(0, 0, 0, 0, 0)][:0]
    first_gate, unused, tries = -gate_of(loads, 0), np.empty(len(loads.places)), 0
    while len(requests):
        for gate in range(len(unused)):
            unused[gate] = loads.places[gate] - loads.volumes[first_gate + gate]
        claims = list_claims(loads.routes, first_gate, len(unused), requests)
        passing, refused = ration(unused, requests, claims, rng), requests[:0]
        for index, (source, target, _, refusal) in enumerate(requests):
            if passing[index] and refusal >= 0:
                _count_loss(loads, odds, requests[index], refusals[refusal])
            if passing[index] and source != target:
                move(loads, source, target, passing[index])
                moves.append((source, target, passing[index]))
        for gate in range(len(loads.places)):
            for entry in range(claims.start[gate], claims.start[gate + 1]):
                loads.admitted[gate] += passing[claims.request[entry]] * (claims.places[entry] > 0)
                if not claims.refused[entry]:
                    continue
                source, target, _, before = requests[claims.request[entry]]
                if before < 0:
                    loads.refused[gate] += claims.refused[entry]
                first = refusals[before][3:] if before >= 0 else (gate, target)
                refusals.append(Refusal(gate, _places_at(loads, gate, source), before, *first))
                refused.append(Request(source, target, claims.refused[entry], len(refusals) - 1))
        if not len(refused):
            return
        tries += 1
        requests = _choose_again(loads, odds, heavy, refused, refusals, tries >= TRIES, rng)


@kernel
def _choose_again(
    loads: Loads,
    odds: Odds,
    heavy: Flags,
    refused: list[Request],
    refusals: list[Refusal],
    only_with_room: bool,
    rng: np.random.Generator,
) -> list[Request]:
    """In a light cohort, all who have the same gates in their way share one set of weights."""
    requests, weights, least = refused[:0], np.empty(len(loads.options)), math.inf
    seen_from = met = -1  # the route and the refusal that the weights in hand are for
    for source, _, people, refusal in refused:
        cohort = loads.routes.cohort[source]
        first, last = loads.option_start[cohort], loads.option_start[cohort + 1]
        options, running = loads.options[first:last], weights[first:last]
        net, joining = route_costs(loads, odds, source)
        alike = joining >= net and not (heavy[cohort] or only_with_room)
        viewpoint = odds.no_plan[cohort] if alike else source
        if viewpoint != seen_from or not _same_gates(refusal, met, refusals):
            seen_from, met, earlier = viewpoint, refusal, refusal
            costs_from(loads, odds, viewpoint, options, running)
            if only_with_room:
                _close_full(loads, source, options, running)
            while earlier >= 0 and not only_with_room:
                gate, held, earlier = refusals[earlier][:3]
                _close(loads, gate, held, options, running)
            least = accumulate_weights(running)
        if least == math.inf:
            continue
        # Shared weights count people twice on their own route, so a few more keep it.
        more = math.exp(least - net) - math.exp(least - joining) if alike else 0.0
        keeping = how_many(people, more / (running[-1] + more), rng)
        if keeping:
            requests.append(Request(source, source, keeping, refusal))
        left, low = people - keeping, 0
        while left:
            slot, going = first_drawn(left, running, low, len(running), rng)
            requests.append(Request(source, options[slot], going, refusal))
            left, low = left - going, slot + 1
    return requests


@inner_kernel
def _close(loads: Loads, gate: int, held: int, options: Ints, costs: Floats) -> None:
    for index, option in enumerate(options):
        if _places_at(loads, gate, option) > held:
            costs[index] = math.inf


@inner_kernel
def _close_full(loads: Loads, source: int, options: Ints, costs: Floats) -> None:
    for index, option in enumerate(options):
        if not admits(loads, source, option):
            costs[index] = math.inf


@kernel
def _same_gates(ours: int, theirs: int, refusals: list[Refusal]) -> bool:
    while ours >= 0 and theirs >= 0 and refusals[ours][:2] == refusals[theirs][:2]:
        ours, theirs = refusals[ours].before, refusals[theirs].before
    return ours == theirs


@inner_kernel
def _places_at(loads: Loads, gate: int, route: int) -> int:
    places = 0
    for position in gates_on(loads.routes, -gate_of(loads, 0), route):
        places += gate_of(loads, loads.routes.elements[position]) == gate
    return places


@inner_kernel
def _count_loss(loads: Loads, odds: Odds, granted: Request, refusal: Refusal) -> None:
    """Tell the gate what its refusal has cost these people."""
    loss = loss_by_taking(loads, odds, granted.source, granted.target, refusal.first_choice)
    gate = refusal.first_gate
    loads.forgone[gate] = max(loads.forgone[gate], odds.temperature * loss)


SWEEPS = 30
NEXT_TO_NONE = 1e-12


class Claims(NamedTuple):
    """What requests ask of each gate `g`: the entries from `start[g]` to `start[g + 1]`."""

    start: Ints
    request: Ints
    places: Ints  # that each person takes; negative for those given up
    refused: Ints  # how many of the request this gate turned away


@kernel
def ration(
    unused: Floats, requests: list[Request], claims: Claims, rng: np.random.Generator
) -> Ints:
    """How many of each request get through. `claims` then say which gates refused the others."""
    people = np.empty(len(requests), np.int64)
    for index, request in enumerate(requests):
        people[index] = request.people
    chances = _chances(unused, claims, people)
    backward = rng.random() < 0.5  # so that two gates in the way share the refusals
    for turn in range(len(chances)):
        gate = len(chances) - 1 - turn if backward else turn
        chance = chances[gate]
        for entry in range(claims.start[gate], claims.start[gate + 1]):
            if chance < 1 and claims.places[entry] > 0:
                claims.refused[entry] = how_many(people[claims.request[entry]], 1 - chance, rng)
                people[claims.request[entry]] -= claims.refused[entry]
    over = True
    while over:  # whoever is turned away keeps a place that another may have counted on
        over = False
        for gate in range(len(chances)):
            asked, places = _demand(unused, claims, people, gate)
            if asked > max(places, 0):
                _turn_away(claims, people, gate, min(1 - places / asked, 1.0), rng.random())
                over = True
    return people


@kernel
def list_claims(routes: RouteSet, first_gate: int, n_gates: int, requests: list[Request]) -> Claims:
    """`first_gate` is the element that stands for gate 0."""
    start, change = np.zeros(n_gates + 2, np.int64), np.zeros(n_gates, np.int64)
    found = [(0, 0, 0)][:0]
    for request in range(len(requests)):
        source, target = requests[request][:2]
        given_up, taken = gates_on(routes, first_gate, source), gates_on(routes, first_gate, target)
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


@inner_kernel
def gates_on(routes: RouteSet, first_gate: int, route: int) -> range:
    """The positions of a route's gates, which come last among its elements."""
    first = routes.start[route + 1]
    while first > routes.start[route] and routes.elements[first - 1] >= first_gate:
        first -= 1
    return range(first, routes.start[route + 1])


@kernel
def _chances(unused: Floats, claims: Claims, people: Ints) -> Floats:
    """Each gate's chance of admitting, such that on average none is over and none wastes places."""
    chances, passing = np.ones(len(unused)), np.empty(len(people))
    for request in range(len(people)):
        passing[request] = people[request]
    for _ in range(SWEEPS):
        settled = True
        for gate, chance in enumerate(chances):
            asked, places = _demand(unused, claims, passing, gate)
            chances[gate] = min(max(chance * places / asked, NEXT_TO_NONE), 1.0) if asked else 1.0
            factor = chances[gate] / chance
            settled &= abs(factor - 1) * asked < 0.1
            for entry in range(claims.start[gate], claims.start[gate + 1]):
                passing[claims.request[entry]] *= factor if claims.places[entry] > 0 else 1.0
        if settled:
            break
    return chances


@inner_kernel
def _demand(
    unused: Floats, claims: Claims, people: Floats | Ints, gate: int
) -> tuple[float, float]:
    """The places that are asked for at a gate, and those that it has to give."""
    asked, places = 0.0, unused[gate]
    for entry in range(claims.start[gate], claims.start[gate + 1]):
        taken = claims.places[entry] * people[claims.request[entry]]
        asked, places = asked + max(taken, 0), places - min(taken, 0)
    return asked, places


@inner_kernel
def _turn_away(claims: Claims, people: Ints, gate: int, share: float, due: float) -> None:
    """An even share of a gate's applicants, rounded from a uniform draw of what is `due`."""
    for entry in range(claims.start[gate], claims.start[gate + 1]):
        if claims.places[entry] > 0:
            due += share * people[claims.request[entry]]
            refused = min(int(due), people[claims.request[entry]])
            claims.refused[entry] += refused
            people[claims.request[entry]] -= refused
            due -= refused
