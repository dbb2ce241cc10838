"""How near agents must come. Tolerances follow from the equilibrium alone, never from a run.

docs/validation.md gives the reasons.

Whether whole people are at rest: nobody gains by moving alone, counting their own weight.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.formulas.program import evaluate_all
from equilibrium.network.route_search import best_route_of, best_routes
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import arc_incidence, arc_loads, by_cohort

PEOPLE = 3.0
SHARE_OF_MOVERS = 1e-4
LOGIT_SHARE_OF_MOVERS = 0.015
DEVIATIONS = 3.0
SHARE_OF_PRICE = 0.01
GAP = 1e-3


class Tolerances:
    """Under logit they are for a mean over rounds, unless they are for `one_round`."""

    def __init__(self, equilibrium: RouteFlows, one_round: bool = False) -> None:
        self.one_round = one_round
        self.equilibrium, self.network = equilibrium, equilibrium.network
        self._incidence = equilibrium.routes.incidence(self.network.n_elements)
        self._moves = ~self.network.is_staying(equilibrium.routes)
        self._in_use = np.where(self._moves, np.minimum(equilibrium.flows, 1.0), 0.0)
        self.movers = float(equilibrium.flows[self._moves].sum())

    @cached_property
    def people(self) -> float:
        """Under best response, on any link or at any location, at the least."""
        return max(PEOPLE, SHARE_OF_MOVERS * self.movers)

    @cached_property
    def arcs(self) -> Floats:
        """For each link, then each location."""
        return self.noise if self.one_round else self._arcs

    @cached_property
    def noise(self) -> Floats:
        """Under logit, how far each count may stray in one round."""
        return self._arcs + DEVIATIONS * self._spread

    @cached_property
    def _arcs(self) -> Floats:
        """Every route that meets at an arc may be a person off."""
        network, routes = self.network, self.equilibrium.routes
        meeting = self._in_use @ arc_incidence(network, routes)
        meeting += self._in_use @ self._staying_instead @ arc_incidence(network, network.staying)
        if not self.equilibrium.temperature:
            return np.maximum(self.people, np.sqrt(meeting))
        noise = np.minimum(LOGIT_SHARE_OF_MOVERS * self.movers, DEVIATIONS * self._spread)
        return np.maximum(np.maximum(PEOPLE, noise), np.sqrt(meeting))

    @cached_property
    def _spread(self) -> Floats:
        """People who choose independently spread a count by at most its square root."""
        return np.sqrt(np.minimum(arc_loads(self.equilibrium), self.movers))

    @cached_property
    def unfelt(self) -> Floats:
        """For each arc, how many people it takes to change its cost by one person's `weight`.

        Whole people cannot tell payoffs apart that differ by less. It is infinite where all the
        movers together would not do that.
        """
        network = self.network
        slopes = np.full(len(self.arcs), np.inf)
        np.minimum.at(slopes, network.costs.arc, np.abs(self._slopes.diagonal()))
        unfelt = np.divide(self.weight, slopes, out=np.full(len(slopes), np.inf), where=slopes > 0)
        return np.where(unfelt <= self.movers, unfelt, np.inf)

    @cached_property
    def weight(self) -> float:
        """The most that one person adds to the net cost of a route in use."""
        equilibrium = self.equilibrium
        return float(equilibrium.routes.sums(weights(equilibrium)[0])[equilibrium.flows > 0].max())

    @cached_property
    def prices(self) -> Floats:
        """For each gate: a share of μ, unless whole people cannot tell prices so finely apart.

        They rest over a band of prices as wide as one person's weight, and each route flow that
        has to be rounded may shift the band by another.
        """
        equilibrium = self.equilibrium
        rounded = np.count_nonzero(np.abs(equilibrium.flows - equilibrium.flows.round()) > 1e-6)
        people = min(0.5 + rounded, self.people)
        counted = self._incidence[:, self.network.n_terms :].tocoo()
        used = self._in_use[counted.row] >= 0.5
        least = np.full(len(equilibrium.prices), np.inf)
        np.minimum.at(least, counted.col[used], self._weights[counted.row[used]])
        weight = np.where(np.isfinite(least), least, self._typical_weight)
        rounding = 1e-6 * equilibrium.travel_cost / max(self.movers, 1.0)
        return np.maximum(SHARE_OF_PRICE * equilibrium.prices, people * weight + rounding)

    @cached_property
    def gap(self) -> float:
        """The gap with a person or two more on everyone's own route, and fewer on all others."""
        equilibrium, network = self.equilibrium, self.network
        n, costs = network.n_terms, equilibrium.costs.copy()
        shift = PEOPLE / 2 * abs(self._slopes[:, :n]).sum(axis=1)
        least_cost = np.where(
            network.costs.arc < network.n_links, np.minimum(costs[:n], 0), -np.inf
        )
        costs[:n] = np.maximum(costs[:n] - shift, least_cost)
        tempting = equilibrium.better_routes[0] - best_routes(network, costs)[0]
        forgone = equilibrium.volumes[:n] @ shift + network.cohorts.people @ tempting
        return max(GAP, float(forgone) / equilibrium.travel_cost)

    @cached_property
    def _slopes(self) -> sparse.csr_array:
        return self.network.jacobian(self.equilibrium.volumes) @ self.network.spread

    @cached_property
    def _staying_instead(self) -> sparse.csr_array:
        """Routes by those of staying: each one's own, if its people can stay."""
        network = self.network
        return by_cohort(network, self.equilibrium.routes) @ by_cohort(network, network.staying).T

    @cached_property
    def _weights(self) -> Floats:
        """For each route, how much one person who takes it changes its gain over staying."""
        network = self.network
        staying = network.staying.incidence(network.n_elements)
        move = self._incidence - self._staying_instead @ staying
        return np.abs((move[:, : network.n_terms] @ self._slopes).multiply(move).sum(axis=1))

    @cached_property
    def _typical_weight(self) -> float:
        in_use = self._weights[self._in_use > 0]
        return float(np.median(in_use)) if len(in_use) else 0.0


