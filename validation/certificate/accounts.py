"""A result's figures, recomputed from its route flows and prices, and checks of the stated ones.

These checks hold for agents and solvers alike, whether or not the flows are an equilibrium. They
are for results without a calendar.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.results.result import Result
from validation.certificate.reading import Array, RoadGraph, ScenarioArrays
from validation.certificate.standards import (
    PEOPLE_SHARE,
    ROUNDING,
    as_stated,
    gap_divisor,
    gaps_as_stated,
    median_cost,
    payoff_slack,
)
from validation.verdict import Check, worst


class Recomputed:
    """Everything that follows from a result's route flows and gate prices.

    Arrays are by class and location, by class and link, by gate, or by row of the routes table.
    """

    def __init__(self, result: Result, route_rows: RouteRows) -> None:
        self.result, self.route_rows, self.reading = result, route_rows, route_rows.reading
        self.cohort = route_rows.klass, route_rows.origin
        self.placed = route_rows.people_by(route_rows.origin)
        self.populations = route_rows.people_by(route_rows.destination)
        self.flows = route_rows.people_on_links()
        self.loads = route_rows.flow @ route_rows.crossings
        self.costs, self.utilities = self.reading.costs_and_utilities(self.flows, self.populations)
        self.route_costs = route_rows.along(self.costs)
        self.payoffs = self.utilities[route_rows.klass, route_rows.destination] - self.route_costs
        stated = dict(zip(result.gates["id"], result.gates["price"], strict=True))
        self.prices = np.array([stated.get(g.id, np.nan) for g in result.scenario.gates], float)
        self.bans = self.reading.limits == 0
        self.closing_prices = np.where(self.bans, np.inf, self.prices)
        self.net_payoffs = self.payoffs - route_rows.crossings @ self.closing_prices

    @cached_property
    def roads(self) -> RoadGraph:
        return RoadGraph(self.reading)

    def can_search(self, prices: Array) -> bool:
        """Tell whether Dijkstra's search is exact, which needs costs and prices of 0 or more."""
        return bool((self.costs >= 0).all() and (prices >= 0).all())

    def best_on_offer(self, prices: Array) -> Array:
        """Return the best net payoff among the rows of the table, by class and origin."""
        best = self.utilities.copy()
        np.maximum.at(best, self.cohort, self.payoffs - self.route_rows.crossings @ prices)
        return best

    def best_at(self, prices: Array, wanted: Array | None = None) -> Array:
        """Return the best net payoff of any route, for the `wanted` classes and origins."""
        best = self.best_on_offer(prices)
        if self.result.scenario.routes:
            return best
        if not self.can_search(prices):
            return np.full(best.shape, np.nan)
        wanted = self.placed > 0 if wanted is None else wanted
        return np.maximum(best, self.roads.best_payoffs(self.costs, self.utilities, prices, wanted))

    @cached_property
    def best(self) -> Array:
        """The best net payoff open to people, who under logit have only the table's routes."""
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
        """The log of each route's logit weight, with the best as 1, and of each cohort's sum."""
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
        """The logit surplus of one person, by class and origin."""
        return self.best + self.result.temperature * self._log_weights[1]

    @cached_property
    def gap(self) -> float:
        """The relative gap, which is 0 at an equilibrium."""
        flow = self.route_rows.flow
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
        return gap_divisor(self.flows, self.costs, self.route_rows.flow.sum())

    @cached_property
    def typical_cost(self) -> float:
        return median_cost(self.costs)

    @cached_property
    def cost_scale(self) -> Array:
        """For each class and origin, the most that any of its people pays in cost and prices.

        A gain is judged against this, so that a costly journey elsewhere cannot hide it.
        """
        route_rows = self.route_rows
        paid = np.abs(self.route_costs) + route_rows.crossings @ np.where(self.bans, 0, self.prices)
        stakes = np.full(self.placed.shape, self.typical_cost)
        np.maximum.at(stakes, self.cohort, np.where(route_rows.flow >= 0.5, paid, 0.0))
        return stakes

    def cohort_name(self, klass: int, place: int) -> str:
        scenario = self.result.scenario
        name = repr(scenario.locations[place].id)
        return f"{name} ({scenario.classes[klass]})" if len(scenario.classes) > 1 else name


