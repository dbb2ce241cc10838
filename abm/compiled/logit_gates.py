"""Rationing at the gates, for all the moves of one leap at once.

A gate's free places are those that were unused, and those that the leap's own moves give up. A gate
with too few rations them at random: it grants every place that is asked for with the same chance,
as it would if people came one by one in random order. Someone who crosses it twice needs that luck
twice, just as they would pay a price twice. A route may cross several gates, so the chances are
found together, by iterative proportional fitting. The refusals are then drawn as binomials, and any
excess that chance leaves is turned away, so no limit is ever exceeded.

Those who are refused choose again (`logit_refusals.py`), and apply again. This repeats until nobody
is refused.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from abm.compiled.logit_probabilities import LogitState, Shortlist, loss_by_taking
from abm.compiled.logit_refusals import Refusal, SharedCosts, choose_again
from abm.compiled.logit_requests import MoveRequest, gates_on, places_at
from abm.loads import RunLoads, gate_of, move
from abm.sampling import binomial
from equilibrium.arrays import Floats, Ints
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
    shortlist: Shortlist,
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
    shared = SharedCosts(np.empty(len(loads.options)), np.zeros(len(logit.no_plan), np.bool_))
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
                held, left = places_at(loads, gate, source), claims.refused[entry]
                for found in range(claims.places[entry]):
                    people = _finding_none(left, chances[gate], claims.places[entry] - found, rng)
                    if people:
                        refusals.append(Refusal(gate, held + found, before, *first))
                        refused.append(MoveRequest(source, target, people, len(refusals) - 1))
                        left -= people
        if not len(refused):
            return
        tries += 1
        requests = choose_again(
            loads, logit, shortlist, shared, refused, refusals, tries >= TRIES, rng
        )


@inner_kernel
def _finding_none(refused: int, chance: float, wanted: int, rng: np.random.Generator) -> int:
    """Draw how many found no place at all, of the `refused` who each `wanted` so many more."""
    total = 1.0
    for _ in range(wanted - 1):
        total = 1 + chance * total
    return binomial(refused, 1 / total, rng)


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
