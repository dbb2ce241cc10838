"""The measure that solvers drive to zero: the gap, and what the gap is slow to notice."""

from __future__ import annotations

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.network.variational_inequality import Pattern
from equilibrium.solvers.steps.responses import split


def residual(pattern: Pattern, least: Floats | None = None) -> float:
    """The gap, or that against a `least` cost, plus the worst excess as a share of its limit."""
    limit = pattern.network.gates.limit
    excess = pattern.overrun[limit > 0] / limit[limit > 0]
    gap = pattern.gap if least is None else pattern.gap_against(least)
    total = gap + excess.max(initial=0.0)
    if temperature := pattern.temperature:
        # The logit gap is the square of the error in flows, so it vanishes too soon to steer by.
        regret = pattern.net_costs - pattern.least_known[pattern.routes.cohort]
        due = split(pattern.network, pattern.routes, -regret / temperature)
        misplaced = np.abs(due - pattern.flows).sum()
        total += misplaced * min(temperature / pattern.travel_cost, 1 / pattern.flows.sum())
    return float(total)