class RouteRows:
    """A result's table of routes as arrays.

    Each row has a class, an origin and a destination, and each leg of a route has a row and a link.
    An id that the scenario does not have is −1, so call `faults` before anything else.
    """

    def __init__(self, reading: ScenarioArrays, table: pd.DataFrame) -> None:
        self.reading = reading
        self.ids = table["id"].tolist()
        self.paths = [tuple(links) for links in table["links"]]
        self.flow = table["flow"].to_numpy(float)
        self.klass = _looked_up(reading.classes, table["class"].tolist())
        self.origin = _looked_up(reading.places, table["origin"].tolist())
        self.destination = _looked_up(reading.places, table["destination"].tolist())
        self.listed = _looked_up(reading.listed, self.paths)
        self.lengths = np.array([len(path) for path in self.paths], int)
        self.moves = self.lengths > 0
        self.leg_row = np.repeat(np.arange(len(table)), self.lengths)
        self.leg_link = _looked_up(reading.links, list(chain.from_iterable(self.paths)))

    def name(self, row: int) -> str:
        classes = self.reading.scenario.classes
        known = len(classes) > 1 and self.klass[row] >= 0
        return f"route {self.ids[row]!r}" + (f" ({classes[self.klass[row]]})" if known else "")

    def faults(self) -> dict[int, str]:
        """Return the first thing wrong with each row that is not a route of the scenario."""
        strange = np.minimum.reduce([self.klass, self.origin, self.destination]) < 0
        strange[self.leg_row[self.leg_link < 0]] = True
        if strange.any():
            cause = "names a class, location or link that the scenario does not have"
            return dict.fromkeys(np.flatnonzero(strange).tolist(), cause)
        faults: dict[int, str] = {}
        for cause, rows in self._broken_rules():
            for row in rows.tolist():
                faults.setdefault(row, cause)
        return faults

    def _broken_rules(self) -> Iterator[tuple[str, Array]]:
        reading, row, link = self.reading, self.leg_row, self.leg_link
        tail, head = reading.tail[link], reading.head[link]
        first = np.diff(row, prepend=-1) > 0
        reached = np.where(first, self.origin[row], np.roll(head, 1))
        end = self.origin.copy()
        end[self.moves] = head[np.roll(first, -1)]
        visits = np.sort(row * len(reading.places) + head)
        twice = visits[1:][np.diff(visits) == 0] // len(reading.places)
        keys = pd.Series(zip(self.klass.tolist(), self.origin.tolist(), self.paths, strict=True))
        yield "has a flow that is negative or no number", _rows(~(self.flow >= 0))
        yield "has a flow that is infinite", _rows(np.isinf(self.flow))
        yield "has links that do not join up from its origin", row[tail != reached]
        yield "does not end at its destination", _rows(end != self.destination)
        yield "has a loop", np.append(twice, row[head == self.origin[row]])
        yield "passes through a location that forbids it", row[~first & ~reading.through[tail]]
        yield "has a link that its class cannot use", row[~reading.can_use[self.klass[row], link]]
        yield "ends where its class cannot settle", _rows(~reading.can_settle[self.klass, end])
        yield "is in the table twice", _rows(keys.duplicated().to_numpy())
        if routes := reading.scenario.routes:
            ids = np.array([route.id for route in routes], object)[self.listed]
            misnamed = (self.listed < 0) | (ids != np.array(self.ids, object))
            yield "is not one of the listed routes", _rows(self.moves & misnamed)

    @cached_property
    def crossings(self) -> sparse.csr_array:
        """How often each gate (a column) counts one person on each route (a row)."""
        reading, n_links = self.reading, len(self.reading.links)
        movers, listed = _rows(self.moves), _rows(self.listed >= 0)
        rows = np.concatenate((self.leg_row, movers, listed))
        arrivals = n_links + self.destination[movers]
        routes = n_links + len(reading.places) + self.listed[listed]
        done = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.concatenate((self.leg_link, arrivals, routes)))),
            shape=(len(self.flow), reading.watches.shape[1]),
        )
        seen = (done @ reading.watches.T).tocoo()
        seen.data *= (
            reading.gate_classes[seen.col, self.klass[seen.row]]
            & reading.gate_origins[seen.col, self.origin[seen.row]]
            & reading.gate_destinations[seen.col, self.destination[seen.row]]
        )
        seen.eliminate_zeros()
        return seen.tocsr()

    def along(self, link_values: Array) -> Array:
        """Add up values, given by class and link, along each route."""
        legs = link_values[self.klass[self.leg_row], self.leg_link]
        return np.bincount(self.leg_row, legs, len(self.flow)).astype(float)

    def people_by(self, places: Array) -> Array:
        """Add up the flows by class and by `origin` or `destination`."""
        people = np.zeros(self.reading.people.shape)
        np.add.at(people, (self.klass, places), self.flow)
        return people

    def people_on_links(self) -> Array:
        flows = np.zeros(self.reading.can_use.shape)
        np.add.at(flows, (self.klass[self.leg_row], self.leg_link), self.flow[self.leg_row])
        return flows