ROUNDING = 1e-11
"""Of a payoff. A smaller gain is a tie."""


def weights(pattern: RouteFlows) -> tuple[Floats, Floats]:
    """For each element, the most that one person's move adds to its cost.

    First if they join it, and then if they are on it already and only its cross effects change.
    """
    network, volumes, n = pattern.network, pattern.volumes, pattern.network.n_terms
    slopes = abs(network.jacobian(volumes)).tocoo()
    elsewhere = (slopes.col != slopes.row) & (slopes.col != network.costs.total[slopes.row])
    joining = np.bincount(slopes.row, slopes.data, network.n_elements).astype(float)
    keeping = np.bincount(slopes.row, slopes.data * elsewhere, network.n_elements)
    with_one_more = np.abs(evaluate_all(network.costs.program, volumes + 1) - pattern.costs[:n])
    joining[:n] = np.maximum(joining[:n], np.nan_to_num(with_one_more, nan=np.inf, posinf=np.inf))
    return joining, keeping.astype(float)


def gain_alone(pattern: RouteFlows) -> float:
    """What the first person found would gain by moving alone, or 0 if nobody would.

    Each route takes a search of its own, so those with the most to gain come first.
    """
    routes, (joining, keeping) = pattern.routes, weights(pattern)
    regrets = pattern.net_costs - pattern.better_routes[0][routes.cohort]
    ties = ROUNDING * routes.sums(np.abs(pattern.costs))
    tempted = np.flatnonzero((pattern.flows > 0) & (regrets > ties))
    for route in tempted[np.argsort(-regrets[tempted])].tolist():
        own = routes.elements[routes.start[route] : routes.start[route + 1]]
        costs = pattern.costs + joining
        costs[own] = pattern.costs[own] + keeping[own]
        gain = pattern.net_costs[route] - _least_cost(pattern, route, costs)
        if gain > ties[route]:
            return float(gain)
    return 0.0


def _least_cost(pattern: RouteFlows, route: int, costs: Floats) -> float:
    """For the people on a route, if that is less than they pay now."""
    network, cohort = pattern.network, pattern.routes.cohort[route]
    if network.scenario.routes:
        return best_routes(network, costs)[0][cohort]
    found = best_route_of(network, cohort, costs, pattern.net_costs[route])
    staying = network.staying.take(network.staying.cohort == cohort)
    return found.join(staying).sums(costs).min(initial=np.inf)
