"""The certificate of a result with a calendar, from the plans and prices of each stretch.

It asks two things. Do each stretch's plans keep everyone and every limit, and are they an
equilibrium? And do the tables of what happened follow from those plans?

A plan's regret is the sum of its steps' regrets, so one backward pass over the periods stands in
for the search for routes, and no plan is ever listed. A `lag` counts the periods since a
stretch began.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from equilibrium.results.result import Result
from validation.certificate import standards
from validation.certificate.events import event_checks, stated_schedule
from validation.certificate.expectations import known_of
from validation.certificate.headlines import Headlines
from validation.certificate.labels import labels
from validation.certificate.newcomers import Newcomers
from validation.certificate.origins import Origins, yet_to_leave
from validation.certificate.plans import STAY, WAIT, Impossible, NextMoves, Plans
from validation.certificate.reading import Array, ScenarioArrays
from validation.certificate.standards import (
    HALF_A_PERSON,
    PAYOFF_SHARE,
    PEOPLE_SHARE,
    ROUNDING,
    gap_divisor,
    median_cost,
    payoff_slack,
)
from validation.verdict import Check, number, worst, worst_of_each

Keys = dict[str, dict[str, int]]
"""For each column that names an entry, the number of each name."""


def calendar_checks(
    result: Result, tol: float, *, equilibrium: bool = True, last_only: bool = False
) -> Iterator[Check]:
    """Yield the checks of a result with a calendar.

    Without `equilibrium`, check only that its tables are true. With `last_only`, check only that
    its last stretch is an equilibrium, from the positions that the others lead to.
    """
    try:
        stretches = list(_stretches(result, whole=not last_only))
    except Impossible as error:
        yield Check("invalid plans", 1, 0, detail=str(error))
        return
    yield Check("invalid plans", 0, 0)
    slack = PEOPLE_SHARE * max(each.present.sum() for each in stretches)
    held = [PlanConditions(plans, result.temperature, tol, slack) for plans in stretches]
    checked = held[-1:] if last_only else held
    yield from worst_of_each(check for each in checked for check in each.conservation())
    if not last_only:
        yield from _table_checks(result, held)
    if equilibrium:
        yield from worst_of_each(check for each in checked for check in each.equilibrium())


def _stretches(result: Result, whole: bool) -> Iterator[Plans]:
    """Read each stretch's plans, starting it where the one before left people."""
    planned, prices = result.planned, result.prices
    if planned is None or prices is None or result.stretches is None:
        raise Impossible("the result does not say what was planned")
    if (schedule := stated_schedule(result)) is None:
        raise Impossible("the result does not say when each event with a condition came")
    shown = result.stretches["first"].tolist()
    first_periods = schedule.planning_periods(shown)
    if shown != (first_periods if whole else first_periods[: len(shown)]) or set(
        planned["stretch"]
    ) - {*shown}:
        raise Impossible(f"people plan in periods {first_periods}, and not in {shown}")
    reading = ScenarioArrays(result.scenario, {**result.parameters, **known_of(result.scenario, 1)})
    rounded = result.rounds is not None or not whole
    newcomers = Newcomers(result, reading, schedule, first_periods, rounded)
    options = NextMoves(reading, newcomers.homes)
    carried = np.zeros((len(newcomers.inflows[1]), len(options.klass), len(options.situations)))
    used = np.zeros(len(result.scenario.gates))
    for first, following in zip(shown, [*shown[1:], None], strict=True):
        tables = planned[planned["stretch"] == first], prices[prices["stretch"] == first]
        yield (plans := Plans(options, first, tables, carried, used, newcomers))
        if following:
            lasts = following - first
            carried = (np.maximum(plans.carried, 0.0) + plans.arriving(lasts)[:-1])[lasts:]
            newcomers.live(first, plans.inflow[:lasts])
            used = used + plans.counts[:lasts].sum(axis=0)


