"""Do a stretch's plans keep everyone and every limit, and are they an equilibrium?"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from validation.certificate.books import PEOPLE_SHARE
from validation.certificate.calendar.options import STAY
from validation.certificate.calendar.plans import Plans
from validation.certificate.ledger import HALF_A_PERSON, NOBODY, ROUNDING, median_cost
from validation.certificate.reading import Array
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
        yield self._logit_shares(matters) if self.temperature else self._could_gain(matters)
        below = np.maximum(-plans.multipliers - ROUNDING * np.abs(plans.prices), 0.0)
        yield worst("price below zero", below, 0, "", self._gate)
        unused = np.where(plans.multipliers > matters, np.maximum(plans.room - plans.loads, 0), 0)
        name = "places unused at a gate with a price"
        yield worst(name, unused, HALF_A_PERSON, "people", self._gate)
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
        plans, used = self.plans, self.plans.on_links > 0
        cost = abs(plans.on_links[used] @ plans.costs[used])
        return float(plans.present.sum() if not cost or plans.on_links.sum() < NOBODY else cost)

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

    def _could_gain(self, matters: float) -> Check:
        people = np.where(self._regrets <= matters, 0.0, self.plans.flows)
        step = np.unravel_index(people.argmax(), people.shape)
        who = f"{number(people[step])} who {self._step(*map(int, step))}"
        detail = f"{who} could each gain {number(self._regrets[step])}" if people.any() else ""
        name = "people who could do better"
        return Check(name, float(people.sum()), HALF_A_PERSON, "people", detail)

    def _logit_shares(self, matters: float) -> Check:
        """On a steep link a share is very sensitive, so an error must also be one of payoff."""
        assert self.temperature
        flows, due = self.plans.flows, np.exp(self._log_logit_flows)
        in_payoff = self.temperature * np.abs(np.log(flows) - self._log_logit_flows)
        return worst(
            "people off their logit shares",
            np.where(in_payoff <= matters, 0.0, np.abs(flows - due)),
            HALF_A_PERSON,
            "people",
            lambda *step: f"{flows[step]:,.10g} {self._step(*step)}, not {due[step]:,.10g}",
        )

    def _ban_prices(self, matters: float) -> Check:
        plans = self.plans
        tempting = plans.values(plans.payoffs - plans.paid(plans.prices), None)
        gains = np.where(plans.present > 0, np.maximum(tempting - self.best, 0.0)[:-1], 0.0)
        name = "gain from crossing a ban at its price"
        return worst(name, gains, matters, "", lambda lag, *_: self._when(lag))

    def _when(self, lag: int) -> str:
        first = self.plans.first
        return f"in period {first + lag}" + (f", as planned in {first}" if first > 1 else "")

    def _gate(self, lag: int, gate: int) -> str:
        load, price = self.plans.loads[lag, gate], self.plans.prices[lag, gate]
        name = self.scenario.gates[gate].id
        return f"gate {name!r} counts {load:,.10g} and posts {number(price)} {self._when(lag)}"

    def _step(self, lag: int, group: int, option: int) -> str:
        options, classes = self.plans.options, self.scenario.classes
        link, place = options.link[option], self.scenario.locations[options.place[option]].id
        if link >= 0:
            what = f"enter {self.scenario.links[link].id!r}"
        else:
            what = f"{'stay' if link == STAY else 'wait'} at {place!r}"
        klass = f" ({classes[options.klass[group]]})" if len(classes) > 1 else ""
        return f"{what}{klass} {self._when(lag)}"
