"""The equilibrium of a scenario with a calendar, solved one stretch after another.

In each stretch people plan to the end of the calendar, and follow their plans until the next
surprise. The next stretch starts from where that leaves them. A stretch is solved on its moves by
`interior_point`, or on whole plans by `auto`, whichever is likely to be quicker. Under logit,
`balancing` is tried first. An event that a stretch sets off becomes a later surprise, so nothing is
solved twice.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.tables import tabulate_calendar
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.triggers import set_off
from equilibrium.calendar.unrolled import Unrolled, unroll
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.route_search import refuse_negative_costs
from equilibrium.results.result import Result
from equilibrium.scenario.scenario import Scenario
from equilibrium.solvers.auto import improve
from equilibrium.solvers.balancing import balance_prices
from equilibrium.solvers.interior_point import FEW_MOVES, follow_central_path
from equilibrium.solvers.least_cap_prices import with_least_cap_prices
from equilibrium.solvers.monotonicity import uniqueness_notes
from equilibrium.solvers.solution import Settings
from equilibrium.solvers.start import first_pattern

_StretchMethod = Callable[[Unrolled, Settings], tuple[Traffic, int]]
ROUNDING = 1e-9
"""A long calendar sums large payoffs, so another method will not lower a gap as small as this."""
FEW_PERIODS = 200
"""Past this many periods, finding plans one by one is too slow to try against rounding."""
MUCH_WORK = 3e6
"""Past this work an interior-point iteration takes over a second, and `auto` is usually quicker."""
MOST_WORK = 3e8
"""Past this work the interior-point method takes minutes and gigabytes."""


def solve_calendar(scenario: Scenario, settings: Settings) -> Result:
    """Solve every stretch in turn, and return the periods as they are lived."""
    traffics, iterations = solve_stretches(scenario, settings)
    converged = [each.meets(settings.tol) for each in traffics]
    notes = next(filter(None, (uniqueness_notes(each, False) for each in traffics)), ())
    if not all(converged):
        notes += (_not_converged_note(traffics[converged.index(False)], settings),)
    used = {"method": "auto", "tol": settings.tol, "system_optimum": False}
    used["iterations"] = iterations
    return tabulate_calendar(traffics, converged=converged, notes=notes, settings=used)


def solve_stretches(
    scenario: Scenario,
    settings: Settings,
    before: Sequence[Traffic] = (),
    beside: Sequence[Traffic] = (),
) -> tuple[list[Traffic], int]:
    """Return the traffic of each stretch, with no tables, and the iterations of all.

    `before` has the stretches of this scenario at other parameters. They lend their moves, and
    under logit their prices and loads as a start. `beside` has those of any other scenario, such as
    a policy's base. A stretch that poses the same problem as one of either is not solved again.
    """
    calendar = Calendar(scenario, like=before[0].network.calendar if before else None)
    traffics: list[Traffic] = []
    iterations = 0
    while len(traffics) < len(calendar.first_periods):
        positions = traffics[-1].positions_after() if traffics else calendar.start
        near = next((each for each in before if each.network.first == positions.period), None)
        network = unroll(calendar, positions, near.network if near else None)
        if not (traffic := _already_solved(network, settings, [*beside, *before])):
            traffic, steps = _try_methods(network, settings, near)
            iterations += steps
        traffics.append(set_off(traffic))
        calendar = traffics[-1].network.calendar
    return traffics, iterations


def _already_solved(
    network: Unrolled, settings: Settings, solved: Sequence[Traffic]
) -> Traffic | None:
    """Return the traffic of a `solved` stretch that has the same people, moves, costs and caps."""

    def problem(each: Unrolled) -> tuple[np.ndarray, ...]:
        steps = each.lean_moves.steps
        return each.gates.limit, *each.cohorts, *steps, each.costs.total, *each.costs.program

    for other in solved:
        is_same = all(map(np.array_equal, problem(network), problem(other.network)))
        if is_same and other.temperature == settings.temperature:
            # Nodes may be numbered otherwise, so only this check shows that moves join up alike.
            traffic = Traffic(network, other.flows, other.prices, other.temperature)
            if traffic.meets(settings.tol):
                return traffic
    return None


def solve_stretch(network: Unrolled, settings: Settings) -> Traffic:
    """Return the equilibrium flows and prices of one stretch."""
    return _try_methods(network, settings)[0]


def _try_methods(
    network: Unrolled, settings: Settings, near: Traffic | None = None
) -> tuple[Traffic, int]:
    """Try the methods until one converges. Return the best traffic and the iterations of all."""
    if not network.cohorts.people.any():  # Nobody is expected until a surprise starts an inflow.
        nobody = np.zeros(len(network.lean_moves.tail)), np.zeros(len(network.gates.limit))
        return Traffic(network, *nobody, settings.temperature), 0
    if settings.temperature:
        network.calendar.refuse_cycles()
        if balanced := balance_prices(network, settings, near):
            return balanced
    found, iterations = [], 0
    for method in _methods(network, settings):
        traffic, steps = method(network, settings)
        found.append(traffic)
        iterations += steps
        is_large = len(traffic.flows) > FEW_MOVES or network.n_periods > FEW_PERIODS
        is_at_rounding = is_large and traffic.meets(ROUNDING)
        if traffic.meets(settings.tol) or is_at_rounding or steps == settings.max_iterations:
            break
    best = min(found, key=lambda each: (not each.meets(settings.tol), each.shortfall()))
    refuse_negative_costs(network, best.volumes, best.costs)
    if settings.polish and not settings.temperature:
        best = with_least_cap_prices(best, settings.tol)
    return best, iterations


def _methods(network: Unrolled, settings: Settings) -> list[_StretchMethod]:
    """Return the methods to try, in order.

    The work of an interior-point iteration grows with the square of the number of groups, because
    they share every link.
    """
    n_groups = len(network.calendar.klass)
    work = n_groups**2 * len(network.lean_moves.tail)
    if not settings.temperature:
        if work > MOST_WORK:
            return [_by_column_generation]
        both: list[_StretchMethod] = [follow_central_path, _by_column_generation]
        return both if work <= MUCH_WORK else both[::-1]
    if work > MOST_WORK:
        cause = (
            f"classes and gates tell {n_groups:,} groups of people apart, too many to solve logit "
            "for on this calendar; use a longer unit, fewer classes, fewer gates with origins or "
            "via, or best response"
        )
        raise ScenarioError(Problem(cause, "time"))
    return [follow_central_path, partial(follow_central_path, cautious=True)]


def _by_column_generation(network: Unrolled, settings: Settings) -> tuple[Traffic, int]:
    """Solve with `auto`, which takes plans for routes.

    An iteration finds one plan for each cohort, and a cohort needs several in each period, so the
    solver's patience grows with the calendar.
    """
    solution = improve(first_pattern(network), settings, sweep_patience=20 + 4 * network.n_periods)
    return Traffic.of(solution.route_flows), solution.iterations


def _not_converged_note(traffic: Traffic, settings: Settings) -> str:
    """Return a note on the first stretch that falls short, and what to try."""
    limits = "" if traffic.feasible else ", and a gate is over its limit"
    if traffic.feasible and traffic.gap <= settings.tol:
        limits = f", but {traffic.out_of_place(settings.tol):,.1f} people are out of place"
    advice = "Raise max_iterations, or loosen" if settings.max_iterations else "In solve, loosen"
    return (
        f"The solver did not converge: from period {traffic.network.first} on, the gap is "
        f"{traffic.gap:.2g} against a tolerance of {settings.tol:g}{limits}. {advice} tol if the "
        "gap is near the rounding of your utilities; else look for a cost that jumps or falls "
        "with flow, or a utility that rises with population."
    )
