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
from validation.verdict import Check, worst

PEOPLE_SHARE = 2e-9
"""Of everybody: what rounding may add to a count."""
PAYOFF_SHARE = 1e-8
"""Of a cost or a utility: what rounding may add to it."""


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
    settled = _keys(ledger, reading.can_settle)
    for name, table, column, keys, values in (
        ("link flows", result.links, "flow", links, ledger.flows.sum(axis=0)),
        (
            "populations",
            result.locations,
            "population",
            settled,
            ledger.populations[reading.can_settle],
        ),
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
    yield worst(
        "error in the stated route costs",
        np.abs(stated - costs),
        _payoff_slack(ledger, costs),
        "",
        lambda r: f"{ledger.journeys.name(r)} states {stated[r]:,.10g}, not {costs[r]:,.10g}",
    )
    keys, utilities = _keys(ledger, can_settle), ledger.utilities[can_settle]
    slack = _payoff_slack(ledger, utilities)
    yield _stated("utilities", result.locations, "utility", keys, utilities, slack)


def lambdas(ledger: Ledger) -> Check:
    """λ is the best net payoff less that of staying, and has no value where people must leave."""
    peopled = ledger.reading.people > 0
    values = np.where(ledger.reading.can_settle, ledger.best - ledger.utilities, np.inf)[peopled]
    slack = _payoff_slack(ledger, np.maximum(np.abs(ledger.best), ledger.stakes)[peopled])
    table = ledger.result.origins.fillna({"lambda": np.inf})
    return _stated("λ", table, "lambda", _keys(ledger, peopled), values, slack)


def surplus(ledger: Ledger) -> Iterator[Check]:
    """Only logit results have one, and not those of the first release."""
    result, peopled = ledger.result, ledger.placed > 0
    if result.temperature and "surplus" in result.origins:
        listed = ledger.reading.people > 0
        # Rounding may leave nobody in a class at an origin, whose row then says nothing.
        slack = np.where(peopled, _payoff_slack(ledger, ledger.surplus), np.inf)[listed]
        values = np.nan_to_num(ledger.surplus[listed])
        keys = _keys(ledger, listed)
        yield _stated("surplus of each person", result.origins, "surplus", keys, values, slack)
    if result.temperature and result.surplus is not None:
        people, each = ledger.placed[peopled], ledger.surplus[peopled]
        total = float(people @ each)
        detail = f"it states {result.surplus:,.10g}, and its routes give {total:,.10g}"
        allowed = float(people @ _payoff_slack(ledger, each))
        yield Check("error in the stated surplus", abs(result.surplus - total), allowed, "", detail)


def stated_gap(ledger: Ledger, tol: float) -> Check:
    stated, gap = ledger.result.gap, ledger.gap
    error = 0.0 if stated == gap else abs(stated - gap)
    rounding = 1e-6 * gap + 2 * np.nansum(ledger.journeys.flow * ledger.rounding) / ledger.divisor
    tolerance = tol + (rounding if math.isfinite(rounding) else 0.0)
    detail = f"it states {stated:.3g}, and its routes give {gap:.3g}"
    return Check("error in the stated gap", error, tolerance, detail=detail)


def _payoff_slack(ledger: Ledger, values: Array) -> Array:
    return PAYOFF_SHARE * (np.abs(np.nan_to_num(values, posinf=0, neginf=0)) + ledger.typical_cost)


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
    name = f"error in the stated {what}"
    key_columns = [table[key].tolist() for key in ("id", "class", "from", "to") if key in table]
    rows = dict(zip(zip(*key_columns, strict=True), table[column].tolist(), strict=True))
    if len(table) != len(keys) or rows.keys() != set(keys):
        odd = sorted(rows.keys() ^ set(keys), key=str)
        detail = f"the row for {odd[0][0]!r} is missing or wrong" if odd else "a row is there twice"
        return Check(name, math.inf, 0, unit, detail)
    stated = np.array([rows[key] for key in keys], float)
    return worst(
        name,
        np.where(stated == values, 0.0, np.abs(stated - values)),
        tolerance,
        unit,
        lambda i: f"{keys[i][0]!r} states {stated[i]:,.10g}, not {values[i]:,.10g}",
    )
