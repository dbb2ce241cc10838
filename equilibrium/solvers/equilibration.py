"""Route equilibration: a Gauss-Seidel method that balances two routes at a time.

A swap pairs a route with the busiest route of its cohort, its base. People are moved between the
two by a Newton step on the difference of their net costs, until both pay the same or one is empty.
A sweep does this for every swap.

Gates act through an augmented Lagrangian: a gate asks max(0, price + stiffness × excess), and after
each sweep that becomes its price. Sweeps are cheap and soon settle which routes are used. But they
converge only linearly, and not at all where cross effects outweigh own effects, so `newton` takes
over from them.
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
    PriceBoost,
    Swaps,
    find_swaps,
    gate_stiffness,
    update_boost,
)

MOST_TRIALS = 60
"""A step on one swap is cut back at most this many times."""
# The rest were tuned with benchmarks/solver.py, and bear on speed alone.
MOST_SWEEPS = 8
RETURN_VISITS = 4
"""A sweep makes up to this many further visits for each swap that there is."""
SETTLED_LOSS = 0.1
"""A swap needs no further visit once its loss is below this share of the mean."""
OVER_RELAXATION = 1.5
"""Neighbouring swaps undo part of each move, so it pays to go past the mark by this factor."""
SAFE_SHARE = 0.01
"""A move of less than this share of either route's people cannot overshoot a sum of powers."""


class CostModel(NamedTuple):
    """The arrays on which a swap's cost depends. Sweeps change `volumes` and `prices` in place."""

    program: Program
    total: Ints
    volumes: Floats
    prices: Floats
    lowest_prices: Floats
    stiffness: Floats
    limit: Floats
    boost: PriceBoost
    safe_share: float


class Equilibration:
    """The method's state between steps. Later steps make more sweeps, as the routes settle."""

    def __init__(self, n_gates: int, least_sweeps: int = 1) -> None:
        self.steps, self.least_sweeps = 0, least_sweeps
        self.boost = PriceBoost.none(n_gates)

    def step(self, current: RouteFlows) -> RouteFlows:
        """Return the flows and prices after a few sweeps."""
        network, flows = current.network, current.flows.copy()
        swaps = find_swaps(current.routes, flows, len(network.cohorts.people), network.n_elements)
        only_powers = (network.costs.program.code["op"] <= Op.ADD_VOLUME).all()
        model = CostModel(
            network.costs.program,
            network.costs.total,
            current.volumes.copy(),
            current.prices.copy(),
            current.lowest_prices,
            gate_stiffness(current, swaps),
            network.gates.limit,
            self.boost,
            SAFE_SHARE if only_powers else 0.0,
        )
        self.steps += 1
        # Under logit the routes are settled from the start.
        sweeps = MOST_SWEEPS if current.temperature else min(self.steps, MOST_SWEEPS)
        _sweep(model, swaps, flows, current.temperature or 0.0, max(sweeps, self.least_sweeps))
        return replace(current, flows=flows, prices=model.prices)


@kernel
def _sweep(model: CostModel, swaps: Swaps, flows: Floats, temperature: float, sweeps: int) -> None:
    """Each sweep visits every swap, then returns many times to those that lost most.

    Late on, what is left is a few cycles of swaps that change no cost (two classes trading routes),
    along which people creep at a fixed rate. Returning only to those is what makes this fast.
    """
    stack, n_terms = new_stack(), len(model.total) - len(model.limit)
    n_swaps = len(swaps.route)
    losses = np.zeros(n_swaps)
    for _ in range(sweeps):
        mean = 0.0
        for swap in range(n_swaps):
            losses[swap] = _equilibrate(model, swaps, swap, flows, temperature, stack)
            mean += losses[swap] / n_swaps
        unsettled = np.flatnonzero(losses > mean)
        count, visits = len(unsettled), 0
        while count > 0 and visits < RETURN_VISITS * n_swaps:
            kept = 0
            for swap in unsettled[:count]:
                if (
                    _equilibrate(model, swaps, swap, flows, temperature, stack)
                    > SETTLED_LOSS * mean
                ):
                    unsettled[kept], kept = swap, kept + 1
            count, visits = kept, visits + count
        excess = model.volumes[n_terms : len(model.total)] - model.limit
        update_boost(model.boost, excess, model.prices, model.lowest_prices, 2.0)
        for gate in range(len(excess)):
            rise = model.boost.factor[gate] * model.stiffness[gate] * excess[gate]
            model.prices[gate] = np.maximum(model.prices[gate] + rise, model.lowest_prices[gate])


