"""Solvers, which find the flows and gate prices at which nobody has a better choice.

`solve` picks a method, runs it, judges whether it converged, and builds the `Result`.

    auto            The default: column generation around `equilibration` and `newton`.
    euler           The paper's projection method.
    logit           The equilibrium at a temperature.
    calendar        The equilibrium over periods, mostly by `interior_point`.
    optimum         The system optimum and its charges.
    counts          The constants that make an equilibrium meet observed counts.

They share `solution` (settings and answer), `start`, `steps`, `least_prices` and `monotonicity`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from equilibrium import limits
from equilibrium.errors import ScenarioError, unknown
from equilibrium.network.network import Network
from equilibrium.network.route_search import refuse_negative_costs
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.even_split import EvenSplit
from equilibrium.results.result import Result
from equilibrium.results.tabulate import evenly_split, tabulate
from equilibrium.scenario.scenario import Scenario
from equilibrium.solvers.auto import solve_auto
from equilibrium.solvers.euler import USUAL_GAP, solve_euler
from equilibrium.solvers.logit import solve_logit
from equilibrium.solvers.monotonicity import uniqueness_notes
from equilibrium.solvers.optimum import as_optimum, with_charges, with_marginal_costs
from equilibrium.solvers.solution import Settings, Solution

__all__ = ["solve", "with_charges"]


class Method(NamedTuple):
    """An entry of `METHODS`: a solver, its default tolerance, and its logit form if any."""

    run: Callable[[Network, Settings], Solution]
    default_tol: float
    run_logit: Callable[[Network, Settings], Solution] | None = None


METHODS = {
    "auto": Method(solve_auto, 1e-10, solve_logit),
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
    """Find the equilibrium of a scenario at its starting parameters.

    Parameters
    ----------
    scenario : Scenario
        The scenario to solve. With a calendar, its events are part of the answer.
    method : {"auto", "euler"}, default "auto"
        "euler" is the paper's projection method, which is slower and has no logit form.
    tol : float, optional
        The largest relative gap that counts as converged: by default 1e-10, or 1e-6 for "euler".
    temperature : float, optional
        The temperature of logit choice, in units of payoff. By default it is the scenario's own.
        With 0, the method "euler" or `system_optimum`, everyone takes a best route.
    system_optimum : bool, default False
        Whether to find the flows that maximise total payoff under the same gates. The result then
        has the `charges` that would bring them about, and the `welfare_loss` at equilibrium.
    max_iterations : int, optional
        The most iterations to take. By default each method has its own limit.
    progress : callable, optional
        A function that is called with a line of text as the solver advances.

    Returns
    -------
    Result
        Its `converged` is true only if the gap is at most `tol` and every limit and head count
        holds. Otherwise it is the best result found, and its `notes` say what to try.

    Raises
    ------
    ScenarioError
        If an argument is out of range, if a cost has no value, or if choices do not go together, as
        with "euler" or `system_optimum` and a calendar.

    Examples
    --------
    >>> import refugenet
    >>> from equilibrium.solvers import solve
    >>> result = solve(refugenet.load("two-countries-quota"))
    >>> result.converged, round(result.movers)
    (True, 25)
    """
    if method not in METHODS:
        raise ScenarioError(unknown("method", method, METHODS))
    tol = METHODS[method].default_tol if tol is None else tol
    _check_positive(tol=tol, temperature=temperature or None, max_iterations=max_iterations)
    if temperature and system_optimum:
        raise ScenarioError("the system optimum has no temperature; ask for one or the other")
    if temperature is None and METHODS[method].run_logit and not system_optimum:
        temperature = scenario.logit_temperature
    check_temperature(temperature)
    settings = Settings(tol, temperature or None, max_iterations, progress)
    if scenario.time and (system_optimum or method != "auto"):
        asked = "the system optimum" if system_optimum else f"the method {method!r}"
        raise ScenarioError(
            f"{asked} is not available with [time]: it works on one decision between routes, not "
            "on plans over a calendar; solve for the equilibrium with the method 'auto'"
        )
    if scenario.time:
        from equilibrium.solvers.calendar import solve_calendar  # It is slow to import.

        result = solve_calendar(scenario, settings)
    else:
        result = _solve_routes(scenario, method, settings)[1]
    if system_optimum:
        marginal = _solve_routes(
            with_marginal_costs(scenario), method, settings, system_optimum=True
        )
        result = as_optimum(scenario, *marginal, result)
    if scenario.logit_temperature and not temperature:
        set_aside = (
            f"The scenario's temperature of {scenario.logit_temperature:g} is set aside: "
            "here everyone takes a best route."
        )
        result = result.replace(notes=(set_aside, *result.notes))
    return result


def check_temperature(temperature: float | None) -> None:
    """Raise `ScenarioError` if a temperature is past the limit."""
    if temperature and temperature > limits.TEMPERATURE:
        raise ScenarioError(
            f"temperature is {temperature:g}, and the limit is {limits.TEMPERATURE:g}"
        )


def find_equilibrium(
    scenario: Scenario, settings: Settings, start: Solution | None = None
) -> Solution:
    """Find the equilibrium of a scenario without a calendar, as arrays with no tables.

    `start` is the solution at other parameters, from which the solver starts warm if it can.
    """
    assert not scenario.time
    run = solve_logit if settings.temperature else solve_auto
    return _checked_for_negative_costs(run(scenario.network, settings, start))


def _checked_for_negative_costs(solution: Solution) -> Solution:
    solved = solution.route_flows
    refuse_negative_costs(solved.network, solved.volumes, solved.costs)
    return solution


def _solve_routes(
    scenario: Scenario, method: str, settings: Settings, system_optimum: bool = False
) -> tuple[RouteFlows, Result]:
    """Solve a scenario without a calendar, and return both its arrays and its result."""
    run = METHODS[method].run_logit if settings.temperature else METHODS[method].run
    if run is None:
        raise ScenarioError(f"the method {method!r} has no temperature; use 'auto' for logit")
    solution = _checked_for_negative_costs(run(scenario.network, settings))
    solved = solution.route_flows
    notes = uniqueness_notes(solved, system_optimum)
    if solution.choices:
        notes = solution.choices.notes + notes
    converged = solution.meets(settings.tol)
    if not converged:
        notes += (_not_converged_note(solution, settings.tol),)
    used = {
        "method": method,
        "tol": settings.tol,
        "system_optimum": system_optimum,
        "iterations": solution.iterations,
    }
    result = tabulate(solved, converged=converged, notes=notes, settings=used)
    if settings.temperature or not converged:
        return solved, result
    split = EvenSplit(solved, settings.tol)
    return split.for_routes() if system_optimum else solved, evenly_split(result, split)


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise ScenarioError(f"{name} must be a positive number, not {value}")


def _not_converged_note(solution: Solution, tol: float) -> str:
    """Return a note on how far the solution falls short, and what to try."""
    limits = "" if solution.route_flows.feasible else ", and a gate is over its limit"
    limits += ", and better routes are not yet on offer" if solution.lacks_routes else ""
    return (
        f"The solver did not converge: after {solution.iterations:,} iterations the gap is "
        f"{solution.route_flows.gap:.2g} against a tolerance of {tol:g}{limits}; "
        f"{solution.why_stopped}."
    )
