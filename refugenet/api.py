"""The functions that `refugenet` offers to solve, simulate and check a scenario."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import abm
import validation
from equilibrium import solvers
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import (
    Baseline,
    Count,
    Event,
    Gate,
    Link,
    Location,
    Outcome,
    Policy,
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
    from abm.rules import Choose
    from abm.settings import EngineName, GatePolicy, RuleName, Start, Update

__all__ = [
    "Baseline",
    "Comparison",
    "Count",
    "Event",
    "Gate",
    "Link",
    "Location",
    "Outcome",
    "Policy",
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
    family: int = 1,
    discovery: float | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Result:
    """Let agents choose routes, round after round.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, its file or folder, or an example's name.
    rule : str or callable, optional
        "best-response", "logit", "tastes", "word-of-mouth", or a function
        `(refugee, payoffs) -> route`. The default is logit if the scenario states a temperature,
        and otherwise best response.
    temperature : float, optional
        For logit, the difference in payoff that makes one route e times as likely as another.
        For tastes, their scale. The default is the scenario's own.
    rounds : int, optional
        The exact length of the run. By default it lasts until people have settled after the
        last event, or for a fixed number of rounds if they do not settle.
    seed : int, default 0
        The seed of every random draw.
    gate : {"queue", "first-come", "lottery"}, default "queue"
        How a full gate shares out its places: by a price, by order of asking, or by a draw.
    update : {"sequential", "simultaneous"}, default "sequential"
        Whether people see the moves that were made before theirs in the same round.
    engine : {"auto", "mesa", "compiled"}, default "auto"
        Whether each person is a Mesa agent, or people are counts on each route. "auto" picks
        Mesa for your own rule or agents, and for best response with up to 1,000 people.
    start : {"home", "random"}, default "home"
        Whether people begin by staying at their origin, or on random routes.
    follow : int, default 0
        How many people, drawn at random, to record in the result's `history.people`.
    agent_class : type, optional
        A subclass of `Refugee` to use for every person, which needs the Mesa engine.
    family : int, default 1
        How many people of one class and origin decide together, and pass a gate all or none.
    discovery : float, optional
        For word of mouth, the chance in each turn of hearing of any route. The default is 0.01.
    checkpoint : str or Path, optional
        A file to keep up to date during the run. It is left in place at the end.
    resume : bool, default False
        Whether to go on from `checkpoint`. If that does not exist, the run starts from the
        beginning, with a warning.
    progress : callable, optional
        A function that is called with one line of text after each round.

    Returns
    -------
    Result
        The flows and prices of the last round, or with a temperature their mean over the later
        rounds. Its `history` holds the path that led there.

    Raises
    ------
    ScenarioError
        If a choice is unknown or out of range, the engine cannot hold so many people, or the
        checkpoint is damaged or belongs to another run.

    Examples
    --------
    >>> import refugenet
    >>> run = refugenet.simulate("two-countries-quota", seed=1)
    >>> run.converged, round(run.movers)
    (True, 25)
    """
    choices = {name: value for name, value in locals().items() if name != "scenario"}
    result = abm.simulate(load(scenario), **choices)
    _warn(result.notes)
    return result


def validate(
    scenario: Source,
    *,
    seeds: int = 1,
    rule: RuleName | Choose | None = None,
    temperature: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
    gate: GatePolicy = "queue",
    update: Update = "sequential",
    engine: EngineName = "auto",
    start: Start = "home",
    follow: int = 0,
    agent_class: type[Refugee] | None = None,
    family: int = 1,
    discovery: float | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Validation:
    """Run agents, solve for the equilibrium, and check the one against the other.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, its file or folder, or an example's name.
    seeds : int, default 1
        How many runs to make, with seeds counted up from `seed`. Only the first keeps a checkpoint.
    rule : str or callable, optional
        "best-response", "logit", "tastes", "word-of-mouth", or a function
        `(refugee, payoffs) -> route`. The default is logit if the scenario states a temperature,
        and otherwise best response.
    temperature : float, optional
        For logit, the difference in payoff that makes one route e times as likely as another.
        For tastes, their scale. The default is the scenario's own.
    rounds : int, optional
        The exact length of the run. By default it lasts until people have settled after the
        last event, or for a fixed number of rounds if they do not settle.
    seed : int, default 0
        The seed of every random draw.
    gate : {"queue", "first-come", "lottery"}, default "queue"
        How a full gate shares out its places: by a price, by order of asking, or by a draw.
    update : {"sequential", "simultaneous"}, default "sequential"
        Whether people see the moves that were made before theirs in the same round.
    engine : {"auto", "mesa", "compiled"}, default "auto"
        Whether each person is a Mesa agent, or people are counts on each route. "auto" picks
        Mesa for your own rule or agents, and for best response with up to 1,000 people.
    start : {"home", "random"}, default "home"
        Whether people begin by staying at their origin, or on random routes.
    follow : int, default 0
        How many people, drawn at random, to record in the result's `history.people`.
    agent_class : type, optional
        A subclass of `Refugee` to use for every person, which needs the Mesa engine.
    family : int, default 1
        How many people of one class and origin decide together, and pass a gate all or none.
    discovery : float, optional
        For word of mouth, the chance in each turn of hearing of any route. The default is 0.01.
    checkpoint : str or Path, optional
        A file to keep up to date during the run. It is left in place at the end.
    resume : bool, default False
        Whether to go on from `checkpoint`. If that does not exist, the run starts from the
        beginning, with a warning.
    progress : callable, optional
        A function that is called with one line of text after each round.

    Returns
    -------
    Validation
        Every check with its measured value, for the seed on which it came out worst.

    Examples
    --------
    >>> import refugenet
    >>> refugenet.validate("two-countries-quota", seeds=2).passed
    True
    """
    choices = {name: value for name, value in locals().items() if name != "scenario"}
    verdict = validation.validate(load(scenario), **choices)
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
