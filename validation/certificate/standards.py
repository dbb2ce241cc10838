"""What the certificate allows, and the checks that are the same with a calendar and without.

Each check takes arrays of any shape, and a function that names an entry by its index.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from validation.certificate.reading import Array
from validation.verdict import Check, number, worst

Name = Callable[..., str]

ROUNDING = 16 * np.finfo(float).eps
HALF_A_PERSON = 0.5
ROUNDING_FLOW = 1e-9
"""Logit flows never reach zero. With less than this on all links together, nobody travels."""
PEOPLE_SHARE = 2e-9
"""Rounding may move a count by this share of all the people."""
PAYOFF_SHARE = 1e-8
"""Rounding may move a cost or a utility by this share of it."""


def median_cost(costs: Array) -> float:
    """Return the median cost of a link, which serves as a unit for payoffs."""
    costs = np.abs(costs[np.isfinite(costs) & (costs != 0)])
    return float(np.median(costs)) if len(costs) else 1.0


def payoff_slack(values: Array, typical_cost: float) -> Array:
    """Return how far rounding may move each of some costs or utilities."""
    return PAYOFF_SHARE * (np.abs(np.nan_to_num(values, posinf=0, neginf=0)) + typical_cost)


def gap_divisor(on_links: Array, costs: Array, people: float) -> float:
    """Return everyone's cost of travel, or the number of people where there is none."""
    cost = abs(on_links[on_links > 0] @ costs[on_links > 0])
    return float(people if not cost or on_links.sum() < ROUNDING_FLOW else cost)


def as_stated(
    what: str, stated: Array, due: Array, slack: float | Array, unit: str, name: Name
) -> Check:
    """Check that the `stated` figures are within `slack` of those that are `due`."""

    def where(*index: int) -> str:
        return f"{name(*index)} states {stated[index]:,.10g}, not {due[index]:,.10g}"

    errors = np.where(stated == due, 0.0, np.abs(stated - due))
    return worst(f"error in the stated {what}", errors, slack, unit, where)


def gaps_as_stated(stated: Array, due: Array, tol: float, rounding: float) -> Check:
    """Check stated gaps, of which floating point may lose as much as `rounding`."""
    slack = tol + np.nan_to_num(1e-6 * due + 2 * rounding, posinf=0)
    return as_stated("gap", stated, due, slack, "", lambda _: "it")


def could_gain(
    what: str, flows: Array, regrets: Array, least_gain: float | Array, who: Name
) -> Check:
    """Count the people whose regret is above `least_gain`."""
    people = np.where(regrets <= least_gain, 0.0, flows)
    detail = ""
    if people.any():
        most = np.unravel_index(people.argmax(), people.shape)
        detail = f"{number(people[most])} {who(*most)} could each gain {number(regrets[most])}"
    return Check(what, float(people.sum()), HALF_A_PERSON, "people", detail)


def logit_shares(
    flows: Array, log_due: Array, temperature: float, least_gain: float | Array, who: Name
) -> Check:
    """Check flows against their logit shares.

    On a steep link a share is very sensitive, so an error counts only if it is also one of payoff.
    """
    due, in_payoff = np.exp(log_due), temperature * np.abs(np.log(flows) - log_due)
    return worst(
        "people off their logit shares",
        np.where(in_payoff <= least_gain, 0.0, np.abs(flows - due)),
        HALF_A_PERSON,
        "people",
        lambda *index: f"{flows[index]:,.10g} {who(*index)}, not {due[index]:,.10g}",
    )


def complementarity(prices: Array, unused: Array, least_gain: float, gate: Name) -> Iterator[Check]:
    """Check that no price is negative, and that only a full gate has one."""
    yield worst("price below zero", np.maximum(-prices, 0.0), 0, "", gate)
    unused = np.where(prices > least_gain, np.maximum(unused, 0.0), 0.0)
    yield worst("places unused at a gate with a price", unused, HALF_A_PERSON, "people", gate)
