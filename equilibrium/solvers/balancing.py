"""Logit on a calendar whose costs do not depend on flows, by balancing the caps' prices.

At given prices, one pass backward and one forward give everyone's flows. With T the temperature,

    price ← max(0, price + T log(load / limit))

then scales each cap's load toward its limit, as in iterative proportional fitting. Where no cap
binds, the first pass is the answer. Nothing is factorised, so a pass is cheap.
"""

from __future__ import annotations

import math

import numpy as np

from equilibrium.calendar.moves import propagate
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.solvers.solution import Settings

BALANCED = 1e-12
"""Prices are found once none moves by this share of the temperature."""
LEAST_FALL = 0.7
"""Each pass must cut the prices' change to this share, or Newton's method would be quicker."""


def balance_prices(network: Unrolled, settings: Settings) -> tuple[Traffic, int] | None:
    """Return the logit equilibrium and the passes taken, or None if another method must find it."""
    try:
        return _balanced(network, settings)
    except ScenarioError:  # A cost has no value at these flows, which others may avoid.
        return None


def _balanced(network: Unrolled, settings: Settings) -> tuple[Traffic, int] | None:
    moves, limit, temperature = network.lean_moves, network.gates.limit, settings.temperature
    assert temperature
    traffic = Traffic(network, np.zeros(len(moves.tail)), np.zeros(len(limit)), temperature)
    empty, is_open = traffic.costs[: network.n_terms], limit > 0
    last_change, passes = math.inf, 0
    while passes < (settings.max_iterations or math.inf):
        flows = propagate(moves, traffic.logit[1], network.supply)
        traffic, passes = Traffic(network, flows, traffic.prices, temperature), passes + 1
        if not np.array_equal(traffic.costs[: network.n_terms], empty):
            return None
        prices = traffic.prices.copy()
        with np.errstate(divide="ignore", over="ignore"):
            prices[is_open] += temperature * np.log(traffic.gate_loads[is_open] / limit[is_open])
        prices = prices.clip(0)
        change = np.abs(prices - traffic.prices).max(initial=0.0) / temperature
        if change <= BALANCED and traffic.meets(settings.tol):
            settings.report(passes, traffic.shortfall())
            return traffic, passes
        if not change < LEAST_FALL * last_change:
            return None
        traffic, last_change = Traffic(network, flows, prices, temperature), change
    return None
