"""Equilibration: one swap at a time, move people until the two routes pay the same.

Gates act through an augmented Lagrangian: a gate asks max(0, price + stiffness × excess), and after
each sweep that becomes its price. Sweeps are cheap and soon settle which routes are used, but they
converge only linearly, and not at all where cross effects outweigh own effects: see `newton`.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.program import Op, Program, evaluate, new_stack
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers.steps import (
    SMALLEST_FLOW,
    Swaps,
    Urgency,
    find_swaps,
    gate_stiffness,
    update_urgency,
)

MOST_TRIALS = 60
# Tuned with benchmarks/solver.py. They bear on speed alone.
MOST_SWEEPS = 8
RETURN_VISITS = 4  # for each swap, in each sweep
SETTLED_LOSS = 0.1  # as a share of the mean
OVER_RELAXATION = 1.5  # neighbouring swaps undo part of each move, so it pays to go past the mark
SAFE_SHARE = 0.01  # of either route's people: so small a move cannot overshoot a sum of powers


class Market(NamedTuple):
    """What a swap's cost depends on. Sweeps change `volumes` and `prices` in place."""

    program: Program
    total: Ints
    volumes: Floats
    prices: Floats
    lowest_prices: Floats
    stiffness: Floats
    limit: Floats
    urgency: Urgency
    safe_share: float


class Equilibration:
    """A step is a few sweeps, and more as the set of routes settles."""

    def __init__(self, n_gates: int, least_sweeps: int = 1) -> None:
        self.steps, self.least_sweeps = 0, least_sweeps
        self.urgency = Urgency.none(n_gates)

    def step(self, pattern: RouteFlows) -> RouteFlows:
        network, flows = pattern.network, pattern.flows.copy()
        swaps = find_swaps(pattern.routes, flows, len(network.cohorts.people), network.n_elements)
        only_powers = (network.costs.program.code["op"] <= Op.ADD_VOLUME).all()
        market = Market(
            network.costs.program,
            network.costs.total,
            pattern.volumes.copy(),
            pattern.prices.copy(),
            pattern.lowest_prices,
            gate_stiffness(pattern, swaps),
            network.gates.limit,
            self.urgency,
            SAFE_SHARE if only_powers else 0.0,
        )
        self.steps += 1
        # Under logit the routes are settled from the start.
        sweeps = MOST_SWEEPS if pattern.temperature else min(self.steps, MOST_SWEEPS)
        _sweep(market, swaps, flows, pattern.temperature or 0.0, max(sweeps, self.least_sweeps))
        return replace(pattern, flows=flows, prices=market.prices)


@kernel
def _sweep(market: Market, swaps: Swaps, flows: Floats, temperature: float, sweeps: int) -> None:
    """Each sweep visits every swap, then returns many times to those that lost most.

    Late on, what is left is a few cycles of swaps that change no cost (two classes trading routes),
    along which people creep at a fixed rate. Returning only to those is what makes this fast.
    """
    stack, n_terms = new_stack(), len(market.total) - len(market.limit)
    n_swaps = len(swaps.route)
    losses = np.zeros(n_swaps)
    for _ in range(sweeps):
        mean = 0.0
        for swap in range(n_swaps):
            losses[swap] = _equilibrate(market, swaps, swap, flows, temperature, stack)
            mean += losses[swap] / n_swaps
        restless = np.flatnonzero(losses > mean)
        count, visits = len(restless), 0
        while count > 0 and visits < RETURN_VISITS * n_swaps:
            kept = 0
            for swap in restless[:count]:
                if (
                    _equilibrate(market, swaps, swap, flows, temperature, stack)
                    > SETTLED_LOSS * mean
                ):
                    restless[kept], kept = swap, kept + 1
            count, visits = kept, visits + count
        excess = market.volumes[n_terms : len(market.total)] - market.limit
        update_urgency(market.urgency, excess, market.prices, market.lowest_prices, 2.0)
        rise = market.urgency.factor * market.stiffness * excess
        market.prices[:] = np.maximum(market.prices + rise, market.lowest_prices)


@inner_kernel
def _equilibrate(
    market: Market, swaps: Swaps, swap: int, flows: Floats, temperature: float, stack: Floats
) -> float:
    """A Newton step on one swap, cut back while it overshoots. Returns the payoff at stake."""
    route, base = swaps.route[swap], swaps.base[swap]
    here, there = flows[route], flows[base]
    cost, slope = _extra_cost(market, swaps, swap, stack)
    if temperature > 0.0:
        cost += temperature * math.log(here / there)
        wanted, left = _logit_split(here, there, cost, slope, temperature)
    else:
        step = min(max(-OVER_RELAXATION * cost / max(slope, 1e-300), -here), there)
        wanted, left = here + step, there - step
    if wanted == here or not math.isfinite(cost):
        return 0.0
    moved = 0.0
    for _ in range(MOST_TRIALS):
        _move(market, swaps, swap, wanted - here - moved)
        moved = wanted - here
        if abs(moved) < market.safe_share * min(here, there):
            flows[route], flows[base] = wanted, left
            break
        after = _extra_cost(market, swaps, swap, stack)[0]
        if temperature > 0.0:
            after += temperature * math.log(wanted / left)
        if math.isfinite(after) and (after / cost > -0.75 or abs(moved) < 1e-13 * there):
            flows[route], flows[base] = wanted, left
            break
        share = max(cost / (cost - after), 0.2) if math.isfinite(after) else 0.5
        wanted, left = here + share * moved, there - share * moved
    else:
        _move(market, swaps, swap, -moved)
    if temperature > 0.0:
        return abs(cost) * min(max(here, wanted), max(there, left))
    return abs(cost) * (here if cost > 0.0 else there)


@inner_kernel
def _logit_split(
    here: float, there: float, cost: float, slope: float, temperature: float
) -> tuple[float, float]:
    """The step is taken in the log of the ratio, where it is exact while costs hold still."""
    both = here + there
    ratio = math.log(here / there) - cost / (temperature + max(slope, 0.0) * here * there / both)
    small = max(both / (1.0 + math.exp(abs(ratio))), SMALLEST_FLOW)
    return (small, both - small) if ratio < 0.0 else (both - small, small)


@inner_kernel
def _extra_cost(market: Market, swaps: Swaps, swap: int, stack: Floats) -> tuple[float, float]:
    """The route's net cost less its base's, and the slope of that as people swap."""
    n_terms = len(market.total) - len(market.limit)
    cost, slope = 0.0, 0.0
    for position in range(swaps.start[swap], swaps.start[swap + 1]):
        element, change = swaps.elements[position], swaps.change[position]
        if element < n_terms:
            total = market.total[element]
            value, rate = evaluate(market.program, element, market.volumes, element, total, stack)
        else:
            gate = element - n_terms
            rate = market.stiffness[gate]
            value = market.prices[gate] + rate * (market.volumes[element] - market.limit[gate])
            if value <= market.lowest_prices[gate]:
                value, rate = 0.0, 0.0
        cost += change * value
        slope += change * change * rate
    return cost, slope if math.isfinite(slope) else 0.0


@inner_kernel
def _move(market: Market, swaps: Swaps, swap: int, people: float) -> None:
    for position in range(swaps.start[swap], swaps.start[swap + 1]):
        element, change = swaps.elements[position], people * swaps.change[position]
        market.volumes[element] += change
        if market.total[element] >= 0:
            market.volumes[market.total[element]] += change
