"""Outcomes: the user's formulas over a result, such as deaths at sea. They change no choice."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from equilibrium.arrays import Floats
from equilibrium.formulas.condition import parse_condition
from equilibrium.formulas.formula import Formula, Reference, parse, value_of
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario.timing import realised_parameters
from equilibrium.schema.entries import Outcome
from equilibrium.schema.fields import ScenarioFields

Tables = Callable[[str], pd.DataFrame]
"""A function that gives a result's table by name, so that only those needed are worked out."""
People = Callable[[Reference, int], float]
"""A function that gives the number of people whom a formula refers to, in a period."""


def formula_values(
    formulas: Sequence[Formula],
    parameters: Sequence[Mapping[str, float]],
    tables: Tables,
    is_timed: bool,
) -> Floats:
    """Evaluate formulas on a result, as periods by formulas, with NaN where one is undefined.

    `parameters` has those in force in each period, from the first. Without a calendar there is one.
    """
    counts = cache(lambda kind, by_class: _counts(tables, kind, by_class, is_timed))

    def people(reference: Reference, period: int) -> float:
        kind, name, klass = reference
        key = (name, *[klass] * (klass is not None), *[period] * is_timed)
        return counts(kind, klass is not None).get(key, 0.0)

    return _evaluated(formulas, parameters, people)


def outcomes_by_period(scenario: ScenarioFields, people: People) -> Floats:
    """Return periods by the outcomes of a scenario with a calendar, with no need of tables."""
    found = _evaluated(_formulas(scenario), realised_parameters(scenario), people)
    return np.array([_values(scenario, sides) for sides in found.tolist()], float)


def _evaluated(
    formulas: Sequence[Formula], parameters: Sequence[Mapping[str, float]], people: People
) -> Floats:
    values = [
        value_of(formula, in_force, tuple(people(each, period) for each in formula.references))
        for period, in_force in enumerate(parameters, 1)
        for formula in formulas
    ]
    return np.array(values, float).reshape(len(parameters), len(formulas))


