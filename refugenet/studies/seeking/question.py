"""The targets and the objective of a search, and how they are read off an equilibrium's figures.

Each count of people that they name becomes an outcome of a copy of the scenario. So the scenario's
own checks refuse an unknown place, and the evaluator measures all that is needed.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.condition import EQUAL_WITHIN, Condition, parse_condition, sides
from equilibrium.formulas.formula import Formula, FormulaError, Reference, parse, value_of
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import Outcome
from refugenet.studies.evaluator import Values

BUILT_IN = ("movers", "welfare")
"""These figures follow the outcomes in the evaluator's layout."""


class Readout(NamedTuple):
    """The objective at one equilibrium, and the `sides` of each target in each period.

    `sides` has the shape (targets, periods, 2). Without a calendar there is one period.
    """

    objective: float
    sides: Floats


class Question:
    """Targets and an objective, checked against a scenario in which some parameters are `varied`.

    An outcome's name stands for its overall figure. With a calendar, a target that reads people, a
    series or `t` is read in each period, at the parameters then in force. In the objective, a count
    of people is its sum over the periods.
    """

    def __init__(
        self, scenario: Scenario, varied: Collection[str], targets: Sequence[str], objective: str
    ) -> None:
        self.scenario, self.texts = scenario, list(targets)
        # A formula cannot hold an id such as sea-deaths, so it may spell that sea_deaths.
        self._outcomes = {re.sub(r"\W", "_", each.id): each for each in scenario.outcomes}
        self._outcomes |= {each.id: each for each in scenario.outcomes if each.id.isidentifier()}
        self._timed = {"t", *scenario.series} if scenario.time else set()
        try:
            self.conditions = [parse_condition(text) for text in targets]
            if len(sides(objective)) > 1:
                raise FormulaError(
                    f"{quoted(objective)} is a condition; give it as a target, and make a plain "
                    "formula least or most"
                )
            self.objective = parse(objective)
        except FormulaError as error:
            raise ScenarioError(str(error)) from None
        self.is_by_period = [
            bool(scenario.time)
            and any(each.references or each.parameters & self._timed for each in (left, right))
            for left, _, right in self.conditions
        ]
        self._probes: dict[Reference | str, Outcome] = {}
        self._asked_in: dict[str, str] = {}
        for text, (left, _, right), by_period in zip(
            targets, self.conditions, self.is_by_period, strict=True
        ):
            self._admit(f"the target {quoted(text)}", (left, right), varied, by_period)
        self._admit(f"the objective {quoted(objective)}", (self.objective,), varied, False)
        self.probed = self._with_probes()
        ids = [*(each.id for each in self.probed.outcomes), *BUILT_IN]
        self._column = {name: column for column, name in enumerate(ids)}

    @property
    def objective_needs_a_solve(self) -> bool:
        """Whether the objective reads more than the parameters."""
        formula = self.objective
        return bool(formula.references or formula.parameters - {*self.scenario.parameters})

    def read(self, values: Values, figures: Floats) -> Readout:
        """Read the figures that the evaluator gave for `probed` at these values."""
        overall = {name: float(figures[0, self._column[name]]) for name in BUILT_IN}
        for name, outcome in self._outcomes.items():
            overall[name] = float(figures[0, self._column[outcome.id]])
        names = overall | dict(self.scenario.parameters) | dict(values)

        def value(formula: Formula, row: int) -> float:
            def probe(key: Reference | str) -> float:
                return float(figures[row, self._column[self._probes[key].id]])

            in_force = {n: probe(n) for n in formula.parameters if row and n in self._probes}
            return value_of(formula, names | in_force, tuple(map(probe, formula.references)))

        periods = range(1, max(len(figures), 2))
        found = [
            [(value(left, row * by_period), value(right, row * by_period)) for row in periods]
            for (left, _, right), by_period in zip(self.conditions, self.is_by_period, strict=True)
        ]
        return Readout(value(self.objective, 0), np.array(found))

    def _admit(
        self, place: str, formulas: Sequence[Formula], varied: Collection[str], by_period: bool
    ) -> None:
        """Check the names in a target or the objective, and note what must be measured for it."""
        parameters = self.scenario.parameters
        names = sorted({name for each in formulas for name in each.parameters})
        references = [reference for each in formulas for reference in each.references]
        known = [*parameters, *self._outcomes, *BUILT_IN]
        for name in names:
            if name in self._timed and not by_period:
                cause = f"{name} differs by period; put it in an outcome, and name that outcome"
            elif name in parameters and name in self._outcomes:
                cause = f"{name} is both a parameter and an outcome; rename the outcome"
            elif name not in known and name not in self._timed:
                cause = unknown("parameter or outcome", name, known)
            else:
                continue
            raise ScenarioError(f"{place}: {cause}")
        if not references and all(name in parameters and name not in varied for name in names):
            raise ScenarioError(
                f"no varied parameter can move {place}, as it names none of them, and no p[…], "
                "f[…] or outcome"
            )
        in_force = [name for name in names if by_period and name in {*parameters, *self._timed}]
        keys: list[Reference | str] = [*references, *in_force]
        for key in keys:
            if key not in self._probes:
                formula = key if isinstance(key, str) else _written(key)
                self._probes[key] = Outcome(id=f"sought-{len(self._probes)}", value=formula)
                self._asked_in[self._probes[key].id] = place

    def _with_probes(self) -> Scenario:
        try:
            outcomes = (*self.scenario.outcomes, *self._probes.values())
            return replace(self.scenario, outcomes=outcomes)
        except ScenarioError as error:
            problems = (
                Problem(f"{self._asked_in[each.id]}: {each.cause}")
                if each.id in self._asked_in
                else each
                for each in error.problems
            )
            raise ScenarioError(*problems) from None


def room(condition: Condition, found: Floats) -> Floats:
    """Return how far each pair of sides is within a condition. A miss is negative.

    It is wary by half of what counts as equal, so that a fresh solve comes to the same verdict.
    """
    left, right = found[..., 0], found[..., 1]
    size = np.abs(found).max(axis=-1, where=np.isfinite(found), initial=1.0)
    gap = np.subtract(right, left, out=np.zeros(left.shape), where=left != right)
    gap = gap if condition.operator.startswith("<") else -gap
    gap += EQUAL_WITHIN * size * (0.5 if condition.operator.endswith("=") else -1.5)
    return np.where(np.isnan(gap), -np.inf, gap)


def _written(reference: Reference) -> str:
    names = [f"'{name}'" if '"' in name else f'"{name}"' for name in reference[1:] if name]
    return reference.kind + (f"[{', '.join(names)}]" if names else "")
