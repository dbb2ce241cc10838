"""A wider search than `least_squares` makes, for errors with kinks, plateaus and local minima.

Counts that are not rescaled are piecewise smooth in the parameters: a gate binds or does not, and a
link is used or is not. The misfit is that of `least_squares`. It is lowered by Gauss-Newton steps
with reweighted errors, which meet exact counts in one step wherever the model is linear.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from equilibrium.arrays import Floats
from refugenet.fitting.least_squares import (
    FARTHEST,
    NOTICEABLE,
    PINNED,
    SMOOTHING,
    SOLVER_NOISE,
    STEP,
    Estimate,
    LeastSquares,
    Model,
    Progress,
    Unknown,
)

EXACT = 1e-10
"""A misfit below this meets the counts as well as the solver can tell."""
NEGLIGIBLE = 1e-8
"""A change of the misfit below this may be the solver's noise."""
LEAST_GAIN = 1e-3
"""A descent ends with a step that lowers the misfit by less than this share."""
FINE_STEP = 1e-3
"""A descent takes its slopes over this share of each value, so that they seldom span a kink."""
MAX_STEPS, MAX_SHORTENINGS, MAX_RESTARTS = 30, 6, 4


def search(
    model: Model, unknowns: Mapping[str, Unknown], progress: Progress
) -> dict[str, Estimate]:
    """Estimate each unknown so that the model's errors are least. The guess must have an answer."""
    problem = _ParameterSearch(model, unknowns, 0.0, progress)
    point = problem.descend(np.zeros(len(unknowns)))
    for _ in range(MAX_RESTARTS):
        if (least := problem.misfit(point)) < NEGLIGIBLE:
            break
        ends = map(problem.descend, problem.other_starts(point))
        better = next((end for end in ends if problem.misfit(end) < 0.99 * least), None)
        if better is None:
            break
        point = better
    point = problem.nearest_guess(point)
    return problem.probed(point, problem.estimates(point))


class _ParameterSearch(LeastSquares):
    """The moves of the search. A point gives each parameter's distance in spreads."""

    def descend(self, point: Floats) -> Floats:
        """Return the local minimum that is reached from a point."""
        for _ in range(MAX_STEPS):
            if not EXACT < (before := self.misfit(point)) < math.inf:
                break
            step = self.step(point)
            for shortening in range(MAX_SHORTENINGS):
                if self.misfit(ahead := point + step / 3**shortening) < before - EXACT:
                    point = ahead
                    break
            if self.misfit(point) > (1 - LEAST_GAIN) * before:
                break
        return point

    def step(self, point: Floats) -> Floats:
        """Return the step within the bounds that would be best if the model were linear."""
        from scipy.optimize import lsq_linear  # It is slow to import.

        errors, slopes = self.errors(point).ravel(), self.slopes(point)
        step, has_slope = np.zeros(len(point)), slopes.any(axis=0)
        if not has_slope.any():
            return step
        ends = [[u.spreads_to(u.low), u.spreads_to(u.high)] for u in self.unknowns.values()]
        room, slopes = (np.transpose(ends) - point)[:, has_slope], slopes[:, has_slope]
        # A little damping shares a change among parameters that have one effect.
        damping = 1e-4 * np.diag(np.linalg.norm(slopes, axis=0))
        weights = np.ones(len(errors))
        for _ in range(8):
            rows = np.vstack([weights[:, None] * slopes, damping])
            wanted = np.append(-weights * errors, np.zeros(len(damping)))
            step[has_slope] = lsq_linear(rows, wanted, room, method="bvls", tol=1e-14).x
            left = errors + slopes @ step[has_slope]
            weights = (1 + (left / SMOOTHING) ** 2) ** -0.25
        return step

    def slopes(self, point: Floats) -> Floats:
        """Return each error's slope in each parameter. One that moves nothing has slopes of 0."""
        columns = []
        for index, (at, each) in enumerate(zip(point, self.unknowns.values(), strict=True)):
            step = FINE_STEP * max(abs(each.value_at(at)) / each.spread, STEP)
            step = step if at + step <= each.spreads_to(each.high) else -step
            change = self.errors(self.moved(point, index, at + step)) - self.errors(point)
            is_felt = np.abs(change).max() > SOLVER_NOISE
            columns.append(change.ravel() / step if is_felt else np.zeros(change.size))
        return np.transpose(columns)

    def other_starts(self, point: Floats) -> Iterator[Floats]:
        """Yield starts from which a better minimum than this point may be reached."""
        yield self.best_start(point)
        if np.abs(point).max() > PINNED:
            yield self.best_start(np.zeros(len(point)))
        for index in np.flatnonzero(~self.slopes(point).any(axis=0)).tolist():
            for way in 1, -1:
                end = self.errors(self.moved(point, index, way * FARTHEST))
                if np.allclose(end, self.errors(point), rtol=0, atol=SOLVER_NOISE):
                    continue  # One solve shows that this plateau has no end.
                beyond = self.past_plateau(point, way * np.eye(len(point))[index])
                if beyond is not None:
                    yield self.moved(point, index, beyond[index])
        # A trial that is worse by itself may be better once the others have followed it.
        for index, each in enumerate(self.unknowns.values()):
            for way in 1, -1:
                trials = [to for to in each.trials if way * (to - point[index]) > PINNED]
                if starts := [self.moved(point, index, to) for to in trials]:
                    yield min(starts, key=self.misfit)

    def nearest_guess(self, point: Floats) -> Floats:
        """Put back the guess of each parameter that the data give no reason to change."""
        for index in range(len(point)):
            back = self.moved(point, index, 0.0)
            point = back if self.misfit(back) <= self.misfit(point) + NEGLIGIBLE else point
        return point

    def probed(self, point: Floats, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        """Unpin what fits as well far to one side, as at a kink, or all through its bounds."""
        allowed = (1 + NOTICEABLE[0]) * self.misfit(point) + NOTICEABLE[1]
        probed = {}
        for index, (name, each) in enumerate(self.unknowns.items()):
            value, low, high, pinned = estimates[name]
            reach = PINNED * each.size(point[index])
            for to in (point[index] - reach, point[index] + reach) if pinned else ():
                aside = self.moved(point, index, to)
                if aside[index] == to and self.misfit(aside) <= allowed:
                    far = each.value_at(to)
                    low, high, pinned = min(low, far), max(high, far), False
            pinned = pinned and (low, high) != (each.low, each.high)
            probed[name] = Estimate(value, low, high, pinned)
        return probed
