"""Do the tables of the periods as they were lived follow from what was planned?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from equilibrium.results.result import Result
from validation.certificate import standards
from validation.certificate.calendar.conditions import Conditions
from validation.certificate.calendar.options import WAIT
from validation.certificate.reading import Array
from validation.certificate.standards import HALF_A_PERSON, PAYOFF_SHARE, ROUNDING, payoff_slack
from validation.verdict import Check


def tables(result: Result, stretches: Sequence[Conditions]) -> Iterator[Check]:
    lived = _Lived(result, stretches)
    yield from lived.head_counts()
    yield from lived.gates()
    yield from lived.payoffs()
    yield lived.gaps()


class _Lived:
    """Each stretch up to the surprise that ends it. Arrays have the period first."""

    def __init__(self, result: Result, stretches: Sequence[Conditions]) -> None:
        self.result, self.stretches, self.plans = result, stretches, [s.plans for s in stretches]
        self.reading, self.options = self.plans[0].reading, self.plans[0].options
        self.slack, self.typical_cost = stretches[0].slack, stretches[0].typical_cost
        self.flows = self.join([each.flows for each in self.plans])
        self.populations = self.join([each.populations for each in self.plans])
        self.periods = {period + 1: period for period in range(len(self.flows))}
        self.by_place = {"class": self.reading.classes, "id": self.reading.places}

    def join(self, by_stretch: Sequence[Array]) -> Array:
        lengths = [*np.diff([each.first for each in self.plans]), None]
        return np.concatenate([each[:n] for each, n in zip(by_stretch, lengths, strict=True)])

    def head_counts(self) -> Iterator[Check]:
        result, reading, options = self.result, self.reading, self.options
        entering = self.join([each.on_links for each in self.plans])
        underway = np.zeros(entering.shape)
        for index, link in enumerate(reading.scenario.links):
            for later in range(min(link.duration or 0, len(entering))):
                underway[later:, :, index] += entering[: len(entering) - later, :, index]
        waiting = options.link == WAIT, options.place, len(reading.places)
        stranded = self.join([each.by_class(*waiting) for each in self.plans])
        by_link = {"class": reading.classes, "id": reading.links}
        for name, table, column, keys, values in (
            ("link flows", result.links, "flow", {"id": reading.links}, entering.sum(axis=1)),
            ("populations", result.locations, "population", self.by_place, self.populations),
            ("people underway", result.underway, "people", by_link, underway),
            ("people stranded", result.stranded, "people", self.by_place, stranded),
        ):
            yield self._stated(name, table, column, keys, values, self.slack, "people")
        yield self._journeys()

    def gates(self) -> Iterator[Check]:
        table = self.result.gates.fillna({"used": np.inf})  # only a total has one
        counts = self.join([each.counts for each in self.plans])
        keys = {"id": {gate.id: h for h, gate in enumerate(self.reading.scenario.gates)}}
        so_far = np.where(self.plans[0].is_total, counts.cumsum(axis=0), np.inf)
        for name, column, values in (
            ("gate loads", "flow", counts),
            ("totals so far", "used", so_far),
            ("limits", "limit", self.join([each.limits for each in self.plans])),
        ):
            yield self._stated(name, table, column, keys, values, self.slack, "people")
        prices = self.join([each.prices for each in self.plans])
        slack = payoff_slack(prices, self.typical_cost)
        yield self._stated("prices", table, "price", keys, prices, slack)

    def payoffs(self) -> Iterator[Check]:
        utilities = self.join([each.utilities for each in self.plans])
        utilities = np.where(self.reading.can_settle, utilities, 0.0)
        table, slack = self.result.locations, payoff_slack(utilities, self.typical_cost)
        yield self._stated("utilities", table, "utility", self.by_place, utilities, slack)
        origins, people = self.result.origins, self.result.origins["people"]
        gross = self._total([each.payoffs for each in self.plans])
        net = self._total([each.payoffs - each.paid(each.prices) for each in self.plans])
        yield self._summed("payoff", (people * origins["payoff"]).sum(), gross)
        yield self._summed("net payoff", (people * origins["net_payoff"]).sum(), net)
        if self.result.temperature:
            surplus = self._total([each.plans.falls(each.values) for each in self.stretches])
            stated = np.array([(people * origins["surplus"]).sum(), self.result.surplus], float)
            yield self._summed("surplus", stated, surplus)
        if self.reading.can_settle[self.reading.people > 0].all():
            best = self._total([each.plans.falls(each.best) for each in self.stretches])
            earned = utilities.sum(axis=0) + self.plans[-1].tail * utilities[-1]
            staying = (self._at_home * earned).ravel()
            yield self._summed("λ", (people * origins["lambda"]).sum(), np.append(best, -staying))

    def gaps(self) -> Check:
        assert self.result.stretches is not None
        gaps = np.array([each.gap for each in self.stretches])
        stated = np.append(self.result.stretches["gap"], self.result.gap)
        due = np.append(gaps, gaps.max())
        rounding = max(
            ROUNDING * np.nansum(each.plans.leaving * abs(each.values[:-1])) / each.divisor
            for each in self.stretches
        )
        return standards.gaps_as_stated(stated, due, self.stretches[0].tol, rounding)

    def _journeys(self) -> Check:
        """Those who end a journey at a place, less those who begin one, are its gain in people."""
        journeys, reading = self.result.journeys, self.reading
        if journeys is None:
            return Check("error in the stated journeys", math.inf, 0, "people", "there are none")
        ends = journeys.assign(id=journeys["to"], period=journeys["arriving"])
        starts = journeys.assign(
            id=journeys["from"], period=journeys["leaving"], people=-journeys["people"]
        )
        both = pd.concat([ends.dropna(subset="period"), starts])
        gains = np.diff(self.populations, axis=0, prepend=self._at_home[None])
        # The table leaves out journeys that next to nobody makes.
        slack = np.where(reading.can_settle, max(self.slack, HALF_A_PERSON), np.inf)
        return self._stated("journeys", both, "people", self.by_place, gains, slack, "people")

    @property
    def _at_home(self) -> Array:
        """At the start, by class and place."""
        people, settled = np.zeros(self.reading.people.shape), len(self.reading.places)
        np.add.at(people, self.options.klass, self.plans[0].present[0, :, :settled])
        return people

    def _total(self, by_option: Sequence[Array]) -> Array:
        """The terms of a sum over everyone's life, of a value of each option in each stretch."""
        return self.flows[self.flows > 0] * self.join(by_option)[self.flows > 0]

    def _summed(self, what: str, stated: float | Array, terms: Array) -> Check:
        allowed = PAYOFF_SHARE * (np.abs(terms).sum() + self._at_home.sum() * self.typical_cost)
        error = float(np.max(np.abs(stated - terms.sum())))
        detail = f"the plans give {terms.sum():,.10g} in all"
        return Check(f"error in the stated {what}", error, allowed, "", detail)

    def _stated(
        self,
        what: str,
        table: pd.DataFrame | None,
        column: str,
        keys: dict[str, dict[str, int]],
        values: Array,
        tolerance: float | Array,
        unit: str = "",
    ) -> Check:
        """Hold a column, summed by period and `keys`, to `values`. A row that is absent says 0."""
        name, axes = f"error in the stated {what}", {"period": self.periods, **keys}
        if table is None:
            return Check(name, math.inf, 0, unit, "the table is missing")
        where = [table[key].map(numbers).to_numpy(float) for key, numbers in axes.items()]
        if np.isnan(where).any():
            return Check(name, math.inf, 0, unit, "a row names what the scenario does not have")
        stated = np.zeros(values.shape)
        np.add.at(stated, tuple(np.array(where, int)), table[column].to_numpy(float))

        def row(lag: int, *index: int) -> str:
            return f"{list(keys['id'])[index[-1]]!r} in period {lag + 1}"

        return standards.as_stated(what, stated, values, tolerance, unit, row)
