"""How near agents must come to an equilibrium, and the test of whether whole people are at rest.

A person's weight is what they add to a route's cost by taking it. People are at rest when nobody
gains by moving alone, counting that weight. The manual's page on validation gives the reason for
each tolerance.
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
from validation.noise import Noise

PEOPLE = 3.0
SHARE_OF_MOVERS = 1e-4
LOGIT_SHARE_OF_MOVERS = 0.015
DEVIATIONS = 6.0
"""Logit's noise is allowed so many standard errors, which leaves room for rounds that are alike."""
DEVIATIONS_OF_A_ROUND = 3.0
FEWEST_ROUNDS = 24
"""A mean over fewer rounds than this gets no more room."""
DEVIATIONS_OF_TEMPERATURE = 4.0
"""The temperature is one figure and not the worst of many, so chance needs less room."""
SHARE_OF_TEMPERATURE = 0.03
SHARE_OF_PRICE = 0.01
GAP = 1e-3
ROUNDING = 1e-11
"""A gain below this share of a payoff is a tie."""


class Tolerances:
    """The tolerances that follow from one equilibrium, and from nothing that agents did.

    Under logit they are for a mean over so many `rounds`, or for a single round if that is None.
    In families of `family`, weights and roundings are so many times larger, and so are variances.
    """

    fixed_tastes = False
    """Whether the temperature is that of tastes, under which people rest and prices near μ."""

    def __init__(
        self, equilibrium: RouteFlows, rounds: float | None = FEWEST_ROUNDS, family: int = 1
    ) -> None:
        self.family = min(family, max(round(equilibrium.network.cohorts.people.max()), 1))
        self.rounds = None if rounds is None else max(rounds, FEWEST_ROUNDS)
        self.equilibrium, self.network = equilibrium, equilibrium.network
        self._incidence = equilibrium.routes.incidence(self.network.n_elements)
        self._moves = ~self.network.is_staying(equilibrium.routes)
        self._in_use = np.where(self._moves, np.minimum(equilibrium.flows, 1.0), 0.0)
        self.movers = float(equilibrium.flows[self._moves].sum())

    def around(self, other: RouteFlows) -> Tolerances:
        """Return the tolerances of the same kind for another equilibrium."""
        return type(self)(other, self.rounds, self.family)

    @cached_property
    def people(self) -> float:
        """The least tolerance on any link flow or population under best response."""
        return max(PEOPLE * self.family, SHARE_OF_MOVERS * self.movers)

    @cached_property
    def arcs(self) -> Floats:
        """The tolerance in people on each link, and then at each location."""
        if not self.equilibrium.temperature:
            return np.maximum(self.people, self._rounding)
        if self.rounds is None:
            return self.one_round
        return self._allowing(DEVIATIONS / np.sqrt(self.rounds))

    @cached_property
    def one_round(self) -> Floats:
        """Under logit, how far each count may stray in one round."""
        return self._allowing(DEVIATIONS_OF_A_ROUND) + DEVIATIONS_OF_A_ROUND * self._spread

    def _allowing(self, deviations: float) -> Floats:
        most = LOGIT_SHARE_OF_MOVERS * self.movers * np.sqrt(self.family)
        noise = np.minimum(deviations * self._spread, most)
        return np.maximum(self._rounding, noise)

    def temperature(self, noise: Noise) -> float:
        """Return the tolerance on the temperature that the agents' counts imply."""
        chance = DEVIATIONS_OF_TEMPERATURE * noise.temperature_spread / np.sqrt(self.rounds or 1)
        allowed = chance * np.sqrt(self.family) + noise.temperature_rounding * self.family
        return max(SHARE_OF_TEMPERATURE * noise.temperature, allowed)

    @cached_property
    def _rounding(self) -> Floats:
        """What whole people add to each arc's error, if every route on it is one person off."""
        network, routes = self.network, self.equilibrium.routes
        meeting = self._in_use @ arc_incidence(network, routes)
        meeting += self._in_use @ self._staying_instead @ arc_incidence(network, network.staying)
        return self.family * np.maximum(PEOPLE, np.sqrt(meeting))

    @cached_property
    def _spread(self) -> Floats:
        """People who choose independently spread a count by at most its square root."""
        return np.sqrt(self.family * np.minimum(arc_loads(self.equilibrium), self.movers))

    @cached_property
    def prices(self) -> Floats:
        """The tolerance on each price: a share of μ, or more if whole people cannot tell so finely.

        People rest over a band of prices as wide as one person's weight, and each route flow that
        has to be rounded may shift the band by another.
        """
        equilibrium, families = self.equilibrium, self.equilibrium.flows / self.family
        rounded = np.count_nonzero(np.abs(families - families.round()) > 1e-6)
        # A gate cannot trim its price to the middle of the band that a family's weight makes.
        people = min(self.family * (rounded + (0.5 if self.family == 1 else 1)), self.people)
        counted = self._incidence[:, self.network.n_terms :].tocoo()
        used = self._in_use[counted.row] >= 0.5
        least = np.full(len(equilibrium.prices), np.inf)
        np.minimum.at(least, counted.col[used], self._weights[counted.row[used]])
        weight = np.where(np.isfinite(least), least, self._typical_weight)
        rounding = 1e-6 * equilibrium.travel_cost / max(self.movers, 1.0)
        return np.maximum(SHARE_OF_PRICE * equilibrium.prices, people * weight + rounding)

    @cached_property
    def gap(self) -> float:
        """The gap with a person or two more on everyone's own route, and fewer on all others.

        Families may also leave places at each gate that are too few for one of them.
        """
        equilibrium, network = self.equilibrium, self.network
        n, costs = network.n_terms, equilibrium.costs.copy()
        shift = self.family * PEOPLE / 2 * abs(self._slopes[:, :n]).sum(axis=1)
        least_cost = np.where(
            network.costs.arc < network.n_links, np.minimum(costs[:n], 0), -np.inf
        )
        costs[:n] = np.maximum(costs[:n] - shift, least_cost)
        tempting = equilibrium.better_routes[0] - best_routes(network, costs)[0]
        forgone = equilibrium.volumes[:n] @ shift + network.cohorts.people @ tempting
        forgone += (self.family - 1) * equilibrium.prices[network.gates.limit > 0].sum()
        return max(GAP, float(forgone) / equilibrium.travel_cost)

    @cached_property
    def _slopes(self) -> sparse.csr_array:
        return self.network.jacobian(self.equilibrium.volumes) @ self.network.spread

    @cached_property
    def _staying_instead(self) -> sparse.csr_array:
        """A matrix that maps each route to the route of staying at its origin, if there is one."""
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


