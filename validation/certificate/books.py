"""Do a result's tables follow from its route flows? This holds for agents and solvers alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from validation.certificate.journeys import Journeys
from validation.certificate.ledger import Ledger
from validation.certificate.reading import Array
from validation.certificate.standards import PEOPLE_SHARE, as_stated, gaps_as_stated, payoff_slack
from validation.verdict import Check, worst


def route_validity(journeys: Journeys) -> Check:
    faults = journeys.faults()
    detail = next((f"{journeys.name(row)} {cause}" for row, cause in faults.items()), "")
    return Check("invalid routes", len(faults), 0, "routes", detail)


def conservation(ledger: Ledger, *, whole_people: bool) -> Iterator[Check]:
    """With `whole_people`, a fractional head count may have been rounded either way."""
    result, reading, scenario = ledger.result, ledger.reading, ledger.result.scenario
    slack = PEOPLE_SHARE * reading.people.sum()
    due = reading.people
    if whole_people:
        due = np.clip(np.round(ledger.placed), np.floor(due), np.ceil(due))
    yield worst(
        "people lost or invented",
        np.abs(ledger.placed - due),
        slack,
        "people",
        lambda k, i: (
            f"{ledger.cohort_name(k, i)} has {due[k, i]:,.10g} people, "
            f"and its routes carry {ledger.placed[k, i]:,.10g}"
        ),
    )
    gates = [(gate.id,) for gate in scenario.gates]
    links = [(link.id, link.from_, link.to) for link in scenario.links]
    settled, populations = _keys(ledger, reading.can_settle), ledger.populations[reading.can_settle]
    for name, table, column, keys, values in (
        ("link flows", result.links, "flow", links, ledger.flows.sum(axis=0)),
        ("populations", result.locations, "population", settled, populations),
        ("gate loads", result.gates, "flow", gates, ledger.loads),
        ("limits", result.gates, "limit", gates, reading.limits),
    ):
        yield _stated(name, table, column, keys, values, slack, "people")
    yield worst(
        "people over a limit",
        np.maximum(ledger.loads - reading.limits, 0.0),
        slack,
        "people",
        lambda h: f"gate {gates[h][0]!r} counts {ledger.loads[h]:,.10g}",
    )


def payoffs(ledger: Ledger) -> Iterator[Check]:
    result, can_settle = ledger.result, ledger.reading.can_settle
    stated, costs = result.routes["cost"].to_numpy(float), ledger.route_costs
    slack = payoff_slack(costs, ledger.typical_cost)
    yield as_stated("route costs", stated, costs, slack, "", ledger.journeys.name)
    keys, utilities = _keys(ledger, can_settle), ledger.utilities[can_settle]
    slack = payoff_slack(utilities, ledger.typical_cost)
    yield _stated("utilities", result.locations, "utility", keys, utilities, slack)


def lambdas(ledger: Ledger) -> Check:
    """λ is the best net payoff less that of staying, and has no value where people must leave."""
    peopled = ledger.reading.people > 0
    values = np.where(ledger.reading.can_settle, ledger.best - ledger.utilities, np.inf)[peopled]
    sizes = np.maximum(np.abs(ledger.best), ledger.stakes)[peopled]
    slack = payoff_slack(sizes, ledger.typical_cost)
    table = ledger.result.origins.fillna({"lambda": np.inf})
    return _stated("λ", table, "lambda", _keys(ledger, peopled), values, slack)


def surplus(ledger: Ledger) -> Iterator[Check]:
    """Only logit results have one, and not those of the first release."""
    result, peopled = ledger.result, ledger.placed > 0
    if result.temperature and "surplus" in result.origins:
        listed = ledger.reading.people > 0
        # Rounding may leave nobody in a class at an origin, whose row then says nothing.
        slack = np.where(peopled, payoff_slack(ledger.surplus, ledger.typical_cost), np.inf)[listed]
        values = np.nan_to_num(ledger.surplus[listed])
        keys = _keys(ledger, listed)
        yield _stated("surplus of each person", result.origins, "surplus", keys, values, slack)
    if result.temperature and result.surplus is not None:
        people, each = ledger.placed[peopled], ledger.surplus[peopled]
        total = float(people @ each)
        detail = f"it states {result.surplus:,.10g}, and its routes give {total:,.10g}"
        allowed = float(people @ payoff_slack(each, ledger.typical_cost))
        yield Check("error in the stated surplus", abs(result.surplus - total), allowed, "", detail)


def stated_gap(ledger: Ledger, tol: float) -> Check:
    rounding = np.nansum(ledger.journeys.flow * ledger.rounding) / ledger.divisor
    return gaps_as_stated(np.array([ledger.result.gap]), np.array([ledger.gap]), tol, rounding)


def _keys(ledger: Ledger, chosen: Array) -> list[tuple[str, str]]:
    scenario = ledger.result.scenario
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
    """Hold a table's column to `values`. It must have each of the `keys` once, and no others."""
    key_columns = [table[key].tolist() for key in ("id", "class", "from", "to") if key in table]
    rows = dict(zip(zip(*key_columns, strict=True), table[column].tolist(), strict=True))
    if len(table) != len(keys) or rows.keys() != set(keys):
        odd = sorted(rows.keys() ^ set(keys), key=str)
        detail = f"the row for {odd[0][0]!r} is missing or wrong" if odd else "a row is there twice"
        return Check(f"error in the stated {what}", math.inf, 0, unit, detail)
    stated = np.array([rows[key] for key in keys], float)
    return as_stated(what, stated, values, tolerance, unit, lambda i: repr(keys[i][0]))
