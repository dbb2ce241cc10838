"""Robust least squares finds a model's best parameters, and how firmly the data hold each one.

With x each parameter's distance from its guess, in spreads, `estimate` minimises

    misfit(x) × (1 + regularisation × ‖x‖²),

where the misfit is the mean over days of Σ e² / √(e² + SMOOTHING²), a smoothed absolute error. So
the guesses count where the fit is loose, and not at all where it is exact. The method is scipy's
dogleg trust region. A gate that does not bind leaves a plateau, so other starts are tried as well.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from equilibrium.arrays import Floats

Model = Callable[[dict[str, float]], Floats]
"""A model maps values of the parameters to its errors, as shares of everyone, by days and camps.
They are NaN where it has no answer."""
Progress = Callable[[str], None] | None

SMOOTHING = 0.01
"""An error counts by its size, as in the score, but by its square where it is below this."""
NOTICEABLE = 0.1, 0.0005
"""A fit is noticeably worse when its misfit rises by this share, plus this much."""
PINNED = 0.5
"""A parameter is pinned down if its margin is less than this many spreads."""
STEP = 0.01
"""Finite differences take a step of this many spreads."""
TRIALS = (-2, -0.9, -0.75, -0.5, -0.25, 0.5, 1, 3, 9)
"""Other first guesses for a parameter whose spread is its own size, as shifts in spreads."""
MAX_EVALUATIONS = 40
FARTHEST = 1e9
"""The search for the end of a plateau gives up after this many spreads."""
SOLVER_NOISE = 1e-7
"""Residuals that differ by less than this count as equal."""


def estimate(
    model: Model,
    unknowns: Mapping[str, Unknown],
    progress: Progress,
    *,
    regularisation: float = 0.0,
    tol: float = 1e-3,
) -> dict[str, Estimate]:
    """Estimate each unknown so that the model's errors are least."""
    if not unknowns:
        return {}
    problem = LeastSquares(model, unknowns, regularisation, progress)
    found = problem.minimise(problem.best_start(np.zeros(len(unknowns))), tol)
    for axis, each in zip(np.eye(len(unknowns)), unknowns.values(), strict=True):
        is_flat = np.abs(found.jac[: -len(unknowns)] @ axis).max() * STEP <= SOLVER_NOISE
        if is_flat and found.cost > SOLVER_NOISE and (each.low, each.high) == (-math.inf, math.inf):
            for start in [problem.past_plateau(found.x, way) for way in (axis, -axis)]:
                other = found if start is None else problem.minimise(start, tol)
                found = other if other.cost < found.cost - SOLVER_NOISE else found
    return problem.estimates(found.x)


class Unknown(NamedTuple):
    """A parameter to fit, with a first `guess` that is good to about one `spread`.

    Its value stays from `low` to `high`. With `by_ratio`, the spread is a natural logarithm.
    `trials` are other starting points, in spreads from the guess.
    """

    guess: float
    spread: float
    low: float = -math.inf
    high: float = math.inf
    by_ratio: bool = False
    trials: tuple[float, ...] = ()

    def value_at(self, spreads: float) -> float:
        """Return the value that lies so many spreads from the guess, kept within the bounds."""
        shift = float(spreads) * self.spread
        value = self.guess * math.exp(min(shift, 100)) if self.by_ratio else self.guess + shift
        return min(max(value, self.low), self.high)

    def spreads_to(self, value: float) -> float:
        """Return how many spreads a value lies from the guess."""
        return (math.log(value / self.guess) if self.by_ratio else value - self.guess) / self.spread

    def size(self, at: float) -> float:
        """Return the number of spreads against which a margin at this point is large or small."""
        return 1.0 if self.by_ratio else max(abs(self.value_at(at)) / self.spread, 1.0)

    def estimate(self, at: float, margin: float) -> Estimate:
        """Return the estimate at so many spreads from the guess, give or take `margin` spreads."""
        value, low, high = map(self.value_at, (at, at - margin, at + margin))
        return Estimate(float(f"{value:.6g}"), low, high, pinned=margin < PINNED * self.size(at))


class Estimate(NamedTuple):
    """A fitted `value`, which is `pinned` if the data hold it within a narrow range.

    Values from `low` to `high` fit about as well, once the other parameters are fitted again.
    """

    value: float
    low: float
    high: float
    pinned: bool


