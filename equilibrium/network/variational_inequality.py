"""The paper's variational inequality, and the gap by which given flows fail to solve it.

Let C_r be the cost of route r, and u_j the utility of its destination j. Flows x* are an
equilibrium if

    Σ_r (C_r(x*) − u_j(x*)) (x_r − x*_r) ≥ 0

for all flows x that place everyone and keep within every gate's limit. With the gates' multipliers
as prices, this says that nobody has a better route net of prices, and that only a full gate has a
price. The relative gap measures how far both conditions are from holding:

    gap = (Σ_r x_r × regret_r + Σ_gates price × |limit − load|) / total travel cost

A route's regret is its net cost less the least that is open to its cohort. Under logit choice, the
first sum is replaced by the temperature times the relative entropy of the flows from the logit
flows at the same costs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.network.network import Network
from equilibrium.network.prices import with_ban_prices
from equilibrium.network.route_search import best_routes
from equilibrium.network.routes import RouteSet

LIMIT_TOLERANCE = 1e-9
"""The share of a limit or a head count that rounding may account for."""
TWO_WAY_TOLERANCE = 1e-6
"""A two-way gate counts as full within this many people, as counts add up only to rounding."""
LEAST_TOTAL_FLOW = 1e-9
"""Logit flows never reach zero. With less than this on all links together, nobody travels."""


@dataclass(frozen=True, eq=False)
class FlowsAndPrices:
    """Flows and gate prices on a network, with the volumes and costs that follow from them.

    There is one flow for each of `routes`, and one price for each gate. A ban is closed whatever
    its price. The `temperature` is None under best response.
    """

    network: Network
    routes: RouteSet
    flows: Floats
    prices: Floats
    temperature: float | None = None

    @cached_property
    def volumes(self) -> Floats:
        """The numbers of people that the formulas read."""
        return self.network.volumes(self.routes, self.flows)

    @property
    def gate_loads(self) -> Floats:
        """The number of people that each gate counts."""
        return self.volumes[self.network.n_terms : self.network.n_elements]

    @property
    def overrun(self) -> Floats:
        """Each gate's load less its limit. At a two-way gate it is the distance either way."""
        excess = self.gate_loads - self.network.gates.limit
        return np.where(
            self.network.two_way, np.maximum(np.abs(excess) - TWO_WAY_TOLERANCE, 0.0), excess
        )

    @property
    def lowest_prices(self) -> Floats:
        """The lower bound of each gate's price, which is 0 except at a two-way gate."""
        return np.where(self.network.two_way, -np.inf, 0.0)

    @cached_property
    def costs(self) -> Floats:
        """The cost of each element, which is infinite at a ban."""
        prices = np.where(self.network.gates.limit == 0, np.inf, self.prices)
        return self.network.element_costs(self.volumes, prices)

    @cached_property
    def net_costs(self) -> Floats:
        """Each route's cost plus its gates' prices, less its destination's utility."""
        return self.routes.sums(self.costs)

    @property
    def head_count(self) -> float:
        """The number of people. With whole agents it may differ a little from the scenario's."""
        return float(self.flows.sum() or self.network.cohorts.people.sum())

    @cached_property
    def travel_cost(self) -> float:
        """The gap's divisor: the total cost of travel, or the head count where that is zero."""
        links = np.flatnonzero(self.network.costs.arc < self.network.n_links)
        total = abs(float(self.volumes[links] @ self.costs[links]))
        return total if total and self.volumes[links].sum() >= LEAST_TOTAL_FLOW else self.head_count

    def gap_of(self, loss: float) -> float:
        """Return the relative gap, given the total that people lose by their choices.

        A priced gate adds to the gap whether its load is under its limit or over it.
        """
        unused = np.abs(self.overrun * self.prices)[self.network.gates.limit > 0].sum()
        # A calendar may have nobody in it until a surprise.
        return float(max(loss, 0.0) + unused) / self.travel_cost if self.head_count else 0.0

    @property
    def within_limits(self) -> bool:
        """Whether every gate's limit holds, to within rounding."""
        return bool((self.overrun <= self.network.gates.limit * LIMIT_TOLERANCE).all())