def _looked_up(numbers: dict, names: list) -> Array:
    return np.array([numbers.get(name, -1) for name in names], int)


def _rows(chosen: Array) -> Array:
    return np.flatnonzero(chosen)


def route_validity(route_rows: RouteRows) -> Check:
    """Check that every row is a route that its class may take."""
    faults = route_rows.faults()
    detail = next((f"{route_rows.name(row)} {cause}" for row, cause in faults.items()), "")
    return Check("invalid routes", len(faults), 0, "routes", detail)


def conservation(actual: Recomputed, *, whole_people: bool) -> Iterator[Check]:
    """Check head counts, limits, and the stated flows and populations.

    With `whole_people`, a fractional head count may have been rounded either way.
    """
    result, reading, scenario = actual.result, actual.reading, actual.result.scenario
    slack = PEOPLE_SHARE * reading.people.sum()
    due = reading.people
    if whole_people:
        due = np.clip(np.round(actual.placed), np.floor(due), np.ceil(due))
    yield worst(
        "people lost or invented",
        np.abs(actual.placed - due),
        slack,
        "people",
        lambda k, i: (
            f"{actual.cohort_name(k, i)} has {due[k, i]:,.10g} people, "
            f"and its routes carry {actual.placed[k, i]:,.10g}"
        ),
    )
    gates = [(gate.id,) for gate in scenario.gates]
    links = [(link.id, link.from_, link.to) for link in scenario.links]
    settled, populations = _keys(actual, reading.can_settle), actual.populations[reading.can_settle]
    for name, table, column, keys, values in (
        ("link flows", result.links, "flow", links, actual.flows.sum(axis=0)),
        ("populations", result.locations, "population", settled, populations),
        ("gate loads", result.gates, "flow", gates, actual.loads),
        ("limits", result.gates, "limit", gates, reading.limits),
    ):
        yield _stated(name, table, column, keys, values, slack, "people")
    yield worst(
        "people over a limit",
        np.maximum(actual.loads - reading.limits, 0.0),
        slack,
        "people",
        lambda h: f"gate {gates[h][0]!r} counts {actual.loads[h]:,.10g}",
    )


def payoffs(actual: Recomputed) -> Iterator[Check]:
    """Check the stated route costs and utilities."""
    result, can_settle = actual.result, actual.reading.can_settle
    stated, costs = result.routes["cost"].to_numpy(float), actual.route_costs
    slack = payoff_slack(costs, actual.typical_cost)
    yield as_stated("route costs", stated, costs, slack, "", actual.route_rows.name)
    keys, utilities = _keys(actual, can_settle), actual.utilities[can_settle]
    slack = payoff_slack(utilities, actual.typical_cost)
    yield _stated("utilities", result.locations, "utility", keys, utilities, slack)


