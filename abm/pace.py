"""The share of people who get a turn in each round, and how readily they change plans.

At a fixed share, the few who move would be done within a round, and the approach to equilibrium
could not be seen. So after the start and after each event the share begins small, and grows
geometrically to everyone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equilibrium.formulas.program import evaluate_all
from equilibrium.network.variational_inequality import RouteFlows

FIRST_ROUND = 1 / 16
"""The first round gives a turn to this fraction of the share that `_first_rush` estimates."""
GROWTH = 1.12
"""The share grows by about this factor in each round, for at most `LONGEST_RAMP` rounds."""
LONGEST_RAMP = 40
ROUNDS_TO_FORGET = 10
"""Poor routes that nobody takes are forgotten once in so many rounds."""
INERTIA_OF_WEIGHT = (200, 600), (0, 1)
"""Inertia as a share of a person's own weight, as (rounds, shares) to interpolate: it is 0 until
200 rounds after an event, and rises to 1 by round 600.
"""
INERTIA_OF_WAIT = (600, 1200), (0, 0.005)
"""Inertia as a share of the prices that a person pays, in the same form. Crowds start lower."""


@dataclass
class Pace:
    """The progress of the run since the last event. Checkpoints store these fields by name."""

    first_share: float = 1.0
    """The share of people who get a turn in the first round."""
    ramp: int = 0
    """The number of rounds until everyone gets a turn."""
    rounds: int = 0
    """The number of rounds played since the event."""
    quiet: bool = False
    """Whether everyone had a turn in the last round, and no plan or price had reason to change."""
    at_rest: bool = False
    """Whether the last two rounds were quiet, with the gates' last trim of prices between them."""
    standstill: int = 0
    """The number of rounds in which nobody moved, since the inertia of waiting began."""

    @property
    def share(self) -> float:
        """The share of people who get a turn in the next round."""
        return self.first_share ** (1 - self.rounds / self.ramp) if self.rounds < self.ramp else 1.0

    @property
    def time_to_forget(self) -> bool:
        """Whether poor routes are to be forgotten in the next round."""
        return (self.rounds + 1) % ROUNDS_TO_FORGET == 0 and not self.quiet

    @property
    def rounds_of_inertia(self) -> int:
        """The number of rounds that count towards inertia.

        While nobody moves there is no circling to end. A gate that cuts its price to fill its last
        places would only chase a growing inertia, away from the equilibrium's price.
        """
        return self.rounds - self.standstill

    def count_round(self, moves: int) -> None:
        """Note that a round has been played, in which there were so many `moves`."""
        self.standstill += not moves and self.rounds >= INERTIA_OF_WAIT[0][0]
        self.rounds += 1


def inertia(rounds_done: int, people: int) -> tuple[float, float]:
    """Return the least gain that changes a plan, as shares of one's weight and of one's prices.

    With asymmetric costs a handful of whole people can chase each other round for ever, and with
    flat costs prices can circle an exact tie. Inertia ends both, but is too small to stop a crowd.
    """
    of_weight = np.interp(rounds_done, *INERTIA_OF_WEIGHT)
    of_wait = np.interp(rounds_done, *INERTIA_OF_WAIT)
    # A crowd's prices still close in by about one part in `people`. A far larger inertia would
    # make gates cut them by as much to fill their last places, so it grows by factors from there.
    still_to_come = np.interp(rounds_done, INERTIA_OF_WAIT[0], (1, 0))
    of_wait /= max(people * INERTIA_OF_WAIT[1][1], 1) ** still_to_come
    return float(of_weight), float(of_wait)


def set_pace(route_flows: RouteFlows, rounds_to_event: float) -> Pace:
    """Return the pace of a new stretch. Its ramp takes at most a third of the `rounds_to_event`."""
    first_share = FIRST_ROUND * _first_rush(route_flows)
    ramp = min(-np.log(first_share) / np.log(GROWTH), LONGEST_RAMP, rounds_to_event / 3)
    return Pace(first_share, int(ramp))


def _first_rush(route_flows: RouteFlows) -> float:
    """Estimate the share of people who could take their best route before it stops being better.

    The share is halved until moving that many still gains on average, and roughly fits the gates.
    """
    network, routes = route_flows.network, route_flows.routes
    best = np.flatnonzero(route_flows.net_costs == route_flows.least_known[routes.cohort])
    best = best[np.unique(routes.cohort[best], return_index=True)[1]]
    change = -route_flows.flows
    change[best] += np.bincount(routes.cohort, route_flows.flows)[routes.cohort[best]]
    direction = network.volumes(routes, change)
    on_terms, on_gates = np.split(direction[: network.n_elements], [network.n_terms])
    limit = network.gates.limit
    filling = on_gates > 0
    for share in 0.5 ** np.arange(20):
        costs = evaluate_all(network.costs.program, route_flows.volumes + share * direction)
        gaining = np.isfinite(costs).all() and on_terms @ costs + on_gates @ route_flows.prices <= 0
        fitting = share * on_gates[filling].sum() <= 2 * limit[filling].sum()
        if gaining and fitting:
            break
    return float(share)
