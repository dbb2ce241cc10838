"""The conditions of equilibrium on the moves that cross no ban, and a point's errors in them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.calendar.moves import carry, least_costs, on_some_plan, without_circles
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError


class Point(NamedTuple):
    """All but `values` stay positive. A step is a `Point` too."""

    flows: Floats
    regrets: Floats
    unused: Floats
    prices: Floats
    values: Floats

    def after(self, step: Point, length: float) -> Point:
        return Point(*(now + length * change for now, change in zip(self, step, strict=True)))

    @property
    def products(self) -> Floats:
        """On each move, and then at each gate."""
        return np.append(self.flows * self.regrets, self.unused * self.prices)


class Errors(NamedTuple):
    regrets: Floats  # the true ones, less the point's
    nodes: Floats  # people who leave, less those who come
    gates: Floats  # places used and unused, less the limit
    volumes: Floats


class Conditions:
    def __init__(self, network: Unrolled, temperature: float | None) -> None:
        self.network, self.temperature, moves = network, temperature or 0.0, network.moves
        limit, n_terms = network.gates.limit, network.n_terms
        self.is_open = moves.steps.sums(np.append(np.zeros(n_terms), limit == 0)) == 0
        self.is_open[self.is_open] = on_some_plan(
            moves.tail[self.is_open], moves.head[self.is_open], network.start, moves.end
        )
        self.moves = moves = moves.take(self.is_open)
        self.nodes, self.tail = np.unique(moves.tail, return_inverse=True)
        size = len(self.nodes) + 1, len(moves.tail)
        self.leaving, coming = (
            sparse.csr_array((np.ones(size[1]), (node, np.arange(size[1]))), shape=size)[:-1]
            for node in (self.tail, np.searchsorted(self.nodes, moves.head))
        )
        self.balance = self.leaving - coming
        elements = sparse.csr_array(moves.steps.incidence(network.n_elements).T)
        self.gates = np.flatnonzero(np.diff(elements.indptr)[n_terms:])
        self.crossing, self.limit = elements[n_terms + self.gates], limit[self.gates]
        self.term, self.loading = network.move_terms[self.is_open], network.spread @ elements
        # The usual flow and the usual regret, which give everything else its unit.
        self.crowd = network.cohorts.people.sum() * network.n_periods / len(self.nodes)
        self.stake = 1.0
        # Those who cannot stay may fill a gate exactly. It would then have no inside, and its price
        # no bound, so it gets spare places that shrink with the products.
        self.may_be_filled = bool((network.stay_term < 0).any())

    def start(self) -> tuple[Point, Errors]:
        flows, costs = self._first_flows()
        values = least_costs(self.moves, costs)[0]
        regrets = np.abs(costs + values[self.moves.head] - values[self.moves.tail])
        self.stake = float(regrets.mean() + self.temperature) or float(np.abs(costs).mean()) or 1.0
        unused = np.maximum(np.abs(self.limit - self.crossing @ flows), self.limit)
        product = self.stake * flows.mean()
        regrets = np.maximum(regrets, product / flows)
        point = Point(flows, regrets, unused, product / unused, values[self.nodes])
        return point, self.errors(point)

    def _first_flows(self) -> tuple[Floats, Floats]:
        """Most people stay, and there are some on every move: fewer, where a formula needs that."""
        network, moves = self.network, self.moves
        is_link = network.costs.arc[self.term] < network.n_links
        for kept, few in ((1, 0.03), (1, 1e-3), (1, 1e-6), (0, 1e-3), (0, 1e-9)):
            shares = moves.shares(np.where(is_link, few / network.n_periods, 1.0))
            flows = kept * carry(moves, shares, network.supply) + few * self.crowd
            try:
                return flows, network.element_costs(self.loading @ flows, np.empty(0))[self.term]
            except ScenarioError as error:
                undefined = error
        raise undefined

    def spare(self, products: float) -> Floats:
        usual = self.stake * self.crowd * len(self.term)
        return self.limit * self.may_be_filled * min(products / usual, 1.0)

    def errors(self, point: Point) -> Errors:
        """Raises `ScenarioError` where a cost has no value."""
        volumes = self.loading @ point.flows
        regrets = self.network.element_costs(volumes, np.empty(0))[self.term]
        regrets += point.prices @ self.crossing - point.values @ self.balance
        if self.temperature:
            regrets += self.temperature * np.log(self.moves.shares(point.flows))
        return Errors(
            regrets - point.regrets,
            self.balance @ point.flows - self.network.supply[self.nodes],
            self.crossing @ point.flows + point.unused - self.limit,
            volumes,
        )

    def loss(self, point: Point, errors: Errors) -> float:
        """In payoff, as the gap is before it is divided."""
        astray = np.abs(errors.nodes).sum() + np.abs(errors.gates).sum()
        return float(
            point.products.sum() + point.flows @ np.abs(errors.regrets) + self.stake * astray
        )

    def traffic(self, point: Point) -> Traffic:
        """Flows and prices that are on their way to zero become zero, and head counts hold."""
        network, moves = self.network, self.moves
        flows = self._by_logit(point) if self.temperature else self._in_use(point)
        all_flows, prices = np.zeros(len(self.is_open)), np.zeros(len(network.gates.limit))
        all_flows[self.is_open] = carry(moves, moves.shares(flows), network.supply)
        prices[self.gates] = point.prices * (point.prices * self.limit > point.unused * self.stake)
        return Traffic(network, all_flows, prices, self.temperature or None)

    def _by_logit(self, point: Point) -> Floats:
        """A regret is how far the method has kept a move above its share."""
        least = np.minimum.reduceat(point.regrets, self.moves.first[self.nodes])
        return point.flows * np.exp((least[self.tail] - point.regrets) / self.temperature)

    def _in_use(self, point: Point) -> Floats:
        moves, is_used = self.moves, point.flows * self.stake > point.regrets * self.crowd
        flows = without_circles(moves, point.flows * is_used)
        leads_on = np.isfinite(least_costs(moves, np.where(flows > 0, 0.0, np.inf))[0])
        flows *= leads_on[moves.head]
        # Next to nobody may be at a node, and they too must go on.
        flows[least_costs(moves, point.regrets)[1][self.nodes[~leads_on[self.nodes]]]] = 1.0
        return flows
