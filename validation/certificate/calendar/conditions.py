"""Do a stretch's plans keep everyone and every limit, and are they an equilibrium?"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from validation.certificate import standards
from validation.certificate.calendar.options import STAY
from validation.certificate.calendar.plans import Plans
from validation.certificate.reading import Array
from validation.certificate.standards import PEOPLE_SHARE, ROUNDING, gap_divisor, median_cost
from validation.verdict import Check, number, worst


class Conditions:
    def __init__(self, plans: Plans, temperature: float | None, tol: float) -> None:
        self.plans, self.temperature, self.tol = plans, temperature, tol
        self.scenario = plans.reading.scenario
        self.slack = PEOPLE_SHARE * plans.reading.people.sum()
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
        matters = self.tol**0.5 * self.typical_cost
        yield self._choices(matters)
        prices = plans.multipliers
        prices = np.where(np.abs(prices) <= ROUNDING * np.abs(plans.prices), 0.0, prices)
        yield from standards.complementarity(prices, plans.room - plans.loads, matters, self._gate)
        if plans.closed.any():
            yield self._ban_prices(matters)
        yield Check("gap", self.gap, self.tol, detail=f"as planned in period {plans.first}")

    @cached_property
    def best(self) -> Array:
        return self.plans.values(self.plans.net_payoffs, None)

    @cached_property
    def values(self) -> Array:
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
        unused = np.abs(plans.room - plans.loads)[priced] @ np.abs(plans.multipliers[priced])
        return float((loss + unused) / self.divisor)

    @cached_property
    def divisor(self) -> float:
        return gap_divisor(self.plans.on_links, self.plans.costs, self.plans.present.sum())

    @cached_property
    def _regrets(self) -> Array:
        """What each option loses against the value of its situation, beyond rounding."""
        plans = self.plans
        rounding = ROUNDING * np.abs(self.values[:-1, :, plans.options.tail])
        lost = plans.falls(self.values) - plans.net_payoffs
        return np.where(np.isneginf(plans.net_payoffs), np.inf, np.where(lost < rounding, 0, lost))

    @cached_property
    def _log_logit_flows(self) -> Array:
        assert self.temperature
        leaving = self.plans.leaving[:, :, self.plans.options.tail]
        return np.where(leaving > 0, np.log(leaving) - self._regrets / self.temperature, -np.inf)

    def _choices(self, matters: float) -> Check:
        flows, who = self.plans.flows, self._who
        if temperature := self.temperature:
            return standards.logit_shares(flows, self._log_logit_flows, temperature, matters, who)
        what = "people who could do better"
        return standards.could_gain(what, flows, self._regrets, matters, who)

    def _ban_prices(self, matters: float) -> Check:
        plans = self.plans
        tempting = plans.values(plans.payoffs - plans.paid(plans.prices), None)
        # Rounding may hide that a sliver of a person has leave to wait, and so leave it no plan.
        planning = (plans.present > 0) & (plans.leaving > 0)
        gains = np.where(planning, np.maximum(tempting - self.best, 0.0)[:-1], 0.0)
        name = "gain from crossing a ban at its price"
        return worst(name, gains, matters, "", lambda lag, *_: self._when(lag))

    def _when(self, lag: int) -> str:
        first = self.plans.first
        return f"in period {first + lag}" + (f", as planned in {first}" if first > 1 else "")

    def _gate(self, lag: int, gate: int) -> str:
        load, price = self.plans.loads[lag, gate], self.plans.prices[lag, gate]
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
