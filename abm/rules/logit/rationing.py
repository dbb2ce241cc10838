"""Whom the gates let in, when a batch asks at once.

The places are those that were unused, and those that the batch's own moves give up. A gate with
too few admits each applicant with the same chance, as it would if they came one by one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from abm.rules.logit.draws import Request, how_many
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import RouteSet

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
