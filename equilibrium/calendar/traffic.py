"""The flows on the moves of a stretch, with its prices.

`Traffic` is to a calendar what `RouteFlows` is to a single decision. It needs no list of plans,
since its gap and its best plans come from passes over the moves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.calendar.ban_prices import with_least_ban_prices
from equilibrium.calendar.moves import (
    decompose_into_plans,
    least_costs,
    logit_shares,
    without_cycles,
)
from equilibrium.calendar.states import Positions
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import (
    LIMIT_TOLERANCE,
    FlowsAndPrices,
    RouteFlows,
    relative_entropy,
)

ROUNDING = 8 * np.finfo(float).eps
"""The share of a plan's value, or of the head count, that floating point cannot resolve."""
FEW_PEOPLE, GAIN_MARGIN = 0.45, 0.9
"""The certificate allows half a person to be out of place by a gain of √tol typical costs. These
keep the solver a tenth inside both bounds."""


@dataclass(frozen=True, eq=False)
class Traffic(FlowsAndPrices):
    """A flow for each move and a price for each cap. Its `routes` are the lean moves."""

    network: Unrolled
    routes: RouteSet = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "routes", self.network.lean_moves.steps)

    @classmethod
    def of(cls, plans: RouteFlows) -> Traffic:
        """Add up the flows on whole plans into flows on moves."""
        network = plans.network
        assert isinstance(network, Unrolled)
        flows = network.moves_of(plans.routes).loads(plans.flows, len(network.lean_moves.tail))
        return cls(network, flows, plans.prices, plans.temperature)

    def route_flows(self) -> RouteFlows:
        """Return one way to decompose the flows into whole plans.

        The answer has no temperature, because it leaves most plans out.
        """
        network, moves = self.network, self.network.lean_moves
        people = network.cohorts.people
        lists, flows = decompose_into_plans(
            moves, without_cycles(moves, self.flows), network.start, people
        )
        return RouteFlows(network, network.search.plans(lists), flows, self.prices)

    @property
    def head_count(self) -> float:
        """The number of people. The flows on moves would count each of them many times."""
        return float(self.network.cohorts.people.sum())

    @cached_property
    def volumes(self) -> Floats:
        """The numbers of people that the formulas read, and that the caps count."""
        network = self.network
        loads = self.routes.loads(self.flows, network.n_elements)
        return network.spread @ network.caps.nesting.so_far(loads)

    @cached_property
    def net_costs(self) -> Floats:
        """Each move's cost, plus the prices of all the caps that count it."""
        return self.network.search.move_costs(self.costs)

    @cached_property
    def least(self) -> Floats:
        """The net cost of the best plan from each node."""
        return least_costs(self.network.lean_moves, self.net_costs)[0]

    @cached_property
    def logit(self) -> tuple[Floats, Floats]:
        """Each node's value and each move's share under logit, at these costs."""
        return logit_shares(self.network.lean_moves, self.net_costs, float(self.temperature or 0))

    @property
    def overrun(self) -> Floats:
        """Each cap's load less its limit, beyond the rounding of the head count.

        Where next to nobody travels, that rounding times a price would be a large relative gap.
        """
        excess, rounding = super().overrun, ROUNDING * self.head_count
        return excess - excess.clip(-rounding, rounding)

    @cached_property
    def _regrets(self) -> tuple[Floats, Floats]:
        """The flows of the used moves, and what each loses against the best plan, beyond rounding.

        A long calendar counts the rounding of a plan's value once for each person in each period.
        """
        used = self.flows > 0
        lost = self._lost(self.least, used)
        rounding = ROUNDING * np.abs(self.least[self.network.lean_moves.tail[used]])
        return self.flows[used], np.where(lost < rounding, 0.0, lost)

    @cached_property
    def _against_logit(self) -> tuple[Floats, Floats]:
        """The flows from the nodes that people reach, and the logarithms of their logit flows."""
        assert self.temperature
        leaving = self.network.lean_moves.leaving(self.flows)
        reached = leaving > 0
        lost = self._lost(self.logit[0], reached)
        return self.flows[reached], np.log(leaving[reached]) - lost / self.temperature

    def _lost(self, values: Floats, some: Flags) -> Floats:
        """Return what `some` moves cost, beyond the fall in the nodes' `values` along them."""
        moves = self.network.lean_moves
        return self.net_costs[some] + values[moves.head[some]] - values[moves.tail[some]]

    @cached_property
    def gap(self) -> float:
        """The relative gap over plans. What a plan loses is the sum of what its moves lose."""
        if not self.head_count:
            return 0.0
        if self.temperature:
            return self.gap_of(self.temperature * relative_entropy(*self._against_logit))
        flows, regrets = self._regrets
        return self.gap_of(float(flows @ regrets))

    def out_of_place(self, tol: float) -> float:
        """Return the people who could gain √`tol` typical costs, or places unused at that price.

        The gap is a mean, so among millions it can be small while a few people are out of place.
        """
        network = self.network
        terms = network.costs.term[:, : network.n_links]
        costs = np.abs(self.costs[terms[terms >= 0]])
        gain = GAIN_MARGIN * tol**0.5 * (np.median(costs[costs > 0]) if costs.any() else 1.0)
        unused = (-self.overrun[self.prices > gain]).max(initial=0.0)
        if not self.temperature:
            flows, regrets = self._regrets
            return float(max(unused, flows[regrets > gain].sum()))
        flows, log_due = self._against_logit
        with np.errstate(divide="ignore", invalid="ignore"):
            is_off = self.temperature * np.abs(np.log(flows) - log_due) > gain
        return float(np.abs(flows - np.exp(log_due))[is_off].max(initial=unused))

    @property
    def feasible(self) -> bool:
        """Whether every limit holds, and all who come to a node go on from it."""
        network, moves = self.network, self.network.lean_moves
        coming = network.supply + np.bincount(moves.head, self.flows, moves.end + 1)
        imbalance = np.abs(coming[:-1] - np.bincount(moves.tail, self.flows, moves.end))
        return self.within_limits and bool(imbalance.max() <= LIMIT_TOLERANCE * self.head_count)

    def meets(self, tol: float) -> bool:
        """Return whether this is an equilibrium, with a gap within `tol` and everyone in place."""
        return self.shortfall() <= tol and self.feasible and self.out_of_place(tol) <= FEW_PEOPLE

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
        """The price of a crossing, as periods by gates.

        A ban's is the least that keeps everyone out, which under logit is infinite.
        """
        network, prices = self.network, self.costs[self.network.n_terms :]
        if not self.temperature and (network.gates.limit == 0).any():
            prices = with_least_ban_prices(network, self.costs, self.least)
        return network.caps.crossing_prices(prices)

    def waiting_by_choice(self) -> Floats:
        """Return the people on each move who wait stranded, though they could go on and settle.

        The way on is open if it needs no more waiting, and no gate on it is full.
        """
        network, moves, calendar = self.network, self.network.lean_moves, self.network.calendar
        is_wait = calendar.options.arc[moves.option] == calendar.network.costs.term.shape[1]
        is_full = self.gate_loads > network.gates.limit - 0.5
        shut = network.search.move_costs(np.append(np.zeros(network.n_terms), is_full)) + is_wait
        return self.flows * is_wait * (least_costs(moves, shut)[0][moves.tail] == 0)

    def positions_after(self) -> Positions:
        """Return where people are at the next surprise, if they follow these flows until then."""
        network, moves = self.network, self.network.lean_moves
        period = network.calendar.next_surprise(network.first)
        boundary = network.calendar.first_node(period)
        realised = slice(moves.first[boundary])
        carried = network.cohorts.people * network.is_carried_on
        people = np.bincount(network.start, carried, moves.end + 1) + np.bincount(
            moves.head[realised], self.flows[realised], moves.end + 1
        )
        node = boundary + np.flatnonzero(people[boundary:])
        used = network.positions.used + self.counts[: period - network.first].sum(axis=0)
        return network.calendar.with_newcomers(period, node, people[node].astype(float), used)


def follow_to_surprise(plans: RouteFlows) -> tuple[Positions, Ints]:
    """Follow whole plans up to the next surprise.

    Returns the positions then, and the position to which each plan leads. That is −1 for a plan
    that is empty, or whose people are yet to appear.
    """
    traffic = Traffic.of(plans)
    network, moves = traffic.network, traffic.network.lean_moves
    positions = traffic.positions_after()
    lists = network.moves_of(plans.routes)
    is_realised = moves.tail < network.calendar.first_node(positions.period)
    n_realised = lists.sums(is_realised.astype(float)).astype(int)
    node = network.start[lists.cohort]
    node[n_realised > 0] = moves.head[
        lists.elements[(lists.start[:-1] + n_realised - 1)[n_realised > 0]]
    ]
    # Agents are whole people, which the network's cohorts need not be.
    lived = (plans.flows > 0) & network.is_carried_on[lists.cohort]
    reached, index = np.unique(node[lived], return_inverse=True)
    people = np.bincount(index, plans.flows[lived]).astype(float)
    cohort = np.full(len(node), -1)
    cohort[lived] = index
    calendar = network.calendar
    return calendar.with_newcomers(positions.period, reached, people, positions.used), cohort
