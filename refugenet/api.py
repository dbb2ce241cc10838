"""The functions that `refugenet` offers. Each takes a `Scenario`, or anything that `load` takes."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import equilibrium.scenario
from equilibrium import solvers
from equilibrium.results import comparison
from equilibrium.scenario import ScenarioWarning
from refugenet.loading import Source, load
from refugenet.output import storage
from refugenet.results import Comparison, Result, Validation

Policy = Source | equilibrium.scenario.Result


def solve(
    scenario: Source,
    *,
    method: str = "auto",
    tol: float | None = None,
    temperature: float | None = None,
    system_optimum: bool = False,
    max_iterations: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """The equilibrium at the starting parameters; with a `temperature`, the logit equilibrium.

    `converged` is true only if the gap is at most `tol` (1e-10, or 1e-6 for the method "euler") and
    every limit and head count holds. With `system_optimum`, the flows of greatest total payoff.
    """
    result = solvers.solve(
        load(scenario),
        method=method,
        tol=tol,
        temperature=temperature,
        system_optimum=system_optimum,
        max_iterations=max_iterations,
        progress=progress,
    )
    _warn(result.notes)
    return Result.of(result)


def simulate(scenario: Source, **choices: Any) -> Result:
    """Run one agent for each person. `choices` are those of `abm.simulate`.

    The main ones: rule ("best-response", "logit"), temperature, rounds, seed, gate ("queue",
    "first-come", "lottery"), update ("sequential", "simultaneous"), engine and follow.
    """
    import abm  # Mesa takes a second to import

    result = abm.simulate(load(scenario), **choices)
    _warn(result.notes)
    return Result.of(result)


def validate(scenario: Source, *, seeds: int = 1, **choices: Any) -> Validation:
    """Solve, simulate with `choices` on each of `seeds` seeds, and hold one against the other."""
    import validation

    verdict = validation.validate(load(scenario), seeds=seeds, **choices)
    _warn(verdict.notes)
    return Validation.of(verdict)


def certify(result: equilibrium.scenario.Result) -> Validation:
    """Check that a result is an equilibrium, by code that solvers and agents do not share."""
    import validation

    return Validation.of(validation.certify(result))


def compare(base: Policy | Mapping[str, Policy], *others: Policy) -> Comparison:
    """Who gains and who loses against `base`. Scenarios are solved; results are taken as they are.

    To name the policies, pass one mapping from names to them, with the base first.
    """
    policies = [*base.values(), *others] if isinstance(base, Mapping) else [base, *others]
    results = [p if isinstance(p, equilibrium.scenario.Result) else solve(p) for p in policies]
    names = [*base] if isinstance(base, Mapping) else []
    for result in results[len(names) :]:
        names.append(_name_of(result, results[0], names))
    return Comparison.of(comparison.compare(dict(zip(names, results, strict=True))))


def _name_of(
    result: equilibrium.scenario.Result, base: equilibrium.scenario.Result, taken: list[str]
) -> str:
    name = result.scenario.name
    if name in taken:
        changed = [
            f"{key}={value:g}"
            for key, value in result.parameters.items()
            if base.parameters.get(key) != value
        ]
        name = ", ".join(changed) or name
    return f"{name} ({len(taken) + 1})" if name in taken else name


def read_result(path: str | os.PathLike[str]) -> Result:
    """The result that `--out` or `Result.save` wrote to a folder."""
    return Result.of(storage.read_result(path))


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ScenarioWarning, stacklevel=3)