class PlanConditions:
    """The conditions of conservation and of equilibrium on the plans of one stretch."""

    def __init__(self, plans: Plans, temperature: float | None, tol: float, slack: float) -> None:
        self.plans, self.temperature, self.tol, self.slack = plans, temperature, tol, slack
        self.scenario = plans.reading.scenario
        self.typical_cost = median_cost(plans.costs)

    def conservation(self) -> Iterator[Check]:
        plans = self.plans
        coming = plans.present + plans.arriving(plans.n_periods)[:-1]

        def astray(lag: int, group: int, now: int) -> str:
            place = self.scenario.locations[plans.options.situations[now].place].id
            came, went = coming[lag, group, now], plans.leaving[lag, group, now]
            return f"{came:,.10g} are at {place!r} {self._when(lag)}, and {went:,.10g} have a plan"

        errors = np.abs(coming - plans.leaving)
        yield worst("people lost or invented", errors, self.slack, "people", astray)
        over = np.maximum(plans.loads - plans.room, 0.0)
        yield worst("people over a limit", over, self.slack, "people", self._gate)

    def equilibrium(self) -> Iterator[Check]:
        plans = self.plans
        least_gain = self.tol**0.5 * self.typical_cost
        yield self._choices(least_gain)
        prices = plans.multipliers
        prices = np.where(np.abs(prices) <= ROUNDING * np.abs(plans.prices), 0.0, prices)
        yield from standards.complementarity(
            prices, plans.room - plans.loads, least_gain, self._gate
        )
        if plans.closed.any():
            yield self._ban_prices(least_gain)
        yield Check("gap", self.gap, self.tol, detail=f"as planned in period {plans.first}")

    @cached_property
    def best(self) -> Array:
        """The best plan's payoff from each situation."""
        return self.plans.values(self.plans.net_payoffs, None)

    @cached_property
    def values(self) -> Array:
        """The value of each situation: its best payoff or, under logit, its log-sum."""
        plans = self.plans
        return plans.values(plans.net_payoffs, self.temperature) if self.temperature else self.best

    @cached_property
    def gap(self) -> float:
        plans = self.plans
        flows, used = plans.flows, plans.flows > 0
        if self.temperature:
            # The relative entropy, as Σ x log(x / y) − x + y, of which no term is negative.
            own, due = flows * np.log(np.where(used, flows, 1.0)), self._log_logit_flows
            terms = own - flows * np.where(used, due, 0.0) - flows + np.exp(due)
            loss = self.temperature * np.maximum(terms - ROUNDING * np.abs(own), 0.0).sum()
        else:
            loss = flows[used] @ self._regrets[used]
        priced = ~plans.closed & (plans.multipliers != 0)
        # A load is known only to within the rounding of the head count.
        apart = np.abs(plans.room - plans.loads)[priced] - ROUNDING * plans.present.sum()
        unused = np.maximum(apart, 0.0) @ np.abs(plans.multipliers[priced])
        return float((loss + unused) / self.divisor)

    @cached_property
    def divisor(self) -> float:
        return gap_divisor(self.plans.on_links, self.plans.costs, self.plans.present.sum() or 1.0)

    @cached_property
    def _regrets(self) -> Array:
        """What each option loses against the value of its situation, beyond rounding."""
        plans = self.plans
        rounding = ROUNDING * np.abs(self.values[:-1, :, plans.options.tail])
        lost = plans.value_drops(self.values) - plans.net_payoffs
        return np.where(np.isneginf(plans.net_payoffs), np.inf, np.where(lost < rounding, 0, lost))

    @cached_property
    def _log_logit_flows(self) -> Array:
        assert self.temperature
        leaving = self.plans.leaving[:, :, self.plans.options.tail]
        return np.where(leaving > 0, np.log(leaving) - self._regrets / self.temperature, -np.inf)

    def _choices(self, least_gain: float) -> Check:
        flows, who = self.plans.flows, self._who
        if temperature := self.temperature:
            return standards.logit_shares(
                flows, self._log_logit_flows, temperature, least_gain, who
            )
        what = "people who could do better"
        return standards.could_gain(what, flows, self._regrets, least_gain, who)

    def _ban_prices(self, least_gain: float) -> Check:
        plans = self.plans
        if plans.priceless.any() and not self.temperature:
            return worst("bans at an infinite price", 1.0 * plans.priceless, 0, "", self._gate)
        net = plans.payoffs - plans.paid(plans.prices)
        tempting = plans.values(np.where(plans.paid(plans.priceless) > 0, -np.inf, net), None)
        # Rounding may hide that a sliver of a person has leave to wait, and so leave it no plan.
        planning = (plans.present > 0) & (plans.leaving > 0)
        gains = np.where(planning, np.maximum(tempting - self.best, 0.0)[:-1], 0.0)
        name = "gain from crossing a ban at its price"
        return worst(name, gains, least_gain, "", lambda lag, *_: self._when(lag))

    def _when(self, lag: int) -> str:
        first = self.plans.first
        return f"in period {first + lag}" + (f", as planned in {first}" if first > 1 else "")

    def _gate(self, lag: int, gate: int) -> str:
        load, price = self.plans.loads[lag, gate], self.plans.posted[lag, gate]
        name = self.scenario.gates[gate].id
        return f"gate {name!r} counts {load:,.10g} and posts {number(price)} {self._when(lag)}"

    def _who(self, lag: int, group: int, option: int) -> str:
        options, classes = self.plans.options, self.scenario.classes
        link, place = options.link[option], self.scenario.locations[options.place[option]].id
        if link >= 0:
            what = f"enter {self.scenario.links[link].id!r}"
        else:
            what = f"{'stay' if link == STAY else 'wait'} at {place!r}"
        klass = f" ({classes[options.klass[group]]})" if len(classes) > 1 else ""
        return f"who {what}{klass} {self._when(lag)}"


