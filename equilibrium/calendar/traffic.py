"""Flows on the moves of a stretch: what a `RouteFlows` is, without a list of plans."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.calendar.moves import (
    as_elements,
    least_costs,
    logit_shares,
    split,
    without_circles,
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
    """Its `routes` are single moves."""

    network: Unrolled
    routes: RouteSet = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "routes", self.network.moves.steps)

    @classmethod
    def of(cls, pattern: RouteFlows) -> Traffic:
        network = pattern.network
        assert isinstance(network, Unrolled)
        flows = network.moves_of(pattern.routes).loads(pattern.flows, len(network.moves.tail))
        return cls(network, flows, pattern.prices, pattern.temperature)

    def pattern(self) -> RouteFlows:
        """One way to split the flows into plans. It has no temperature, as it leaves most out."""
        network, moves = self.network, self.network.moves
        people = network.cohorts.people
        lists, flows = split(moves, without_circles(moves, self.flows), network.start, people)
        return RouteFlows(network, as_elements(moves, lists), flows, self.prices)

    @property
    def head_count(self) -> float:
        return float(self.network.cohorts.people.sum())

    @cached_property
    def least(self) -> Floats:
        """From each node, the net cost of the best plan."""
        return least_costs(self.network.moves, self.net_costs)[0]

    @cached_property
    def logit(self) -> tuple[Floats, Floats]:
        """What `logit_shares` makes of these costs."""
        return logit_shares(self.network.moves, self.net_costs, float(self.temperature or 0))

    @cached_property
    def gap(self) -> float:
        """The gap over plans: what a plan loses is the sum of what each of its moves loses."""
        moves = self.network.moves

        def regrets(values: Floats, some: Flags) -> Floats:
            return self.net_costs[some] + values[moves.head[some]] - values[moves.tail[some]]

        if not self.temperature:
            used = self.flows > 0
            return self.gap_of(float(self.flows[used] @ regrets(self.least, used)))
        leaving = moves.leaving(self.flows)
        reached = leaving > 0
        log_due = np.log(leaving[reached]) - regrets(self.logit[0], reached) / self.temperature
        return self.gap_of(self.temperature * relative_entropy(self.flows[reached], log_due))

    @property
    def feasible(self) -> bool:
        """Whether every limit holds, and all who come to a node go on from it."""
        network, moves = self.network, self.network.moves
        coming = network.supply + np.bincount(moves.head, self.flows, moves.end + 1)
        astray = np.abs(coming[:-1] - np.bincount(moves.tail, self.flows, moves.end))
        return self.within_limits and bool(astray.max() <= LIMIT_TOLERANCE * self.head_count)

    def meets(self, tol: float) -> bool:
        return self.shortfall() <= tol and self.feasible

    def shortfall(self) -> float:
        """The gap, plus the worst excess that is more than rounding as a share of its limit."""
        limit = self.network.gates.limit
        excess = (self.gate_loads[limit > 0] / limit[limit > 0]).max(initial=1.0) - 1
        try:
            return self.gap + (excess if excess > LIMIT_TOLERANCE else 0.0)
        except ScenarioError:  # a cost has no value
            return math.inf

    @cached_property
    def counts(self) -> Floats:
        """Periods by the scenario's gates: how many each one counts."""
        return (self.flows @ self.network.counted).reshape(self.network.caps.stated.shape)

    @cached_property
    def crossing_prices(self) -> Floats:
        """Periods by gates: what a crossing pays. A ban asks the least that keeps everyone out."""
        network, least = self.network, self.least[self.network.start]
        # A ban for each period would take as many searches, if each found only the best plan.
        banned = np.flatnonzero(np.isinf(self.net_costs))
        to_beat = least - 1e-13 * np.abs(least).max()
        search = partial(network.search.best_through, banned, to_beat=to_beat)
        prices = with_ban_prices(network, self.costs, least, search=search)
        return (network.caps.spans @ prices).reshape(network.caps.stated.shape)

    def positions_after(self) -> Positions:
        """Where people are at the next surprise, once they have lived up to it."""
        network, moves = self.network, self.network.moves
        period = network.calendar.next_surprise(network.first)
        boundary = network.calendar.first_node(period)
        lived = slice(moves.first[boundary])
        people = network.supply + np.bincount(moves.head[lived], self.flows[lived], moves.end + 1)
        node = boundary + np.flatnonzero(people[boundary:])
        used = network.positions.used + self.counts[: period - network.first].sum(axis=0)
        return Positions(period, node, people[node], used)


def live_out(pattern: RouteFlows) -> tuple[Positions, Ints]:
    """The positions at the next surprise, and which of them each plan with people leads to."""
    traffic = Traffic.of(pattern)
    network, moves = traffic.network, traffic.network.moves
    positions = traffic.positions_after()
    lists = network.moves_of(pattern.routes)
    is_lived = moves.tail < network.calendar.first_node(positions.period)
    n_lived = lists.sums(is_lived.astype(float)).astype(int)
    node = network.start[lists.cohort]
    node[n_lived > 0] = moves.head[lists.elements[(lists.start[:-1] + n_lived - 1)[n_lived > 0]]]
    # Agents are whole people, which the network's cohorts need not be.
    reached, index = np.unique(node[pattern.flows > 0], return_inverse=True)
    people = np.bincount(index, pattern.flows[pattern.flows > 0]).astype(float)
    cohort = np.full(len(node), -1)
    cohort[pattern.flows > 0] = index
    return positions._replace(node=reached, people=people), cohort
