"""Whom the gates let in, when a batch asks at once.

The places are those that were unused, and those that the batch's own moves give up. A gate with
too few admits each applicant with the same chance, as it would if they came one by one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from abm.rules.logit.draws import Request, how_many
from abm.state.loads import Loads, gate_of
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

SWEEPS = 30
NEXT_TO_NONE = 1e-12


class Claims(NamedTuple):
    """What requests ask of each gate `g`: the entries from `start[g]` to `start[g + 1]`."""

    start: Ints
    request: Ints
    places: Ints  # that each person takes; negative for those given up
    refused: Ints  # how many of the request this gate turned away


@kernel
def ration(loads: Loads, requests: list[Request], rng: np.random.Generator) -> tuple[Ints, Claims]:
    """How many of each request get through, and which gates refuse the others."""
    claims, people = _claims(loads, requests), np.empty(len(requests), np.int64)
    for index, request in enumerate(requests):
        people[index] = request.people
    chances = _chances(loads, claims, people)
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
            asked, places = _demand(loads, claims, people, gate)
            if asked > max(places, 0):
                _turn_away(claims, people, gate, min(1 - places / asked, 1.0), rng.random())
                over = True
    return people, claims


@kernel
def _claims(loads: Loads, requests: list[Request]) -> Claims:
    n_gates = len(loads.places)
    start, change = np.zeros(n_gates + 2, np.int64), np.zeros(n_gates, np.int64)
    none = np.empty(0, np.int64)
    _list_claims(loads, requests, Claims(start[2:], none, none, none), change)
    for gate in range(n_gates):
        start[gate + 2] += start[gate + 1]
    n = start[-1]
    columns = np.empty(n, np.int64), np.empty(n, np.int64), np.zeros(n, np.int64)
    _list_claims(loads, requests, Claims(start[1:], *columns), change)
    return Claims(start[:-1], *columns)


@kernel
def _list_claims(loads: Loads, requests: list[Request], claims: Claims, change: Ints) -> None:
    """Write each claim at its gate's `start`, and move that on. With no room, only count them."""
    for request in range(len(requests)):
        ends = requests[request].source, requests[request].target
        for position in gates_on(loads, ends[0]):
            change[gate_of(loads, loads.routes.elements[position])] -= 1
        for position in gates_on(loads, ends[1]):
            change[gate_of(loads, loads.routes.elements[position])] += 1
        for route in ends:
            for position in gates_on(loads, route):
                gate = gate_of(loads, loads.routes.elements[position])
                if change[gate] and len(claims.request):
                    claims.request[claims.start[gate]] = request
                    claims.places[claims.start[gate]] = change[gate]
                claims.start[gate] += change[gate] != 0
                change[gate] = 0


@inner_kernel
def gates_on(loads: Loads, route: int) -> range:
    """The positions of a route's gates, which come last among its elements."""
    start, elements = loads.routes.start, loads.routes.elements
    first = start[route + 1]
    while first > start[route] and gate_of(loads, elements[first - 1]) >= 0:
        first -= 1
    return range(first, start[route + 1])


@kernel
def _chances(loads: Loads, claims: Claims, people: Ints) -> Floats:
    """Each gate's chance of admitting, such that on average none is over and none wastes places."""
    chances, passing = np.ones(len(loads.places)), np.empty(len(people))
    for request in range(len(people)):
        passing[request] = people[request]
    for _ in range(SWEEPS):
        settled = True
        for gate, chance in enumerate(chances):
            asked, places = _demand(loads, claims, passing, gate)
            chances[gate] = min(max(chance * places / asked, NEXT_TO_NONE), 1.0) if asked else 1.0
            factor = chances[gate] / chance
            settled &= abs(factor - 1) * asked < 0.1
            for entry in range(claims.start[gate], claims.start[gate + 1]):
                passing[claims.request[entry]] *= factor if claims.places[entry] > 0 else 1.0
        if settled:
            break
    return chances


@inner_kernel
def _demand(loads: Loads, claims: Claims, people: Floats | Ints, gate: int) -> tuple[float, float]:
    """The places that are asked for at a gate, and those that it has to give."""
    asked = 0.0
    places = loads.places[gate] - loads.volumes[len(loads.total) - len(loads.places) + gate]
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
