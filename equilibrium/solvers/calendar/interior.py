"""A primal-dual interior-point method on the flows of moves, for best response and logit alike.

At equilibrium each node has a value, the least cost from there on. A move's regret is its net cost
plus the value after it, less the value before; under logit, plus T log of its share of its node.
Flow × regret is zero on each move, as is price × unused places at each gate. The method holds these
products at a small number, which it takes to zero by Newton steps (Mehrotra, 1992).

Its steps hardly grow in number with the calendar, where plans grow in both number and length. And
where flows are not unique it ends in the middle of them, whatever the order of the rows.
"""

from __future__ import annotations

import numpy as np

from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.solvers.calendar.conditions import Conditions, Errors, Point
from equilibrium.solvers.calendar.newton_system import NewtonSystem
from equilibrium.solvers.solution import Settings

MOST_ITERATIONS = 1_000
PATIENCE, CAUTIOUS_PATIENCE = 12, 60
"""Steps without headway before giving up."""
TO_THE_EDGE = 0.995
CORRECTIONS = 4
ENOUGH = 0.9
"""A step that can go so much of the way needs no correction."""
SMALL = 20_000
"""Up to this many moves, a few steps past the tolerance cost little."""


def follow_central_path(
    network: Unrolled, settings: Settings, cautious: bool = False
) -> tuple[Traffic, int]:
    """The best traffic met, and the number of steps.

    `cautious` steps take no account of costs that fall with flow. They converge only linearly, but
    toward an equilibrium that is stable, where Newton's steps may head for none.
    """
    conditions = Conditions(network, settings.temperature)
    point, errors = conditions.start()
    system, best = NewtonSystem(conditions, cautious), conditions.traffic(point)
    is_small = settings.polish and len(point.flows) <= SMALL
    aim = settings.tol * (1e-4 if is_small else 1)
    patience = CAUTIOUS_PATIENCE if cautious else PATIENCE
    marks, waited, steps = np.full(3, np.inf), 0, 0
    while steps < (settings.max_iterations or MOST_ITERATIONS):
        loss, is_met = conditions.loss(point, errors), best.meets(settings.tol)
        measures = np.array([loss, best.shortfall(), np.abs(errors.nodes).sum()])
        fell = measures < 0.7 * marks
        marks[fell], waited = measures[fell], 0 if fell.any() else waited + 1
        # The gap can be as small as the square of the error in flows, so the loss must agree.
        is_done = is_met and loss <= aim * best.travel_cost
        if is_done or waited >= (2 if is_met else patience):
            break
        try:
            point, errors = _advance(system, point, errors)
        except ArithmeticError:  # rounding has the last word, or costs are not monotone
            break
        steps += 1
        traffic = conditions.traffic(point)
        if traffic.shortfall() <= max(best.shortfall(), 0.01 * settings.tol):
            best = traffic
        settings.report(steps, best.shortfall())
    return best, steps


def _direction(system: NewtonSystem, point: Point, errors: Errors) -> Point:
    """A step toward products of zero shows how far to aim, and what its linear model leaves out.

    Further solves cost little. They mend the few products that cut the step short (Gondzio, 1996).
    """
    conditions, products = system.conditions, point.products
    bold = system.bold_step(point, errors)
    reach = min(_room(point, bold), 1.0)
    kept = (point.after(bold, reach).products.sum() / products.sum()) ** 3
    if system.cautious:
        kept = min(max(kept, 0.1 * point.flows @ np.abs(errors.regrets) / products.sum()), 1.0)
    aim, spare = kept * products.mean(), conditions.spare(max(kept, 0.1) * products.sum())
    change = aim - products - reach * bold.products
    step = system.step(change, spare)
    for _ in range(CORRECTIONS):
        if (reach := _room(point, step)) > ENOUGH:
            break
        ahead = point.after(step, min(1.5 * reach + 0.2, 1.0)).products
        change = change + np.maximum(ahead.clip(0.1 * aim, 10 * aim) - ahead, -10 * aim)
        if _room(point, corrected := system.step(change, spare)) < 1.01 * reach:
            break
        step = corrected
    return step


@np.errstate(over="raise", divide="raise", invalid="raise")
def _advance(system: NewtonSystem, point: Point, errors: Errors) -> tuple[Point, Errors]:
    """As far as all stays positive and defined, and costs do much as their slopes foretold."""
    conditions, step = system.conditions, _direction(system, point, errors)
    length, loss = min(TO_THE_EDGE * _room(point, step), 1.0), conditions.loss(point, errors)
    rounding = 1e-14 * point.flows @ np.abs(point.values[conditions.tail])
    while length > 1e-9:
        trial = point.after(step, length)
        try:
            found = conditions.errors(trial)
        except ScenarioError:
            pass
        else:
            foreseen = (1 - length) * errors.regrets + length * system.left_out(step)
            unforeseen = trial.flows @ np.abs(found.regrets - foreseen)
            if unforeseen <= 0.5 * length * loss + rounding or length < 1e-4:
                return trial, found
        length *= 0.6
    raise ArithmeticError


def _room(point: Point, step: Point) -> float:
    """How far to go before something that must be positive is zero."""
    fastest = max((-b / a).max(initial=1e-9) for a, b in zip(point[:4], step[:4], strict=True))
    return 1 / float(fastest)
