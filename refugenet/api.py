"""The functions that `refugenet` offers to solve, simulate and check a scenario."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import abm
import validation
from equilibrium import solvers
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import (
    Count,
    Event,
    Gate,
    Link,
    Location,
    Outcome,
    Result,
    Route,
    Scenario,
    ScenarioError,
    ScenarioWarning,
    Time,
)
from equilibrium.solvers import with_charges
from refugenet.loading import Source, load
from refugenet.output import storage
from validation.verdict import Validation

if TYPE_CHECKING:
    from abm import KnownRoute, Refugee

__all__ = [
    "Comparison",
    "Count",
    "Event",
    "Gate",
    "Link",
    "Location",
    "Outcome",
    "Result",
    "Route",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "Time",
    "Validation",
    "certify",
    "read_result",
    "simulate",
    "solve",
    "validate",
    "with_charges",
]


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
    """Find the equilibrium of a scenario: flows at which nobody gains by changing route.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, its file or folder, or an example's name. It is solved at its starting
        parameters, before any event by round.
    method : {"auto", "euler"}, default "auto"
        "euler" is the paper's own method, which is far slower.
    tol : float, optional
        The gap to reach: by default 1e-10, or 1e-6 for "euler".
    temperature : float, optional
        Solve for the logit equilibrium at this temperature, in units of utility. By default it is
        the scenario's own, if it has one; 0 sets that aside.
    system_optimum : bool, default False
        Find the flows of greatest total payoff instead.
    max_iterations : int, optional
        Stop after so many iterations, converged or not.
    progress : callable, optional
        Called with a line of text as the solver works.

    Returns
    -------
    Result
        A solve that falls short does not raise. `converged` is true only if the gap is at most
        `tol`, and every limit and head count holds.

    Raises
    ------
    ScenarioError
        If the scenario or an argument is not sound.

    Examples
    --------
    >>> import refugenet
    >>> result = refugenet.solve("two-countries-quota")
    >>> result.converged, round(result.movers)
    (True, 25)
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
    return result


def simulate(
    scenario: Source,
    *,
    rule: str | Callable[[Refugee, Mapping[KnownRoute, float]], KnownRoute] | None = None,
    temperature: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
    gate: str = "queue",
    update: str = "sequential",
    engine: str = "auto",
    start: str = "home",
    follow: int = 0,
    agent_class: type[Refugee] | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Result:
    """Let one agent for each person choose routes, round after round.

    rule        "best-response", "logit" (with a `temperature`), or a function. By default, logit
                if the scenario states a temperature, and else best response.
    rounds      Exactly so many. By default, until the agents have settled.
    gate        "queue", "first-come" or "lottery".
    update      "sequential" or "simultaneous".
    engine      "auto", "mesa" or "compiled".
    start       "home" or "random".
    follow      How many people, drawn at random, to record in `history.people`.
    agent_class A subclass of `abm.Refugee`.
    checkpoint  A file to keep up to date, from which a run can `resume`.
    """
    choices = {name: value for name, value in locals().items() if name != "scenario"}
    result = abm.simulate(load(scenario), **choices)
    _warn(result.notes)
    return result


def validate(scenario: Source, *, seeds: int = 1, **choices: Any) -> Validation:
    """Solve, simulate with `choices` on each of `seeds` seeds, and hold one against the other."""
    verdict = validation.validate(load(scenario), seeds=seeds, **choices)
    _warn(verdict.notes)
    return verdict


def certify(result: Result) -> Validation:
    """Check that a result is an equilibrium, by code that solvers and agents do not share.

    Parameters
    ----------
    result : Result
        A solved result, or a run of agents.

    Returns
    -------
    Validation
        The checks of the result's tables, and of the conditions of equilibrium.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.certify(refugenet.solve("two-countries")).passed
    True
    """
    return validation.certify(result)


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read the result that `--out` or `Result.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path
        The result's folder.

    Returns
    -------
    Result

    Raises
    ------
    ScenarioError
        If the folder holds no result, or a damaged one.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.solve("two-countries").save("solved")
    >>> round(refugenet.read_result("solved").movers)
    125
    """
    return storage.read_result(path)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ScenarioWarning, stacklevel=3)