@inner_kernel
def _equilibrate(
    model: CostModel, swaps: Swaps, swap: int, flows: Floats, temperature: float, stack: Floats
) -> float:
    """Take a Newton step on one swap, cut back while it overshoots.

    Returns the loss: the payoff that people on the worse route were giving up.
    """
    route, base = swaps.route[swap], swaps.base[swap]
    on_route, on_base = flows[route], flows[base]
    cost, slope = _extra_cost(model, swaps, swap, stack)
    if temperature > 0.0:
        cost += temperature * math.log(on_route / on_base)
        new_route, new_base = _logit_split(on_route, on_base, cost, slope, temperature)
    else:
        step = min(max(-OVER_RELAXATION * cost / max(slope, 1e-300), -on_route), on_base)
        new_route, new_base = on_route + step, on_base - step
    if new_route == on_route or not math.isfinite(cost):
        return 0.0
    moved = 0.0
    for _ in range(MOST_TRIALS):
        _move(model, swaps, swap, new_route - on_route - moved)
        moved = new_route - on_route
        if abs(moved) < model.safe_share * min(on_route, on_base):
            flows[route], flows[base] = new_route, new_base
            break
        after = _extra_cost(model, swaps, swap, stack)[0]
        if temperature > 0.0:
            after += temperature * math.log(new_route / new_base)
        if math.isfinite(after) and (after / cost > -0.75 or abs(moved) < 1e-13 * on_base):
            flows[route], flows[base] = new_route, new_base
            break
        share = max(cost / (cost - after), 0.2) if math.isfinite(after) else 0.5
        new_route, new_base = on_route + share * moved, on_base - share * moved
    else:
        _move(model, swaps, swap, -moved)
    if temperature > 0.0:
        return abs(cost) * min(max(on_route, new_route), max(on_base, new_base))
    return abs(cost) * (on_route if cost > 0.0 else on_base)


@inner_kernel
def _logit_split(
    on_route: float, on_base: float, cost: float, slope: float, temperature: float
) -> tuple[float, float]:
    """Return both flows after a step in the log of their ratio, which is exact at flat costs."""
    both = on_route + on_base
    ratio = math.log(on_route / on_base) - cost / (
        temperature + max(slope, 0.0) * on_route * on_base / both
    )
    small = max(both / (1.0 + math.exp(abs(ratio))), SMALLEST_FLOW)
    return (small, both - small) if ratio < 0.0 else (both - small, small)


@inner_kernel
def _extra_cost(model: CostModel, swaps: Swaps, swap: int, stack: Floats) -> tuple[float, float]:
    """Return the route's net cost less its base's, and the slope of that as people swap."""
    n_terms = len(model.total) - len(model.limit)
    cost, slope = 0.0, 0.0
    for position in range(swaps.start[swap], swaps.start[swap + 1]):
        element, change = swaps.elements[position], swaps.change[position]
        if element < n_terms:
            total = model.total[element]
            value, rate = evaluate(model.program, element, model.volumes, element, total, stack)
        else:
            gate = element - n_terms
            rate = model.stiffness[gate]
            value = model.prices[gate] + rate * (model.volumes[element] - model.limit[gate])
            if value <= model.lowest_prices[gate]:
                value, rate = 0.0, 0.0
        cost += change * value
        slope += change * change * rate
    return cost, slope if math.isfinite(slope) else 0.0


@inner_kernel
def _move(model: CostModel, swaps: Swaps, swap: int, people: float) -> None:
    """Update the volumes for so many `people` who leave the base for the route."""
    for position in range(swaps.start[swap], swaps.start[swap + 1]):
        element, change = swaps.elements[position], people * swaps.change[position]
        model.volumes[element] += change
        if model.total[element] >= 0:
            model.volumes[model.total[element]] += change
