"""A batch asks at the gates. Those who are refused choose again, without the gate in their way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.rules.logit.draws import Request, deal, how_many
from abm.rules.logit.odds import Odds, accumulate_weights, costs_from, loss_by_taking, route_costs
from abm.rules.logit.rationing import gates_on, ration
from abm.state.loads import Loads, gate_of, move
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel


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
    while len(requests):
        (passing, claims), refused = ration(loads, requests, rng), requests[:0]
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
        requests = _choose_again(loads, odds, heavy, refused, refusals, rng)


@kernel
def _choose_again(
    loads: Loads,
    odds: Odds,
    heavy: Flags,
    refused: list[Request],
    refusals: list[Refusal],
    rng: np.random.Generator,
) -> list[Request]:
    """In a light cohort, all who have the same gates in their way share one set of weights."""
    requests, running, least = refused[:0], np.empty(0), math.inf
    weighed = Request(-1, -1, 0, -1)
    for who in refused:
        cohort = loads.routes.cohort[who.source]
        options = loads.options[loads.option_start[cohort] : loads.option_start[cohort + 1]]
        net, joining = route_costs(loads, odds, who.source)
        alike = joining >= net and not heavy[cohort]
        viewpoint = odds.no_plan[cohort] if alike else who.source
        if viewpoint != weighed.target or not _same_gates(who.refusal, weighed.refusal, refusals):
            weighed, running = (
                Request(who.source, viewpoint, 0, who.refusal),
                np.empty(len(options)),
            )
            costs_from(loads, odds, viewpoint, options, running)
            _close_gates(loads, who.refusal, refusals, options, running)
            least = accumulate_weights(running)
        if least < math.inf:
            # Those weights count people twice on their own route, so a few more keep it.
            more = math.exp(least - net) - math.exp(least - joining) if alike else 0.0
            keeping = how_many(who.people, more / (running[-1] + more), rng)
            if keeping:
                requests.append(Request(who.source, who.source, keeping, who.refusal))
            others = Request(who.source, -1, who.people - keeping, who.refusal)
            deal(others, options, running, 0.0, requests, rng)
    return requests


@kernel
def _close_gates(
    loads: Loads, refusal: int, refusals: list[Refusal], options: Ints, costs: Floats
) -> None:
    while refusal >= 0:
        gate, held, refusal = refusals[refusal][:3]
        for index, option in enumerate(options):
            if _places_at(loads, gate, option) > held:
                costs[index] = math.inf


@kernel
def _same_gates(ours: int, theirs: int, refusals: list[Refusal]) -> bool:
    while ours >= 0 and theirs >= 0 and refusals[ours][:2] == refusals[theirs][:2]:
        ours, theirs = refusals[ours].before, refusals[theirs].before
    return ours == theirs


@inner_kernel
def _places_at(loads: Loads, gate: int, route: int) -> int:
    places = 0
    for position in gates_on(loads, route):
        places += gate_of(loads, loads.routes.elements[position]) == gate
    return places


@inner_kernel
def _count_loss(loads: Loads, odds: Odds, granted: Request, refusal: Refusal) -> None:
    """Tell the gate what its refusal has cost these people."""
    loss = loss_by_taking(loads, odds, granted.source, granted.target, refusal.first_choice)
    gate = refusal.first_gate
    loads.forgone[gate] = max(loads.forgone[gate], odds.temperature * loss)
