"""The system optimum: the flows that maximise total payoff under the same gates.

It is the equilibrium at marginal social costs, where everyone pays for their effect on others:

    marginal cost of a = c_a + Σ_b volume_b × ∂c_b/∂volume_a

The sum is the Pigouvian charge. A location's cost is minus its utility. The charges are added to
the scenario's formulas as text, so the ordinary solvers find the optimum.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.formulas.derivative import Differentiator, reference_text
from equilibrium.formulas.formula import Reference, parse
from equilibrium.network.network import Network
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.result import CHARGE_COLUMNS, Result
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import for_class

Charges = Mapping[Reference, list[str]]
"""The formulas that people pay on a link (`f`) or at a location (`p`), by class or for all."""


def with_marginal_costs(scenario: Scenario) -> Scenario:
    """Return the scenario whose costs and utilities include each person's effect on others."""
    charges = defaultdict(list)
    for owner, text in _formulas(scenario):
        formula = parse(text)
        named = tuple(each._replace(id=each.id or owner.id) for each in formula.references)
        differentiator = Differentiator(formula._replace(references=named), scenario.parameters)
        sign = "" if owner.kind == "f" else "-"
        for volume in dict.fromkeys(named):
            slope = differentiator.slope(formula.tree, volume)
            charges[volume].append(f"{sign}{reference_text(owner)}*{slope}")
    return charged(scenario, charges)


def as_optimum(
    scenario: Scenario, marginal: RouteFlows, solved: Result, equilibrium: Result
) -> Result:
    """Restate the equilibrium at marginal costs in the scenario's true costs.

    `marginal` and `solved` are its arrays and its result. `equilibrium` is the result without
    charges, against which the loss of welfare is measured.
    """
    true = _same_flows(marginal, scenario.network)
    tables = tabulate(true, converged=solved.converged)
    optimum = solved.replace(
        scenario=scenario,
        converged=solved.converged and equilibrium.converged,
        routes=tables.routes,
        locations=tables.locations,
        charges=_charge_table(true, marginal),
        notes=tuple(dict.fromkeys(solved.notes + equilibrium.notes)),
    )
    return optimum.replace(welfare_loss=optimum.welfare - equilibrium.welfare)


def with_charges(scenario: Scenario, charges: pd.DataFrame) -> Scenario:
    """Put the charges of a system optimum in force, so that the equilibrium is that optimum.

    Parameters
    ----------
    scenario : Scenario
        The scenario whose optimum was solved. It is not changed.
    charges : pandas.DataFrame
        A result's `charges`, with the columns `kind` ("link" or "location"), `id`, `class` (empty
        for all classes) and `charge` (negative for a subsidy).

    Returns
    -------
    Scenario
        A copy in which each charge is added to its link's cost or taken from its location's
        utility. It has no temperature, as the optimum has none.

    Examples
    --------
    >>> import refugenet
    >>> from equilibrium.solvers import with_charges
    >>> scenario = refugenet.load("two-countries")
    >>> optimum = refugenet.solve(scenario, system_optimum=True)
    >>> charged = refugenet.solve(with_charges(scenario, optimum.charges))
    >>> round(charged.movers, 3) == round(optimum.movers, 3)
    True
    """
    amounts = {
        Reference("f" if kind == "link" else "p", name, None if pd.isna(klass) else klass): [
            repr(float(charge))
        ]
        for kind, name, klass, charge in charges[CHARGE_COLUMNS].itertuples(index=False)
    }
    return replace(charged(scenario, amounts), temperature=None)


def charged(scenario: Scenario, charges: Charges) -> Scenario:
    """Return the scenario with `charges` added to its costs and taken from its utilities."""
    by_class = {(each.kind, each.id) for each in charges if each.klass is not None}

    def charge(kind: str, name: str, value: Any) -> Any:
        def total(formula: Any, klass: str | None) -> Any:
            payers = dict.fromkeys([Reference(kind, name), Reference(kind, name, klass)])
            parts = [f"({part})" for payer in payers for part in charges.get(payer, ())]
            return (" + " if kind == "f" else " - ").join([str(formula), *parts])

        if value is None or not (isinstance(value, dict) or (kind, name) in by_class):
            return value if value is None else total(value, None)
        own = {klass: for_class(value, klass) for klass in scenario.classes}
        return {klass: total(text, klass) for klass, text in own.items() if text is not None}

    return replace(
        scenario,
        links=[e.model_copy(update={"cost": charge("f", e.id, e.cost)}) for e in scenario.links],
        locations=[
            e.model_copy(update={"utility": charge("p", e.id, e.utility)})
            for e in scenario.locations
        ],
    )


def _formulas(scenario: Scenario) -> Iterator[tuple[Reference, str]]:
    """Yield each cost and utility that is a formula, with the volume of the people who meet it."""
    given = [("f", link.id, link.cost) for link in scenario.links]
    given += [("p", place.id, place.utility or 0.0) for place in scenario.locations]
    for kind, name, value in given:
        table: Mapping[Any, Any] = value if isinstance(value, dict) else {None: value}
        for klass, text in table.items():
            if isinstance(text, str):
                yield Reference(kind, name, klass), text


def _same_flows(solved: RouteFlows, network: Network) -> RouteFlows:
    """Return the same flows on a network with the same arcs and gates, whose terms may differ."""
    old, routes = solved.network, solved.routes
    klass = np.repeat(old.cohorts.klass[routes.cohort], np.diff(routes.start))
    is_term = routes.elements < old.n_terms
    elements = routes.elements + np.int32(network.n_terms - old.n_terms)
    elements[is_term] = network.costs.term[klass[is_term], old.costs.arc[routes.elements[is_term]]]
    return replace(solved, network=network, routes=routes._replace(elements=elements))


def _charge_table(true: RouteFlows, marginal: RouteFlows) -> pd.DataFrame:
    """Return marginal less true costs, in one row for all classes where they pay alike."""
    scenario = true.network.scenario
    entries = [("link", each.id) for each in scenario.links]
    entries += [("location", each.id) for each in scenario.locations]
    terms = true.network.costs.term
    charges = (
        marginal.costs[marginal.network.costs.term] - true.costs[: true.network.n_terms][terms]
    )
    rows: list[tuple[str, str, str | None, float]] = []
    for entry, amounts, is_open in zip(entries, charges.T, terms.T >= 0, strict=True):
        if is_open.any() and np.ptp(amounts[is_open]) <= 1e-12 * np.abs(amounts[is_open]).max():
            rows.append((*entry, None, amounts[is_open][0]))
        else:
            classes = np.flatnonzero(is_open).tolist()
            rows += [(*entry, scenario.classes[k], amounts[k]) for k in classes]
    return pd.DataFrame(rows, columns=CHARGE_COLUMNS)
