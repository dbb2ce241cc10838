"""A certificate of equilibrium, recomputed from a result's tables and the scenario's entries.

It shares nothing with the solvers or the agents but the reading of a formula: not their arrays,
their search, their gap or their compiled evaluation.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from equilibrium.errors import ScenarioError, quoted
from equilibrium.results.result import Result
from validation.certificate import accounts
from validation.certificate.accounts import Recomputed, RouteRows
from validation.certificate.bands import band_checks
from validation.certificate.conditions import equilibrium_conditions
from validation.certificate.headlines import Headlines
from validation.certificate.labels import labels
from validation.certificate.reading import ScenarioArrays
from validation.verdict import Check, Validation

__all__ = ["audit", "certify", "checks_of", "checks_of_last_stretch", "first_fault"]

TIGHTEST_GAP, LOOSEST_GAP = 1e-10, 1e-6


def certify(result: Result, *, tol: float | None = None) -> Validation:
    """Check that a result is an equilibrium, trusting nothing that it states.

    Parameters
    ----------
    result : Result
        A solved result, or a run of agents.
    tol : float, optional
        The largest gap to accept. By default it is the one that the result was solved to, kept
        between 1e-10 and 1e-6.

    Returns
    -------
    Validation
        The checks of the result's tables, and of the conditions of equilibrium.

    Examples
    --------
    >>> import refugenet, validation
    >>> validation.certify(refugenet.solve("two-countries"), tol=1e-8).passed
    True
    """
    if tol is not None and not 0 < tol < 1:
        raise ScenarioError(f"tol must be above 0 and below 1, not {quoted(tol)}")
    checks = checks_of(result, tol)
    if result.rounds is None:
        return Validation(scenario=result.scenario, checks=checks, equilibria=(result,))
    note = (
        "This is a run of agents. Whole people seldom meet the conditions exactly: "
        "`validate` holds them to the equilibrium with tolerances made for them."
    )
    return Validation(scenario=result.scenario, checks=checks, runs=(result,), notes=(note,))


def checks_of(result: Result, tol: float | None = None, leeway: float = 0.0) -> tuple[Check, ...]:
    """Return the checks of `certify`. A logit result may lack routes better by the `leeway`."""
    with np.errstate(all="ignore"):  # A value that is no number fails its check.
        return tuple(_checks(result, _solved_to(result) if tol is None else tol, leeway))


def checks_of_last_stretch(result: Result, tol: float) -> tuple[Check, ...]:
    """Certify a calendar's last stretch alone, since agents lived out the earlier ones."""
    with np.errstate(all="ignore"):
        return tuple(_of_calendar(result, tol, last_only=True))


def audit(run: Result) -> list[Check]:
    """Check that a run's tables agree with each other, as they must wherever it ended."""
    with np.errstate(all="ignore"):
        return list(_of_tables(run, TIGHTEST_GAP, equilibrium=False))


def first_fault(result: Result) -> Check | None:
    """Return the first check that a result fails: of its certificate or, for a run, its audit."""
    if result.rounds is None:
        checks = _checks(result, _solved_to(result), 0.0)
    else:
        checks = _of_tables(result, TIGHTEST_GAP, equilibrium=False)
    with np.errstate(all="ignore"):
        return next((check for check in checks if check.failed), None)


def _solved_to(result: Result) -> float:
    asked = result.settings.get("tol")
    return float(np.clip(asked if isinstance(asked, float) else 0, TIGHTEST_GAP, LOOSEST_GAP))


def _checks(result: Result, tol: float, leeway: float) -> Iterator[Check]:
    optimum = bool(result.settings.get("system_optimum"))
    if optimum:
        why = "this is the system optimum, which people would not choose; it is not an equilibrium"
        yield Check("solved for something else", 1, 0, detail=why)
    elif result.rounds is None:
        stopped = "" if result.converged else f"the solver stopped at gap {result.gap:.3g}"
        yield Check("solves that did not converge", int(not result.converged), 0, detail=stopped)
    yield from _of_tables(result, tol, not optimum, leeway)


def _of_tables(result: Result, tol: float, equilibrium: bool, leeway: float = 0) -> Iterator[Check]:
    is_sound = True
    for check in _of_flows(result, tol, equilibrium, leeway):
        is_sound &= not check.failed
        yield check
    if is_sound:  # Bands are made from the other tables.
        yield from band_checks(result, _fault_in_flows)


def _fault_in_flows(solved: Result) -> Check | None:
    checks = _of_flows(solved, _solved_to(solved), True, 0.0)
    return next((check for check in checks if check.failed), None)


def _of_flows(result: Result, tol: float, equilibrium: bool, leeway: float) -> Iterator[Check]:
    if result.scenario.time:
        yield from _of_calendar(result, tol, equilibrium=equilibrium)
        return
    routes = RouteRows(ScenarioArrays(result.scenario, result.parameters), result.routes)
    yield (validity := accounts.route_validity(routes))
    if not validity.passed:
        return
    actual = Recomputed(result, routes)
    yield from accounts.conservation(actual, whole_people=result.rounds is not None)
    yield from accounts.payoffs(actual)
    yield from accounts.surplus(actual)
    counts = actual.flows[None], actual.populations[None]
    yield from Headlines(result, actual.reading, [result.parameters], *counts).checks()
    yield labels(result)
    if equilibrium:
        yield from equilibrium_conditions(actual, tol, leeway)
    if not result.settings.get("system_optimum"):  # whose gap is of its marginal costs
        yield accounts.lambdas(actual)
        yield accounts.stated_gap(actual, tol)


def _of_calendar(result: Result, tol: float, **which: bool) -> Iterator[Check]:
    from validation.certificate.calendar import calendar_checks  # most scenarios have none

    return calendar_checks(result, tol, **which)
