"""The parameters that make a model's misses least, and how firmly the data hold each one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from equilibrium.arrays import Floats

Misses = Callable[[dict[str, float]], Floats]
"""From values of the parameters to misses, as shares of everyone, by days and camps; NaN where
the model has no answer."""
Progress = Callable[[str], None] | None

SMOOTHING = 0.01
"""Misses count by their size, as in the score, but by their square below this."""
NOTICEABLE = 0.1, 0.0005
"""A fit is noticeably worse when its misfit rises by this share, plus this much."""
PINNED = 0.5  # the widest margin, in spreads, that still pins a parameter down
STEP = 0.01  # of a spread, for finite differences
MOST_STEPS = 40
FARTHEST = 1e9  # spreads, in the search for a slope
UNMOVED = 1e-7  # residuals this close are the same, but for the solver's noise


class Estimate(NamedTuple):
    """Values from `low` to `high` fit about as well, with the other parameters fitted again."""

    value: float
    low: float
    high: float
    pinned: bool


class Unknown(NamedTuple):
    """A first guess, give or take `spread`. With `by_ratio`, the spread is a natural logarithm."""

    guess: float
    spread: float
    low: float = -math.inf
    high: float = math.inf
    by_ratio: bool = False
    trials: tuple[float, ...] = ()  # other starting points, in spreads

    def value_at(self, spreads: float) -> float:
        shift = float(spreads) * self.spread
        value = self.guess * math.exp(min(shift, 100)) if self.by_ratio else self.guess + shift
        return min(max(value, self.low), self.high)

    def spreads_to(self, value: float) -> float:
        return (math.log(value / self.guess) if self.by_ratio else value - self.guess) / self.spread

    def estimate(self, at: float, margin: float) -> Estimate:
        value, low, high = map(self.value_at, (at, at - margin, at + margin))
        size = 1.0 if self.by_ratio else max(abs(value) / self.spread, 1.0)
        return Estimate(float(f"{value:.6g}"), low, high, pinned=margin < PINNED * size)


def estimate(
    misses: Misses,
    unknowns: Mapping[str, Unknown],
    progress: Progress,
    *,
    caution: float = 0.0,
    tol: float = 1e-3,
) -> dict[str, Estimate]:
    """Minimise misfit × (1 + caution × Σ (distance from the guess, in spreads)²).

    So the guesses count where the fit is loose, and not at all where it is exact.
    """
    if not unknowns:
        return {}
    problem = _LeastSquares(misses, unknowns, caution, progress)
    found = problem.descend(problem.best_start(), tol)
    for axis, each in zip(np.eye(len(unknowns)), unknowns.values(), strict=True):
        is_flat = np.abs(found.jac[: -len(unknowns)] @ axis).max() * STEP <= UNMOVED
        if is_flat and found.cost > UNMOVED and (each.low, each.high) == (-math.inf, math.inf):
            for start in [problem.past_the_flat(found.x, way) for way in (axis, -axis)]:
                other = found if start is None else problem.descend(start, tol)
                found = other if other.cost < found.cost - UNMOVED else found
    margins = _margins(found.fun[: -len(unknowns)], found.jac[: -len(unknowns)])
    return {
        name: each.estimate(at, margin)
        for (name, each), at, margin in zip(unknowns.items(), found.x, margins, strict=True)
    }


@dataclass
class _LeastSquares:
    """Least squares over each parameter's distance from its guess, in spreads."""

    misses: Misses
    unknowns: Mapping[str, Unknown]
    caution: float
    progress: Progress
    seen: dict[bytes, Floats] = field(default_factory=dict)

    def residuals(self, point: Floats) -> Floats:
        if point.tobytes() not in self.seen:
            pairs = zip(self.unknowns.items(), point, strict=True)
            values = {name: each.value_at(at) for (name, each), at in pairs}
            if self.progress:
                self.progress(", ".join(f"{name} {value:.4g}" for name, value in values.items()))
            missed = self.misses(values)
            fit = (missed / (missed**2 + SMOOTHING**2) ** 0.25).ravel() / math.sqrt(len(missed))
            pull = math.sqrt(self.caution * (fit @ fit)) * point
            self.seen[point.tobytes()] = np.append(fit, pull)
        return self.seen[point.tobytes()]

    def descend(self, start: Floats, tol: float) -> Any:
        from scipy.optimize import least_squares  # slow to import

        bounds = [[u.spreads_to(u.low), u.spreads_to(u.high)] for u in self.unknowns.values()]
        return least_squares(
            self.residuals,
            start,
            self.jacobian,
            np.transpose(bounds),
            method="dogbox",
            ftol=tol,
            xtol=tol,
            max_nfev=MOST_STEPS,
        )

    def past_the_flat(self, point: Floats, direction: Floats) -> Floats | None:
        """A point in that direction with a slope to follow, or else one beyond a jump."""

        def alike(one: float, other: float) -> bool:
            here, there = (self.residuals(point + at * direction) for at in (one, other))
            return np.allclose(here, there, rtol=0, atol=UNMOVED, equal_nan=True)

        near, far = 0.0, 1.0
        while alike(0.0, far):
            near, far = far, 4 * far
            if far > FARTHEST:
                return None
        # All the slope may lie between two flats, one where nobody goes and one where all do.
        while far - near > 1e-6 * max(far, 1.0):
            middle = (near + far) / 2
            if alike(near, middle):
                near = middle
            elif alike(middle, far):
                far = middle
            else:
                return point + middle * direction
        beyond = point + far * direction
        return beyond if np.isfinite(self.residuals(beyond)).all() else None

    def best_start(self) -> Floats:
        """A gate that does not bind at the guess gives no slope to follow, so look around first."""
        point = np.zeros(len(self.unknowns))
        for axis, each in zip(np.eye(len(point)), self.unknowns.values(), strict=True):
            trials = [point + spreads * axis for spreads in (0, *each.trials)]
            misfits = [np.square(self.residuals(trial)).sum() for trial in trials]
            point = trials[np.nanargmin(np.round(misfits, 9))]
        return point

    def jacobian(self, point: Floats) -> Floats:
        """Forward differences, backward at an upper bound, wider than a solver's noise."""
        columns = []
        for at, axis, each in zip(point, np.eye(len(point)), self.unknowns.values(), strict=True):
            step = STEP if at + STEP <= each.spreads_to(each.high) else -STEP
            columns.append((self.residuals(point + step * axis) - self.residuals(point)) / step)
        return np.nan_to_num(np.transpose(columns))


def _margins(residuals: Floats, jacobian: Floats) -> list[float]:
    """How many spreads each parameter can move, to first order, before the fit notices."""
    allowed = NOTICEABLE[0] * (residuals @ residuals) + NOTICEABLE[1]
    sizes, directions = np.linalg.eigh(jacobian.T @ jacobian)
    margins = np.sqrt(allowed * (directions**2 @ (1 / np.maximum(sizes, 1e-15))))
    return np.where(margins < 100, margins, np.inf).tolist()
