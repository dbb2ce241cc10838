"""The equilibrium of a scenario with a calendar: one stretch after another."""

from __future__ import annotations

from equilibrium.calendar.layout import Calendar
from equilibrium.calendar.tables import tabulate_calendar
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled, unroll
from equilibrium.network.route_search import refuse_negative_costs
from equilibrium.network.scenario import Scenario
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.result import Result
from equilibrium.solvers.auto import solve_auto
from equilibrium.solvers.calendar.interior import follow_central_path
from equilibrium.solvers.monotonicity import uniqueness_notes
from equilibrium.solvers.solution import Settings


def solve_calendar(scenario: Scenario, settings: Settings) -> Result:
    calendar = Calendar(scenario)
    traffics: list[Traffic] = []
    iterations = 0
    for _ in calendar.firsts:
        positions = traffics[-1].positions_after() if traffics else calendar.start
        traffic, steps = _solve(unroll(calendar, positions), settings)
        traffics.append(traffic)
        iterations += steps
    converged = [each.meets(settings.tol) for each in traffics]
    notes = next(filter(None, map(_uniqueness_notes, traffics)), ())
    if not all(converged):
        notes += (_shortfall(traffics[converged.index(False)], settings),)
    used = {"method": "auto", "tol": settings.tol, "system_optimum": False}
    used["iterations"] = iterations
    return tabulate_calendar(traffics, converged=converged, notes=notes, settings=used)


def solve_stretch(network: Unrolled, settings: Settings) -> Traffic:
    return _solve(network, settings)[0]


def _solve(network: Unrolled, settings: Settings) -> tuple[Traffic, int]:
    """The solver of scenarios without a calendar takes over where the faster one falls short.

    It copes with kinks and with costs that are not monotone, but must find plans one at a time.
    """
    if settings.temperature:
        network.calendar.refuse_circles()
    traffic, iterations = follow_central_path(network, settings)
    if not traffic.meets(settings.tol) and iterations != settings.max_iterations:
        if settings.temperature:
            other, more = follow_central_path(network, settings, cautious=True)
        else:
            solution = solve_auto(network, settings)
            other, more = Traffic.of(solution.pattern), solution.iterations
        traffic, iterations = min(traffic, other, key=Traffic.shortfall), iterations + more
    refuse_negative_costs(network, traffic.volumes, traffic.costs)
    return traffic, iterations


def _uniqueness_notes(traffic: Traffic) -> tuple[str, ...]:
    network = traffic.network
    loads = Pattern(network, network.moves.steps, traffic.flows, traffic.prices)
    return uniqueness_notes(loads, system_optimum=False)


def _shortfall(traffic: Traffic, settings: Settings) -> str:
    limits = "" if traffic.feasible else ", and a gate is over its limit"
    advice = "Raise max_iterations, or loosen" if settings.max_iterations else "Loosen"
    return (
        f"The solver did not converge: from period {traffic.network.first} on, the gap is "
        f"{traffic.gap:.2g} against a tolerance of {settings.tol:g}{limits}. {advice} tol if the "
        "gap is near the rounding of your utilities; else look for a cost that jumps or falls "
        "with flow, or a utility that rises with population."
    )
