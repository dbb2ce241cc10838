"""Solvers of the variational inequality with gates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equilibrium.errors import ScenarioError, unknown
from equilibrium.network.choice_set import choice_set
from equilibrium.network.network import Network
from equilibrium.network.route_search import refuse_negative_costs
from equilibrium.network.routes import RouteSet
from equilibrium.network.scenario import Scenario
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.result import Result
from equilibrium.results.tabulate import tabulate
from equilibrium.solvers.auto import solve_auto
from equilibrium.solvers.euler import USUAL_GAP, solve_euler
from equilibrium.solvers.monotonicity import uniqueness_notes
from equilibrium.solvers.optimum import as_optimum, with_charges, with_marginal_costs
from equilibrium.solvers.solution import Settings, Solution

__all__ = ["solve", "with_charges"]


class Method(NamedTuple):
    run: Callable[[Network, Settings], Solution]
    default_tol: float


METHODS = {
    "auto": Method(solve_auto, 1e-10),
    "euler": Method(solve_euler, USUAL_GAP),
}


def solve(
    scenario: Scenario,
    *,
    method: str = "auto",
    tol: float | None = None,
    temperature: float | None = None,
    system_optimum: bool = False,
    max_iterations: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Result:
    """The equilibrium at the scenario's starting parameters; with a temperature, the logit one.

    `converged` is true only if the gap is at most `tol` and every limit and head count holds.
    Otherwise this is the best result found, and its notes say what to try.

    With `system_optimum`, the flows that maximise total payoff under the same gates, with the
    `charges` that would bring them about and the `welfare_loss` at equilibrium.
    """
    if method not in METHODS:
        raise ScenarioError(unknown("method", method, METHODS))
    tol = METHODS[method].default_tol if tol is None else tol
    _check_positive(tol=tol, temperature=temperature or None, max_iterations=max_iterations)
    if temperature and system_optimum:
        raise ScenarioError("the system optimum has no temperature; ask for one or the other")
    settings = Settings(tol, temperature or None, max_iterations, progress)
    equilibrium = _solve(scenario, method, settings)[1]
    if not system_optimum:
        return equilibrium
    pattern, marginal = _solve(with_marginal_costs(scenario), method, settings, system_optimum=True)
    return as_optimum(scenario, pattern, marginal, equilibrium)


def _solve(
    scenario: Scenario, method: str, settings: Settings, system_optimum: bool = False
) -> tuple[Pattern, Result]:
    solution = METHODS[method].run(scenario.network, settings)
    pattern = solution.pattern
    refuse_negative_costs(pattern.network, pattern.volumes, pattern.costs)
    notes = uniqueness_notes(pattern, system_optimum)
    if settings.temperature:
        choices = choice_set(pattern.network)
        pattern, notes = _with_banned_routes(pattern, choices.routes), choices.notes + notes
    converged = pattern.feasible and pattern.gap <= settings.tol
    if not converged:
        notes += (_shortfall(solution, settings.tol),)
    used = {
        "method": method,
        "tol": settings.tol,
        "system_optimum": system_optimum,
        "iterations": solution.iterations,
    }
    return pattern, tabulate(pattern, converged=converged, notes=notes, settings=used)


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise ScenarioError(f"{name} must be a positive number, not {value}")


def _with_banned_routes(pattern: Pattern, choices: RouteSet) -> Pattern:
    banned = choices.take(np.isinf(choices.sums(pattern.costs)))
    flows = np.append(pattern.flows, np.zeros(banned.size))
    return replace(pattern, routes=pattern.routes.join(banned), flows=flows)


def _shortfall(solution: Solution, tol: float) -> str:
    limits = "" if solution.pattern.feasible else ", and a gate is over its limit"
    return (
        f"The solver did not converge: after {solution.iterations:,} iterations the gap is "
        f"{solution.pattern.gap:.2g} against a tolerance of {tol:g}{limits}; "
        f"{solution.why_stopped}."
    )
