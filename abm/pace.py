"""What share of people revise in a round, and how readily.

At a fixed share, the few who move are done within a round and the approach cannot be seen. So
after the start and each event the share begins small, and grows to everyone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equilibrium.formulas.program import evaluate_all
from equilibrium.network.variational_inequality import RouteFlows

FIRST_ROUND = 1 / 16
"""The part of the first rush that revises in the first round."""
GROWTH = 1.12
LONGEST_RAMP = 40
ROUNDS_TO_FORGET = 10
INERTIA_OF_WEIGHT = (200, 600), (0, 1)
INERTIA_OF_WAIT = (600, 1200), (0, 0.005)
"""Between these rounds after an event, each grows between these shares."""


@dataclass
class Pace:
    """How far people have come since the last event.

    A round is `quiet` if everyone revised in it, to no effect on a plan or a price. After two such
    rounds, with the gates' last trim between them, people are at rest.
    """

    first_share: float = 1.0
    ramp: int = 0  # the rounds until everyone revises
    rounds: int = 0  # that are over
    quiet: bool = False
    at_rest: bool = False

    @property
    def share(self) -> float:
        return self.first_share ** (1 - self.rounds / self.ramp) if self.rounds < self.ramp else 1.0

    @property
    def time_to_forget(self) -> bool:
        return (self.rounds + 1) % ROUNDS_TO_FORGET == 0 and not self.quiet


def inertia(rounds_done: int) -> tuple[float, float]:
    """What a gain must pass to change a plan, as shares of one's own weight and of one's wait.

    With asymmetric costs a handful of whole people can chase each other round for ever, and with
    flat costs prices can circle an exact tie. This ends both, but is too small to still a crowd.
    """
    of_weight = np.interp(rounds_done, *INERTIA_OF_WEIGHT)
    return float(of_weight), float(np.interp(rounds_done, *INERTIA_OF_WAIT))


def set_pace(pattern: RouteFlows, rounds_to_event: float) -> Pace:
    first_share = FIRST_ROUND * _first_rush(pattern)
    ramp = min(-np.log(first_share) / np.log(GROWTH), LONGEST_RAMP, rounds_to_event / 3)
    return Pace(first_share, int(ramp))


def _first_rush(pattern: RouteFlows) -> float:
    """Roughly the share of people who could take the route that looks best before it fills up."""
    network, routes = pattern.network, pattern.routes
    best = np.flatnonzero(pattern.net_costs == pattern.least_known[routes.cohort])
    best = best[np.unique(routes.cohort[best], return_index=True)[1]]
    change = -pattern.flows
    change[best] += np.bincount(routes.cohort, pattern.flows)[routes.cohort[best]]
    direction = network.volumes(routes, change)
    on_terms, on_gates = np.split(direction[: network.n_elements], [network.n_terms])
    limit = network.gates.limit
    filling = on_gates > 0
    for share in 0.5 ** np.arange(20):
        costs = evaluate_all(network.costs.program, pattern.volumes + share * direction)
        gaining = np.isfinite(costs).all() and on_terms @ costs + on_gates @ pattern.prices <= 0
        fitting = share * on_gates[filling].sum() <= 2 * limit[filling].sum()
        if gaining and fitting:
            break
    return float(share)