def lambdas(actual: Recomputed) -> Check:
    """Check λ, the best net payoff less that of staying. It is empty where people must leave."""
    peopled = actual.reading.people > 0
    values = np.where(actual.reading.can_settle, actual.best - actual.utilities, np.inf)[peopled]
    sizes = np.maximum(np.abs(actual.best), actual.cost_scale)[peopled]
    slack = payoff_slack(sizes, actual.typical_cost)
    if actual.result.rounds is not None:
        # Rounding may leave a cohort empty, and a cost below zero leaves no exact search.
        slack[(actual.placed[peopled] == 0) | np.isnan(values)] = np.inf
        values = np.nan_to_num(values, posinf=np.inf, neginf=-np.inf)
        if actual.result.temperature:  # A search may find a route that agents have not met.
            unmet = actual.best_at(actual.closing_prices) - actual.best
            slack += np.nan_to_num(unmet, nan=np.inf)[peopled]
    table = actual.result.origins.fillna({"lambda": np.inf})
    return _stated("λ", table, "lambda", _keys(actual, peopled), values, slack)


def surplus(actual: Recomputed) -> Iterator[Check]:
    """Check the stated surplus. Only logit results have one, and not those of format 1."""
    result, peopled = actual.result, actual.placed > 0
    if result.temperature and "surplus" in result.origins:
        listed = actual.reading.people > 0
        # Rounding may leave nobody in a class at an origin, whose row then says nothing.
        slack = np.where(peopled, payoff_slack(actual.surplus, actual.typical_cost), np.inf)[listed]
        values = np.nan_to_num(actual.surplus[listed])
        keys = _keys(actual, listed)
        yield _stated("surplus of each person", result.origins, "surplus", keys, values, slack)
    if result.temperature and result.surplus is not None:
        people, each = actual.placed[peopled], actual.surplus[peopled]
        total = float(people @ each)
        detail = f"it states {result.surplus:,.10g}, and its routes give {total:,.10g}"
        allowed = float(people @ payoff_slack(each, actual.typical_cost))
        yield Check("error in the stated surplus", abs(result.surplus - total), allowed, "", detail)


def stated_gap(actual: Recomputed, tol: float) -> Check:
    """Check that the gap is what the result says it is."""
    rounding = np.nansum(actual.route_rows.flow * actual.rounding) / actual.divisor
    return gaps_as_stated(np.array([actual.result.gap]), np.array([actual.gap]), tol, rounding)


def _keys(actual: Recomputed, chosen: Array) -> list[tuple[str, str]]:
    scenario = actual.result.scenario
    pairs = np.argwhere(chosen).tolist()
    return [(scenario.locations[place].id, scenario.classes[klass]) for klass, place in pairs]


def _stated(
    what: str,
    table: pd.DataFrame,
    column: str,
    keys: list[Any],
    values: Array,
    tolerance: float | Array,
    unit: str = "",
) -> Check:
    """Compare a table's column with `values`. The table must have each of the `keys` once."""
    key_columns = [table[key].tolist() for key in ("id", "class", "from", "to") if key in table]
    rows = dict(zip(zip(*key_columns, strict=True), table[column].tolist(), strict=True))
    if len(table) != len(keys) or rows.keys() != set(keys):
        odd = sorted(rows.keys() ^ set(keys), key=str)
        detail = f"the row for {odd[0][0]!r} is missing or wrong" if odd else "a row is there twice"
        return Check(f"error in the stated {what}", math.inf, 0, unit, detail)
    stated = np.array([rows[key] for key in keys], float)
    return as_stated(what, stated, values, tolerance, unit, lambda i: repr(keys[i][0]))
