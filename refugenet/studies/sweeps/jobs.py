"""One solve or one run of agents at one policy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import islice, product
from typing import Any, NamedTuple

import pandas as pd

import abm
from equilibrium import limits
from equilibrium.errors import ScenarioError, unknown
from equilibrium.formulas.numerals import shortest
from equilibrium.network.scenario import Scenario
from equilibrium.scenario.values import as_parameter
from equilibrium.solvers import solve
from refugenet.studies.store import Done
from refugenet.studies.sweeps.measures import measures

LARGEST_SEED = 2**63 - 1


class Job(NamedTuple):
    policy: tuple[tuple[str, float], ...]
    seed: int | None  # None asks for the equilibrium

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={shortest(value)}" for name, value in self.policy)

    @property
    def key(self) -> tuple[object, ...]:
        return sorted(self.policy), self.seed


def plan(scenario: Scenario, vary: Mapping[str, Iterable[float]], seeds: range) -> list[Job]:
    """Every combination of values, for the equilibrium and for each seed."""
    if isinstance(vary, pd.DataFrame):
        vary = vary.to_dict()
    if not isinstance(vary, Mapping) or not vary:
        raise ScenarioError("name a parameter to vary, as in {'quota': [0, 25, 50]}")
    if seeds[-1] > LARGEST_SEED:
        raise ScenarioError(f"the seeds of a sweep must be at most {LARGEST_SEED:,}")
    axes = [_axis(scenario, name, values) for name, values in vary.items()]
    count = math.prod(map(len, axes)) * (1 + len(seeds))
    rows = count * (len(scenario.links) + len(scenario.locations) + 2 * len(scenario.gates))
    for size, most, what in ((count, limits.RUNS, "runs"), (rows, limits.HISTORY_ROWS, "rows")):
        if size > most:
            raise ScenarioError(
                f"this sweep has more than {most:,} {what}, which is the limit; "
                "take larger steps or fewer seeds, or sweep in parts"
            )
    return [Job(policy, seed) for policy in product(*axes) for seed in (None, *seeds)]


def _axis(scenario: Scenario, name: str, values: Iterable[float]) -> list[tuple[str, float]]:
    if name not in scenario.parameters:
        raise ScenarioError(unknown("parameter", name, scenario.parameters))
    try:
        if isinstance(values, Mapping):  # as from DataFrame.to_dict(), whose keys are row labels
            values = values.values()
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise ValueError("expected a list of numbers")
        numbers = dict.fromkeys(map(as_parameter, islice(values, limits.RUNS + 1)))
        if not numbers:
            raise ValueError("there are none")
    except ValueError as error:
        raise ScenarioError(f"the values of {name}: {error}") from None
    return [(name, number) for number in numbers]


def perform(
    scenario: Scenario, choices: Mapping[str, Any], temperature: float | None, job: Job
) -> Done:
    """Runs on a worker. With events, both kinds of job describe the last stretch."""
    scenario = scenario.with_parameters(**dict(job.policy))
    if job.seed is not None:
        run = abm.simulate(scenario, **{**choices, "seed": job.seed})
        return Done([*measures(run), ("rounds", "", float(run.rounds or 0))], run.notes)
    last = scenario if scenario.time else scenario.stages[-1].scenario
    result = solve(last, temperature=temperature or 0)
    error = "" if result.converged else f"the solver stopped at gap {result.gap:.2g}"
    return Done(measures(result), result.notes, error)


def still_holds(kept: Done) -> bool:
    """Under logit, format 1 knew of no detour, and could be wrong where it left paths out."""
    return kept.format > 1 or not any("cheapest paths" in note for note in kept.notes)
