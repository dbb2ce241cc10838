"""A batch asks at the gates. Those who are refused choose again, without the gate in their way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.rules.logit.draws import Request, deal
from abm.rules.logit.odds import Odds, accumulate_weights, costs_from
from abm.rules.logit.rationing import gates_on, ration
from abm.state.loads import Loads, gate_of, move
from equilibrium.kernels import inner_kernel, kernel


class Refusal(NamedTuple):
    gate: int
    before: int  # the refusal that these people met before, or −1
    first_gate: int
    first_choice: int


@kernel
def ask_at_gates(
    loads: Loads,
    odds: Odds,
    requests: list[Request],
    moves: list[tuple[int, int, int]],
    rng: np.random.Generator,
) -> None:
    """A gate counts a refusal only of a first choice, as it does with Mesa's agents."""
    refusals = [Refusal(0, 0, 0, 0)][:0]
    while len(requests):
        (passing, claims), again = ration(loads, requests, rng), requests[:0]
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
                first = refusals[before] if before >= 0 else Refusal(gate, before, gate, target)
                refusals.append(Refusal(gate, before, first.first_gate, first.first_choice))
                refused = Request(source, target, claims.refused[entry], len(refusals) - 1)
                _choose_again(loads, odds, refused, refusals, again, rng)
        requests = again


@kernel
def _choose_again(
    loads: Loads,
    odds: Odds,
    refused: Request,
    refusals: list[Refusal],
    requests: list[Request],
    rng: np.random.Generator,
) -> None:
    cohort = loads.routes.cohort[refused.source]
    options = loads.options[loads.option_start[cohort] : loads.option_start[cohort + 1]]
    costs, refusal = np.empty(len(options)), refused.refusal
    costs_from(loads, odds, refused.source, options, costs)
    while refusal >= 0:
        gate = refusals[refusal].gate
        held = _places_at(loads, gate, refused.source)
        for index, option in enumerate(options):
            if _places_at(loads, gate, option) > held:
                costs[index] = math.inf
        refusal = refusals[refusal].before
    if accumulate_weights(costs) < math.inf:
        deal(refused, options, costs, 0.0, requests, rng)


@inner_kernel
def _places_at(loads: Loads, gate: int, route: int) -> int:
    places = 0
    for position in gates_on(loads, route):
        places += gate_of(loads, loads.routes.elements[position]) == gate
    return places


@kernel
def _count_loss(loads: Loads, odds: Odds, granted: Request, refusal: Refusal) -> None:
    """Tell the gate what its refusal has cost these people."""
    routes, costs = np.empty(2, np.int64), np.empty(2)
    routes[0], routes[1] = refusal.first_choice, granted.target
    costs_from(loads, odds, granted.source, routes, costs)
    gate = refusal.first_gate
    loads.forgone[gate] = max(loads.forgone[gate], odds.temperature * (costs[1] - costs[0]))
