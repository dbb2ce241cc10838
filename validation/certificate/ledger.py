"""Everything that follows from a result's route flows and gate prices, worked out afresh."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from equilibrium.results.result import Result
from validation.certificate.journeys import Journeys
from validation.certificate.reading import Array
from validation.certificate.search import Roads
from validation.certificate.standards import ROUNDING, gap_divisor, median_cost


class Ledger:
    """Arrays by class and location, by class and link, by gate, or by row of the routes table."""

    def __init__(self, result: Result, journeys: Journeys) -> None:
        self.result, self.journeys, self.reading = result, journeys, journeys.reading
        self.cohort = journeys.klass, journeys.origin
        self.placed = journeys.people_by(journeys.origin)
        self.populations = journeys.people_by(journeys.destination)
        self.flows = journeys.people_on_links()
        self.loads = journeys.flow @ journeys.crossings
        self.costs, self.utilities = self.reading.costs_and_utilities(self.flows, self.populations)
        self.route_costs = journeys.along(self.costs)
        self.payoffs = self.utilities[journeys.klass, journeys.destination] - self.route_costs
        stated = dict(zip(result.gates["id"], result.gates["price"], strict=True))
        self.prices = np.array([stated.get(g.id, np.nan) for g in result.scenario.gates], float)
        self.bans = self.reading.limits == 0
        self.closing_prices = np.where(self.bans, np.inf, self.prices)
        self.net_payoffs = self.payoffs - journeys.crossings @ self.closing_prices

    @cached_property
    def roads(self) -> Roads:
        return Roads(self.reading)

    def can_search(self, prices: Array) -> bool:
        return bool((self.costs >= 0).all() and (prices >= 0).all())

    def best_on_offer(self, prices: Array) -> Array:
        """The best net payoff in the table, for each class at each origin."""
        best = self.utilities.copy()
        np.maximum.at(best, self.cohort, self.payoffs - self.journeys.crossings @ prices)
        return best

    def best_at(self, prices: Array, wanted: Array | None = None) -> Array:
        """The same over all routes, at least for the classes and origins that are `wanted`."""
        best = self.best_on_offer(prices)
        if self.result.scenario.routes:
            return best
        if not self.can_search(prices):
            return np.full(best.shape, np.nan)
        wanted = self.placed > 0 if wanted is None else wanted
        return np.maximum(best, self.roads.best_payoffs(self.costs, self.utilities, prices, wanted))

    @cached_property
    def best(self) -> Array:
        """Under logit, people choose only among the routes of the table."""
        among = self.best_on_offer if self.result.temperature else self.best_at
        return among(self.closing_prices)

    @cached_property
    def rounding(self) -> Array:
        """How much of each route's payoff is lost to floating point."""
        return ROUNDING * (np.abs(self.payoffs) + np.abs(self.route_costs))

    @cached_property
    def regrets(self) -> Array:
        """What a person on each route could gain."""
        return np.maximum(self.best[self.cohort] - self.net_payoffs - self.rounding, 0.0)

    @cached_property
    def _log_weights(self) -> tuple[Array, Array]:
        """Under logit, of each route and of each class and origin, with its best route's as 1."""
        exponents = (self.net_payoffs - self.best[self.cohort]) / self.result.temperature
        totals = np.zeros(self.placed.shape)
        np.add.at(totals, self.cohort, np.exp(exponents))
        return exponents, np.log(totals)

    @cached_property
    def log_logit_flows(self) -> Array:
        """The logarithm of each route's flow under logit shares, which may be too small to hold."""
        exponents, totals = self._log_weights
        return exponents + (np.log(self.placed) - totals)[self.cohort]

    @cached_property
    def surplus(self) -> Array:
        """For each person, by class and origin."""
        return self.best + self.result.temperature * self._log_weights[1]

    @cached_property
    def gap(self) -> float:
        flow = self.journeys.flow
        used = flow > 0
        if temperature := self.result.temperature:
            regrets = temperature * (np.log(flow) - self.log_logit_flows) - self.rounding
        else:
            regrets = self.regrets
        priced = ~self.bans & (self.prices != 0)
        unused = np.abs(self.reading.limits - self.loads)[priced] @ self.prices[priced]
        return float((np.maximum(flow[used] @ regrets[used], 0.0) + unused) / self.divisor)

    @cached_property
    def divisor(self) -> float:
        return gap_divisor(self.flows, self.costs, self.journeys.flow.sum())

    @cached_property
    def typical_cost(self) -> float:
        return median_cost(self.costs)

    @cached_property
    def stakes(self) -> Array:
        """For each class and origin, the most that any of its people pays in cost and prices.

        A gain is judged against this, so that a costly journey elsewhere cannot hide it.
        """
        journeys = self.journeys
        paid = np.abs(self.route_costs) + journeys.crossings @ np.where(self.bans, 0, self.prices)
        stakes = np.full(self.placed.shape, self.typical_cost)
        np.maximum.at(stakes, self.cohort, np.where(journeys.flow >= 0.5, paid, 0.0))
        return stakes

    def cohort_name(self, klass: int, place: int) -> str:
        scenario = self.result.scenario
        name = repr(scenario.locations[place].id)
        return f"{name} ({scenario.classes[klass]})" if len(scenario.classes) > 1 else name
