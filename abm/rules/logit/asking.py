"""A batch asks at the gates. Those who are refused choose again, without the gate in their way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.gates.admission import admits
from abm.rules.logit.draws import Request, first_drawn, how_many
from abm.rules.logit.odds import Odds, accumulate_weights, costs_from, loss_by_taking, route_costs
from abm.rules.logit.rationing import gates_on, list_claims, ration
from abm.state.loads import Loads, gate_of, move
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel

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