@dataclass
class LeastSquares:
    """The problem in scipy's terms, where a point gives each parameter's distance in spreads."""

    model: Model
    unknowns: Mapping[str, Unknown]
    regularisation: float
    progress: Progress
    cache: dict[tuple[float, ...], Floats] = field(default_factory=dict)

    def errors(self, point: Floats) -> Floats:
        """Return the model's errors at a point. It is asked once for each set of values."""
        pairs = zip(self.unknowns.items(), point, strict=True)
        values = {name: each.value_at(at) for (name, each), at in pairs}
        if (key := tuple(values.values())) not in self.cache:
            if self.progress:
                self.progress(", ".join(f"{name} {value:.4g}" for name, value in values.items()))
            self.cache[key] = self.model(values)
        return self.cache[key]

    def residuals(self, point: Floats) -> Floats:
        """Return the weighted errors at a point, followed by a penalty for each parameter."""
        errors = self.errors(point)
        fit = (errors / (errors**2 + SMOOTHING**2) ** 0.25).ravel() / math.sqrt(len(errors))
        return np.append(fit, math.sqrt(self.regularisation * (fit @ fit)) * point)

    def estimates(self, point: Floats) -> dict[str, Estimate]:
        """Return the estimates at a minimum, with margins from the slopes there."""
        fit = slice(-len(point))
        margins = _margins(self.residuals(point)[fit], self.jacobian(point)[fit])
        return {
            name: each.estimate(at, margin)
            for (name, each), at, margin in zip(self.unknowns.items(), point, margins, strict=True)
        }

    def misfit(self, point: Floats) -> float:
        """Return the sum of the squared residuals, which is infinite where the model has none."""
        return float(np.nan_to_num(np.square(self.residuals(point)).sum(), nan=np.inf))

    def minimise(self, start: Floats, tol: float) -> Any:
        """Return scipy's local minimum from this start."""
        from scipy.optimize import least_squares  # It is slow to import.

        bounds = [[u.spreads_to(u.low), u.spreads_to(u.high)] for u in self.unknowns.values()]
        return least_squares(
            self.residuals,
            start,
            self.jacobian,
            np.transpose(bounds),
            method="dogbox",
            ftol=tol,
            xtol=tol,
            max_nfev=MAX_EVALUATIONS,
        )

    def past_plateau(self, point: Floats, direction: Floats) -> Floats | None:
        """Find a point in this direction that has a slope or lies beyond a jump, if any does."""

        def alike(one: float, other: float) -> bool:
            here, there = (self.residuals(point + at * direction) for at in (one, other))
            return np.allclose(here, there, rtol=0, atol=SOLVER_NOISE, equal_nan=True)

        near, far = 0.0, 1.0
        while alike(0.0, far):
            near, far = far, 4 * far
            if far > FARTHEST:
                return None
        # All the slope may lie between two plateaus, one where nobody goes and one where all do.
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

    def best_start(self, point: Floats) -> Floats:
        """Choose the best trial for each parameter in turn, as the point may be on a plateau."""
        for index, each in enumerate(self.unknowns.values()):
            trials = [point, *(self.moved(point, index, spreads) for spreads in each.trials)]
            point = trials[np.argmin(np.round([self.misfit(trial) for trial in trials], 9))]
        return point

    def moved(self, point: Floats, index: int, to: float) -> Floats:
        """Return the point with one parameter at so many spreads, or as near as its bounds let."""
        each, point = [*self.unknowns.values()][index], point.copy()
        point[index] = min(max(to, each.spreads_to(each.low)), each.spreads_to(each.high))
        return point

    def jacobian(self, point: Floats) -> Floats:
        """Take finite differences, which go backward at an upper bound and forward elsewhere."""
        columns = []
        for at, axis, each in zip(point, np.eye(len(point)), self.unknowns.values(), strict=True):
            step = STEP if at + STEP <= each.spreads_to(each.high) else -STEP
            columns.append((self.residuals(point + step * axis) - self.residuals(point)) / step)
        return np.nan_to_num(np.transpose(columns))


def _margins(residuals: Floats, jacobian: Floats) -> list[float]:
    """Return how many spreads each parameter can move, to first order, before the fit worsens."""
    allowed = NOTICEABLE[0] * (residuals @ residuals) + NOTICEABLE[1]
    sizes, directions = np.linalg.eigh(jacobian.T @ jacobian)
    margins = np.sqrt(allowed * (directions**2 @ (1 / np.maximum(sizes, 1e-15))))
    return np.where(margins < 100, margins, np.inf).tolist()