def weights(state: RouteFlows, family: int = 1) -> tuple[Floats, Floats]:
    """Return the most that one person's or one `family`'s move adds to the cost of each element.

    The first array is for a person who joins the element. The second is for one who is on it
    already, so that only its cross effects change.
    """
    network, volumes, n = state.network, state.volumes, state.network.n_terms
    slopes = (family * abs(network.jacobian(volumes))).tocoo()
    elsewhere = (slopes.col != slopes.row) & (slopes.col != network.costs.total[slopes.row])
    joining = np.bincount(slopes.row, slopes.data, network.n_elements).astype(float)
    keeping = np.bincount(slopes.row, slopes.data * elsewhere, network.n_elements)
    with_one_more = np.abs(evaluate_all(network.costs.program, volumes + family) - state.costs[:n])
    joining[:n] = np.maximum(joining[:n], np.nan_to_num(with_one_more, nan=np.inf, posinf=np.inf))
    return joining, keeping.astype(float)


def gain_alone(state: RouteFlows, family: int = 1) -> float:
    """Return what the first person or `family` found would gain by moving alone, or else 0.

    Each route takes a search of its own, so those with the most to gain are tried first.
    """
    routes, (joining, keeping) = state.routes, weights(state, family)
    regrets = state.net_costs - state.better_routes[0][routes.cohort]
    ties = ROUNDING * routes.sums(np.abs(state.costs))
    tempted = np.flatnonzero((state.flows > 0) & (regrets > ties))
    for route in tempted[np.argsort(-regrets[tempted])].tolist():
        own = routes.elements[routes.start[route] : routes.start[route + 1]]
        costs = state.costs + joining
        costs[own] = state.costs[own] + keeping[own]
        gain = state.net_costs[route] - _least_cost(state, route, costs)
        if gain > ties[route]:
            return float(gain)
    return 0.0


def _least_cost(state: RouteFlows, route: int, costs: Floats) -> float:
    """Return the least net cost open to the people on a route, if it is less than their own."""
    network, cohort = state.network, state.routes.cohort[route]
    if network.scenario.routes:
        return best_routes(network, costs)[0][cohort]
    found = best_route_of(network, cohort, costs, state.net_costs[route])
    staying = network.staying.take(network.staying.cohort == cohort)
    return found.join(staying).sums(costs).min(initial=np.inf)
