"""The design of a study with draws, which says at what values each policy is solved.

It is Saltelli's design on a scrambled Sobol' sequence. Every policy meets the same quantiles
(common random numbers), so a change between policies has no sampling noise of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.route_search import refuse_negative_costs
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.fields import at_values, note_set, parameters_set
from refugenet.studies.evaluator import Evaluator

Ranges = Mapping[str, Sequence[float]]


class Alternative(NamedTuple):
    """A named scenario to solve at each draw. A `temperature` of None is best response.

    If it `follows` the parameter that the scenario names, the temperature is drawn with that.
    """

    name: str
    scenario: Scenario
    temperature: float | None
    after_events: bool = False
    follows: bool = False

    def temperature_in(self, drawn: Scenario) -> float | None:
        """Return the temperature at a draw."""
        return drawn.logit_temperature if self.follows else self.temperature

    def evaluator(self) -> Evaluator:
        """Return a new evaluator of this policy, which has no warm start yet."""
        temperature = None if self.follows else self.temperature or 0
        return Evaluator(self.scenario, temperature, self.after_events)


class Design(NamedTuple):
    """The points at which policies are solved.

    `assumptions` holds the ranges of the parameters that vary. `quantiles` has the shape (draws,
    points, parameters). `values` holds, for each policy, an array of the shape (draws, points) for
    each parameter that is drawn there.

    A draw's first point gives the percentiles. With several parameters, Sobol' indices need more: a
    second point, and then the first with each parameter in turn taken from the second.
    """

    assumptions: Ranges
    quantiles: Floats
    values: list[dict[str, Floats]]


def saltelli_design(policies: Sequence[Alternative], count: int, seed: int) -> Design:
    """Make `count` draws for the policies, of which the first is the base."""
    from scipy.stats import qmc  # It is slow to import, and workers have no need of it.

    drawn = [_ranges_of(policy.scenario, policies[0].scenario) for policy in policies]
    for policy, ranges in zip(policies, drawn, strict=True):
        _check_ends(policy.scenario, ranges, policy.name)
    varying = {n: ends for each in reversed(drawn) for n, ends in each.items() if np.ptp(ends)}
    # Parameters are sorted by name, so that the order of a file's rows changes no figure.
    assumptions = dict(sorted(varying.items()))
    n_parameters = len(assumptions)
    sample = qmc.Sobol(2 * max(n_parameters, 1), rng=seed).random(count)
    first, second = sample[:, :n_parameters], sample[:, n_parameters:]
    points = [first]
    if n_parameters > 1:
        points += [second, *(np.where(one, second, first) for one in np.eye(n_parameters))]
    quantiles = np.stack(points, axis=1)

    @cache
    def values(name: str, ends: tuple[float, ...]) -> Floats:
        if ends[0] == ends[-1]:
            return np.full(quantiles.shape[:2], ends[0])
        return _at_quantiles(ends, quantiles[..., list(assumptions).index(name)])

    by_policy = [{n: values(n, tuple(ends)) for n, ends in each.items()} for each in drawn]
    return Design(assumptions, quantiles, by_policy)


def idle_temperature(scenario: Scenario, varied: Iterable[str]) -> list[str]:
    """Return a note, for a study at a fixed temperature, if it varies the one that is named."""
    if (name := scenario.temperature) not in list(varied):
        return []
    return [f"{name} is the scenario's temperature, which this study sets aside: it has no effect."]


def unchanged_parameters(base: Scenario, scenario: Scenario) -> set[str]:
    """Return the names of the base's parameters that have the same value in `scenario`."""
    return {
        name for name, value in base.parameters.items() if scenario.parameters.get(name) == value
    }


def fitted_constants(scenario: Scenario) -> set[str]:
    """Return the names of the parameters that are fitted to the scenario's counts."""
    return {count.parameter for count in scenario.counts if count.parameter}


def holding(scenario: Scenario, names: Iterable[str]) -> Scenario:
    """Give these parameters ranges of no width, so that they keep their values in every draw."""
    values = {name: scenario.parameters[name] for name in names}
    held = {name: (value, value) for name, value in values.items() if np.isfinite(value)}
    return _with_ranges(scenario, held)


def holding_constants(scenario: Scenario, names: Iterable[str], base: Scenario) -> Scenario:
    """Hold the fitted constants among `names` that the user set to the base's own value.

    They would otherwise look unchanged, and be fitted again in each draw.
    """
    return holding(
        scenario, fitted_constants(base).intersection(names, unchanged_parameters(base, scenario))
    )


def with_ranges_of_base(policy: Alternative, base: Scenario) -> Alternative:
    """Give a copy of the base those of its ranges that the copy leaves out, and did not set."""
    scenario = policy.scenario
    if not _is_copy(scenario, base):
        return policy
    lacking = unchanged_parameters(base, scenario) - parameters_set(scenario) - {*scenario.ranges}
    inherited = {name: ends for name, ends in base.ranges.items() if name in lacking}
    return policy._replace(scenario=_with_ranges(scenario, inherited))


def _with_ranges(scenario: Scenario, more: Ranges) -> Scenario:
    if not more:
        return scenario
    changed = replace(scenario, ranges={**scenario.ranges, **more})
    note_set(changed, parameters_set(scenario))
    return changed


def _is_copy(scenario: Scenario, base: Scenario) -> bool:
    tables = ("locations", "links", "routes", "gates", "events", "time", "name")
    return all(getattr(scenario, table) == getattr(base, table) for table in tables)


def _ranges_of(scenario: Scenario, base: Scenario) -> Ranges:
    """Return a policy's ranges. Another file inherits the base's for parameters left unchanged."""
    if _is_copy(scenario, base):
        return scenario.ranges  # It has been through `with_ranges_of_base`.
    shared = unchanged_parameters(base, scenario) - parameters_set(scenario)
    inherited = {name: ends for name, ends in base.ranges.items() if name in shared}
    return {**inherited, **scenario.ranges}


def _at_quantiles(ends: Sequence[float], quantiles: Floats) -> Floats:
    """Return quantiles of a range, which is uniform with two numbers and triangular with three."""
    from scipy.stats import triang, uniform

    low, width = ends[0], ends[-1] - ends[0]
    if len(ends) == 2:
        return uniform.ppf(quantiles, low, width)
    return triang.ppf(quantiles, (ends[1] - low) / width, low, width)


def _check_ends(scenario: Scenario, ranges: Ranges, name_of_policy: str) -> None:
    """Refuse a range if either end alone makes the scenario unsound.

    A fault that takes several parameters together is reported later, as a failed draw.
    """
    problems = []
    for name, ends in ranges.items():
        for end in (ends[0], ends[-1]):
            try:
                _check_costs(at_values(scenario, {name: end}))
            except ScenarioError as error:
                fault = replace(error.problems[0], source="")
                cause = f"it reaches {end:g}, and there {fault}. Narrow the range"
                problems.append(Problem(cause, "ranges", id=name, source=name_of_policy))
    if problems:
        raise ScenarioError(*problems)


def _check_costs(scenario: Scenario) -> None:
    """Refuse costs that are negative before anyone has moved."""
    for stage in scenario.stages if not scenario.time else ():
        network = stage.scenario.network
        volumes = network.starting_volumes()
        costs = network.element_costs(volumes, np.zeros(len(network.gates.limit)))
        refuse_negative_costs(network, volumes, costs)