def _table_checks(result: Result, stretches: Sequence[PlanConditions]) -> Iterator[Check]:
    lived = _RealisedPeriods(result, stretches)
    yield from lived.head_counts()
    yield from lived.gates()
    yield from lived.payoffs()
    yield from lived.origins()
    yield from lived.headlines()
    yield lived.gaps()
    yield labels(result)


class _RealisedPeriods:
    """What happened: each stretch's plans, up to the surprise that ends it.

    Arrays have the period first.
    """

    def __init__(self, result: Result, stretches: Sequence[PlanConditions]) -> None:
        self.result, self.stretches, self.plans = result, stretches, [s.plans for s in stretches]
        self.reading, self.options = self.plans[0].reading, self.plans[0].options
        self.slack, self.typical_cost = stretches[0].slack, stretches[0].typical_cost
        self.flows = self.join([each.flows for each in self.plans])
        self.populations = self.join([each.populations for each in self.plans])
        self.appearing = self.join([each.appearing for each in self.plans])
        self.periods = {period + 1: period for period in range(len(self.flows))}
        self.by_place = {"class": self.reading.classes, "id": self.reading.places}

    def join(self, by_stretch: Sequence[Array]) -> Array:
        """Join arrays by period, keeping of each stretch only the periods that happened."""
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
        yield from self._comings_and_goings()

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
        prices = self.join([each.posted for each in self.plans])
        slack = payoff_slack(prices, self.typical_cost)
        yield self._stated("prices", table, "price", keys, prices, slack)

    def payoffs(self) -> Iterator[Check]:
        utilities = self.join([each.utilities for each in self.plans])
        utilities = np.where(self.reading.can_settle, utilities, 0.0)
        table, slack = self.result.locations, payoff_slack(utilities, self.typical_cost)
        # A home where nobody can settle has rows for its inflow, with no utility.
        classes, places = np.nonzero(self.options.homes & ~self.reading.can_settle)
        names = (
            np.array(list(self.reading.classes))[classes],
            np.array(list(self.reading.places))[places],
        )
        has_none = table.set_index(["class", "id"]).index.isin(list(zip(*names, strict=True)))
        table = table.assign(
            utility=table["utility"].mask(has_none, 1.0 * table["utility"].notna())
        )
        yield self._stated("utilities", table, "utility", self.by_place, utilities, slack)

    def origins(self) -> Iterator[Check]:
        """Check each row of `origins`, and under logit the surplus of all."""
        stretches, plans = self.stretches, self.plans
        by_stretch = {
            "payoff": [each.payoffs for each in plans],
            "net_payoff": [each.payoffs - each.paid(each.prices) for each in plans],
            "lambda": [each.plans.value_drops(each.best) for each in stretches],
        }
        if self.result.temperature:
            by_stretch["surplus"] = [each.plans.value_drops(each.values) for each in stretches]
        utilities = self.join([each.utilities for each in plans])
        staying = utilities[::-1].cumsum(axis=0)[::-1] + plans[-1].tail * utilities[-1]
        rows = Origins(self.result, plans, self.flows, self.appearing, self.slack)
        payoffs = {name: self.join(each) for name, each in by_stretch.items()}
        checks = list(rows.checks(payoffs, staying, self.typical_cost))
        if self.result.temperature:
            stated = np.array(self.result.surplus, float)
            checks.append(self._summed("surplus", stated, self._total(by_stretch["surplus"])))
        yield from worst_of_each(checks)

    def headlines(self) -> Iterator[Check]:
        parameters = self.join([np.array(each.parameters, object) for each in self.plans]).tolist()
        entering = self.join([each.on_links for each in self.plans])
        lived = Headlines(self.result, self.reading, parameters, entering, self.populations)
        yield from lived.checks()
        yield from event_checks(lived)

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
        """Check that journeys ended at a place, less those begun, are its gain in people."""
        journeys, reading = self.result.journeys, self.reading
        if journeys is None:
            return Check("error in the stated journeys", math.inf, 0, "people", "there are none")
        ends = journeys.assign(id=journeys["to"], period=journeys["arriving"])
        starts = journeys.assign(
            id=journeys["from"], period=journeys["leaving"], people=-journeys["people"]
        )
        both = pd.concat([ends.dropna(subset="period"), starts])
        gains = np.diff(self.populations, axis=0, prepend=0.0) - self.appearing
        # The table leaves out journeys that next to nobody makes.
        slack = np.where(reading.can_settle, max(self.slack, HALF_A_PERSON), np.inf)
        return self._stated("journeys", both, "people", self.by_place, gains, slack, "people")

    def _comings_and_goings(self) -> Iterator[Check]:
        """Check the `inflow`, `arrivals` and `waiting` of locations, which older results lack."""
        table, journeys = self.result.locations, self.result.journeys
        inflow = self.join([each.inflow for each in self.plans])
        if not (inflow.any() or {"inflow", "arrivals", "waiting"} & {*table}):
            return
        table = table.reindex(columns=["period", "class", "id", "inflow", "arrivals", "waiting"])
        yield self._stated("inflow", table, "inflow", self.by_place, inflow, self.slack, "people")
        waiting = self.populations * yet_to_leave(self.populations.sum(axis=1))[:, None]
        yield self._stated(
            "people waiting", table, "waiting", self.by_place, waiting, self.slack, "people"
        )
        if journeys is not None:
            ends = journeys.assign(id=journeys["to"], period=journeys["arriving"])
            ended = self._summed_by(
                ends.dropna(subset="period"), "people", self.by_place, inflow.shape
            )
            slack = max(self.slack, HALF_A_PERSON) if self.result.temperature else self.slack
            yield self._stated("arrivals", table, "arrivals", self.by_place, ended, slack, "people")

    def _total(self, by_option: Sequence[Array]) -> Array:
        """Return flow × value for each option that was taken, given its value by stretch."""
        return self.flows[self.flows > 0] * self.join(by_option)[self.flows > 0]

    def _summed(self, what: str, stated: float | Array, terms: Array) -> Check:
        allowed = PAYOFF_SHARE * (np.abs(terms).sum() + self.appearing.sum() * self.typical_cost)
        error = float(np.max(np.abs(stated - terms.sum())))
        detail = f"the plans give {terms.sum():,.10g} in all"
        return Check(f"error in the stated {what}", error, allowed, "", detail)

    def _stated(
        self,
        what: str,
        table: pd.DataFrame | None,
        column: str,
        keys: Keys,
        values: Array,
        tolerance: float | Array,
        unit: str = "",
    ) -> Check:
        """Compare a column, summed by period and `keys`, with `values`. An absent row is 0."""
        name = f"error in the stated {what}"
        if table is None:
            return Check(name, math.inf, 0, unit, "the table is missing")
        if np.isnan(self._cells(table, keys)).any():
            return Check(name, math.inf, 0, unit, "a row names what the scenario does not have")
        stated = self._summed_by(table, column, keys, values.shape)

        def row(lag: int, *index: int) -> str:
            return f"{list(keys['id'])[index[-1]]!r} in period {lag + 1}"

        return standards.as_stated(what, stated, values, tolerance, unit, row)

    def _summed_by(
        self, table: pd.DataFrame, column: str, keys: Keys, shape: tuple[int, ...]
    ) -> Array:
        """Add up a column by period and `keys`, over the rows that the scenario has."""
        cells, sums = self._cells(table, keys), np.zeros(shape)
        known = ~np.isnan(cells).any(axis=0)
        np.add.at(sums, tuple(cells[:, known].astype(int)), table[column].to_numpy(float)[known])
        return sums

    def _cells(self, table: pd.DataFrame, keys: Keys) -> Array:
        axes = {"period": self.periods, **keys}
        return np.array([table[key].map(numbers).to_numpy(float) for key, numbers in axes.items()])
