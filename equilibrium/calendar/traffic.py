"""The flows on the moves of a stretch, with its prices.

`Traffic` is to a calendar what `RouteFlows` is to a single decision. It needs no list of plans,
since its gap and its best plans come from passes over the moves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.calendar.moves import (
    as_elements,
    decompose_into_plans,
    least_costs,
    logit_shares,
    without_cycles,
)
from equilibrium.calendar.states import Positions
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.network.prices import with_ban_prices
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import (
    LIMIT_TOLERANCE,
    FlowsAndPrices,
    RouteFlows,
    relative_entropy,
)


@dataclass(frozen=True, eq=False)
class Traffic(FlowsAndPrices):
    """A flow for each move and a price for each cap. Its `routes` are the single moves."""

    network: Unrolled
    routes: RouteSet = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "routes", self.network.moves.steps)

    @classmethod
    def of(cls, plans: RouteFlows) -> Traffic:
        """Add up the flows on whole plans into flows on moves."""
        network = plans.network
        assert isinstance(network, Unrolled)
        flows = network.moves_of(plans.routes).loads(plans.flows, len(network.moves.tail))
        return cls(network, flows, plans.prices, plans.temperature)

    def route_flows(self) -> RouteFlows:
        """Return one way to decompose the flows into whole plans.

        The answer has no temperature, because it leaves most plans out.
        """
        network, moves = self.network, self.network.moves
        people = network.cohorts.people
        lists, flows = decompose_into_plans(
            moves, without_cycles(moves, self.flows), network.start, people
        )
        return RouteFlows(network, as_elements(moves, lists), flows, self.prices)

    @property
    def head_count(self) -> float:
        """The number of people. The flows on moves would count each of them many times."""
        return float(self.network.cohorts.people.sum())

    @cached_property
    def least(self) -> Floats:
        """The net cost of the best plan from each node."""
        return least_costs(self.network.moves, self.net_costs)[0]

    @cached_property
    def logit(self) -> tuple[Floats, Floats]:
        """Each node's value and each move's share under logit, at these costs."""
        return logit_shares(self.network.moves, self.net_costs, float(self.temperature or 0))

    @cached_property
    def gap(self) -> float:
        """The relative gap over plans. What a plan loses is the sum of what its moves lose."""
        moves = self.network.moves

        def regrets(values: Floats, some: Flags) -> Floats:
            return self.net_costs[some] + values[moves.head[some]] - values[moves.tail[some]]

        if not self.temperature:
            used = self.flows > 0
            return self.gap_of(float(self.flows[used] @ regrets(self.least, used)))
        leaving = moves.leaving(self.flows)
        reached = leaving > 0
        log_logit_flows = (
            np.log(leaving[reached]) - regrets(self.logit[0], reached) / self.temperature
        )
        return self.gap_of(
            self.temperature * relative_entropy(self.flows[reached], log_logit_flows)
        )

    @property
    def feasible(self) -> bool:
        """Whether every limit holds, and all who come to a node go on from it."""
        network, moves = self.network, self.network.moves
        coming = network.supply + np.bincount(moves.head, self.flows, moves.end + 1)
        imbalance = np.abs(coming[:-1] - np.bincount(moves.tail, self.flows, moves.end))
        return self.within_limits and bool(imbalance.max() <= LIMIT_TOLERANCE * self.head_count)

    def meets(self, tol: float) -> bool:
        """Return whether this is an equilibrium, to within a gap of `tol`."""
        return self.shortfall() <= tol and self.feasible

    def shortfall(self) -> float:
        """Return the gap, plus the worst excess beyond rounding as a share of its limit."""
        limit = self.network.gates.limit
        excess = (self.gate_loads[limit > 0] / limit[limit > 0]).max(initial=1.0) - 1
        try:
            return self.gap + (excess if excess > LIMIT_TOLERANCE else 0.0)
        except ScenarioError:  # A cost has no value.
            return math.inf

    @cached_property
    def counts(self) -> Floats:
        """The people whom each of the scenario's gates counts, as periods by gates."""
        return (self.flows @ self.network.counted).reshape(self.network.caps.stated.shape)

    @cached_property
    def crossing_prices(self) -> Floats:
        """The price of a crossing, as periods by gates. A ban's is the least that deters all."""
        network, least = self.network, self.least[self.network.start]
        # A ban for each period would take as many searches, if each found only the best plan.
        banned = np.flatnonzero(np.isinf(self.net_costs))
        to_beat = least - 1e-13 * np.abs(least).max()
        search = partial(network.search.best_through, banned, to_beat=to_beat)
        prices = with_ban_prices(network, self.costs, least, search=search)
        return (network.caps.spans @ prices).reshape(network.caps.stated.shape)

    def positions_after(self) -> Positions:
        """Return where people are at the next surprise, if they follow these flows until then."""
        network, moves = self.network, self.network.moves
        period = network.calendar.next_surprise(network.first)
        boundary = network.calendar.first_node(period)
        realised = slice(moves.first[boundary])
        people = network.supply + np.bincount(
            moves.head[realised], self.flows[realised], moves.end + 1
        )
        node = boundary + np.flatnonzero(people[boundary:])
        used = network.positions.used + self.counts[: period - network.first].sum(axis=0)
        return Positions(period, node, people[node], used)


def follow_to_surprise(plans: RouteFlows) -> tuple[Positions, Ints]:
    """Follow whole plans up to the next surprise.

    Returns the positions then, and the position to which each plan leads, or −1 for an empty plan.
    """
    traffic = Traffic.of(plans)
    network, moves = traffic.network, traffic.network.moves
    positions = traffic.positions_after()
    lists = network.moves_of(plans.routes)
    is_realised = moves.tail < network.calendar.first_node(positions.period)
    n_realised = lists.sums(is_realised.astype(float)).astype(int)
    node = network.start[lists.cohort]
    node[n_realised > 0] = moves.head[
        lists.elements[(lists.start[:-1] + n_realised - 1)[n_realised > 0]]
    ]
    # Agents are whole people, which the network's cohorts need not be.
    reached, index = np.unique(node[plans.flows > 0], return_inverse=True)
    people = np.bincount(index, plans.flows[plans.flows > 0]).astype(float)
    cohort = np.full(len(node), -1)
    cohort[plans.flows > 0] = index
    return positions._replace(node=reached, people=people), cohort