def outcome_table(
    scenario: ScenarioFields, parameters: Mapping[str, float], tables: Tables
) -> pd.DataFrame:
    """Return each outcome's `id` and `value`, which is NaN where it is undefined.

    With a calendar there is a row for each period, and a condition is 1 where it holds, or else 0.
    If any outcome has counts, they are in the column `observed`, which is NaN where nobody counted.
    """
    periods = realised_parameters(scenario) if scenario.time else [parameters]
    found = formula_values(_formulas(scenario), periods, tables, bool(scenario.time))
    rows = [
        (outcome.id, period, value)
        for period, sides in enumerate(found.tolist(), 1)
        for outcome, value in zip(scenario.outcomes, _values(scenario, sides), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["id", "period", "value"])
    if not scenario.time:
        del table["period"]
    if any(outcome.observed is not None for outcome in scenario.outcomes):
        table["observed"] = observed_counts(scenario).ravel()
    if scenario.time and scenario.time.start:
        table.insert(2, "date", [str(scenario.time.date_of(each)) for each in table["period"]])
    return table


def outcome_values(solved: RouteFlows) -> Floats:
    """Return each outcome of a scenario without a calendar, straight from the arrays."""
    network, routes = solved.network, solved.routes
    scenario = network.scenario

    @cache
    def on_arcs(klass: str | None) -> Floats:
        flows = solved.flows
        if klass is not None:
            flows = flows * (network.cohorts.klass[routes.cohort] == scenario.classes.index(klass))
        on_terms = routes.loads(flows, network.n_elements)[: network.n_terms]
        return np.bincount(network.costs.arc, on_terms, network.costs.term.shape[1]).astype(float)

    def people(reference: Reference) -> float:
        is_link = reference.kind == "f"
        ids = [each.id for each in (scenario.links if is_link else scenario.locations)]
        arc = ids.index(str(reference.id)) + (0 if is_link else network.n_links)
        return float(on_arcs(reference.klass)[arc])

    found = [
        value_of(formula, scenario.parameters, tuple(map(people, formula.references)))
        for formula in _formulas(scenario)
    ]
    return np.array(_values(scenario, found), float)


def formulas_of(outcome: Outcome) -> tuple[Formula, ...]:
    """Return an outcome's formula, or the two sides of its condition."""
    if outcome.value is not None:
        return (parse(outcome.value),)
    condition = parse_condition(str(outcome.when))
    return condition.left, condition.right


def kinds_read(outcome: Outcome) -> set[str]:
    """Return the kinds of count that an outcome reads: "f" for flows, and "p" for populations."""
    return {each.kind for formula in formulas_of(outcome) for each in formula.references}


def observed_counts(scenario: ScenarioFields) -> Floats:
    """Return the counts as periods by outcomes, with NaN where nobody counted.

    A scenario without a calendar has one period.
    """
    periods = scenario.time.periods if scenario.time else 1
    counts = np.full((periods, len(scenario.outcomes)), math.nan)
    for column, outcome in enumerate(scenario.outcomes):
        if (given := outcome.observed) is not None:
            counts[:, column] = scenario.series[given] if isinstance(given, str) else given
    return counts


def relative_error(values: ArrayLike, observed: ArrayLike) -> float:
    """Return Σ |value − observed| / Σ observed, leaving out the gaps in `observed`.

    It is NaN if the counts add up to nothing, or if a value that was counted is undefined.
    """
    modelled, counts = np.broadcast_arrays(np.asarray(values, float), np.asarray(observed, float))
    is_counted = ~np.isnan(counts)
    total = np.abs(counts[is_counted]).sum()
    return float(np.abs(modelled - counts)[is_counted].sum() / total) if total else math.nan


def naive_forecasts(counts: Floats, inflow: Floats | None, known: int) -> dict[str, Floats | None]:
    """Forecast each count without a model, from its first `known` times.

    "frozen" repeats its last known value. "proportional" keeps its known proportion to the
    `inflow`, and is None if nobody came in by then. What was never counted is forecast as 0.
    """
    early = pd.DataFrame(counts[:known])
    frozen = np.tile(early.ffill().fillna(0).to_numpy()[-1], (len(counts), 1))
    if inflow is None or not inflow[:known].any():
        return {"frozen": frozen, "proportional": None}
    came = inflow[:known] @ early.notna().to_numpy()
    ratios = np.divide(early.sum().to_numpy(), came, out=np.zeros(len(came)), where=came > 0)
    return {"frozen": frozen, "proportional": np.outer(inflow, ratios)}


def _formulas(scenario: ScenarioFields) -> list[Formula]:
    return [formula for outcome in scenario.outcomes for formula in formulas_of(outcome)]


def _values(scenario: ScenarioFields, found: Sequence[float]) -> list[float]:
    """Return each outcome in one period, from the values that were `found` for `_formulas`."""
    sides = iter(found)
    values = [
        float(parse_condition(each.when).holds(next(sides), next(sides)))
        if each.when
        else next(sides)
        for each in scenario.outcomes
    ]
    return [value if math.isfinite(value) else math.nan for value in values]


def _counts(tables: Tables, kind: str, by_class: bool, timed: bool) -> dict[tuple, float]:
    """Return people by id, then by class if wanted, then by period if there is a calendar."""
    if kind == "p":
        table = tables("locations").rename(columns={"population": "people"})
    elif not by_class:
        table = tables("links").rename(columns={"flow": "people"})
    elif timed:
        table = tables("entries").rename(columns={"flow": "people"})
    else:
        routes = tables("routes").drop(columns="id").explode("links")
        table = routes.rename(columns={"links": "id", "flow": "people"})
    keys = ["id", *["class"] * by_class, *["period"] * timed]
    sums = table.groupby(keys)["people"].sum()
    return {key if len(keys) > 1 else (key,): float(value) for key, value in sums.items()}