class RouteFlows(FlowsAndPrices):
    """Flows on whole routes and the gates' prices, with their gap from equilibrium.

    With a `temperature`, `routes` is the whole choice set and the gap is the logit one.
    """

    @cached_property
    def least_known(self) -> Floats:
        """Each cohort's least net cost among `routes`."""
        return self.routes.least(self.net_costs, len(self.network.cohorts.people))

    @cached_property
    def better_routes(self) -> tuple[Floats, RouteSet]:
        """Each cohort's least net cost on any route, and the new routes that beat `routes`."""
        known = self.least_known
        if self.temperature:
            return known, self.routes.take(np.empty(0, int))
        rounding = 8 * np.spacing(np.abs(self.costs[: self.network.n_terms]).max(initial=0.0))
        least, found = best_routes(self.network, self.costs, known - rounding)
        # The search sums from the far end, so by rounding alone a known route can pass for new.
        return np.minimum(least, known), found.take(found.sums(self.costs) < known[found.cohort])

    @cached_property
    def gap(self) -> float:
        """The relative gap, which is 0 at an equilibrium."""
        return self.gap_against(self.better_routes[0])

    def gap_against(self, least: Floats) -> float:
        """Return the gap as it would be if `least` were each cohort's least possible net cost."""
        if self.temperature:
            loss = self.temperature * self._relative_entropy(least, self.temperature)
        else:
            used = self.flows > 0
            regrets = self.net_costs[used] - least[self.routes.cohort[used]]
            loss = float(self.flows[used] @ regrets)
        return self.gap_of(loss)

    def _relative_entropy(self, least: Floats, temperature: float) -> float:
        cohort = self.routes.cohort
        exponents = (least[cohort] - self.net_costs) / temperature
        weights, placed = (np.bincount(cohort, each) for each in (np.exp(exponents), self.flows))
        with np.errstate(divide="ignore"):  # Rounding to whole people may leave a cohort empty.
            log_logit_flows = exponents + np.log(placed / weights)[cohort]
        return relative_entropy(self.flows, log_logit_flows)

    @property
    def feasible(self) -> bool:
        """Whether every limit and every head count holds."""
        people = self.network.cohorts.people
        placed = np.bincount(self.routes.cohort, self.flows, len(people))
        return self.within_limits and bool((abs(placed - people) <= LIMIT_TOLERANCE * people).all())

    @cached_property
    def surplus(self) -> Floats:
        """Each cohort's surplus per person: temperature × log Σ exp(net payoff / temperature)."""
        assert self.temperature
        least, cohort = self.least_known, self.routes.cohort
        weights = np.exp((least[cohort] - self.net_costs) / self.temperature)
        return self.temperature * np.log(np.bincount(cohort, weights, len(least))) - least

    @property
    def total_surplus(self) -> float:
        """The surplus summed over all people."""
        people = np.bincount(self.routes.cohort, self.flows, len(self.surplus))
        return float(people @ self.surplus)

    def reported_prices(self) -> Floats:
        """Return `prices`, with each ban at the least price that keeps everyone out.

        Under logit someone would pay any price, so that is infinite.
        """
        if self.temperature or not (self.network.gates.limit == 0).any():
            return self.costs[self.network.n_terms :].copy()
        return with_ban_prices(self.network, self.costs, self.better_routes[0])

    def with_routes(self, more: RouteSet, flow: float = 0.0) -> RouteFlows:
        """Return a copy with `more` routes, each of which carries `flow`."""
        flows = np.append(self.flows, np.full(more.size, flow))
        return replace(self, routes=self.routes.join(more), flows=flows) if more.size else self

    def only(self, which: Ints | Flags) -> RouteFlows:
        """Return a copy with only the routes chosen by indices or by a mask."""
        return replace(self, routes=self.routes.take(which), flows=self.flows[which])


def relative_entropy(flows: Floats, log_logit_flows: Floats) -> float:
    """Return the relative entropy of flows x from their logit flows y, Σ x log(x / y) − x + y.

    No term of that sum is negative, so the rounding of many stayers cannot swamp a few movers.
    """
    used, logit_flows = flows > 0, np.exp(log_logit_flows)
    flows = flows[used]
    excess = np.log(flows) - log_logit_flows[used]
    shortfall = np.where(excess > -1, flows * np.expm1(-excess.clip(-1)), logit_flows[used] - flows)
    return float((flows * excess + shortfall).sum() + logit_flows[~used].sum())
