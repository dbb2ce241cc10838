"""A search of a box for the least of an objective under constraints. It knows of no scenario.

Responses have flat stretches, steps and several valleys, on which a local search alone stalls. So
the whole box is scanned first, and scipy's searches then close in from the best points. The answer
is the best point that was tried, whatever any one search made of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize

from equilibrium.arrays import Floats

POINTS_ON_A_LINE, POINTS_PER_PARAMETER = 55, 195
"""The most points that are tried with one parameter, and for each of several."""
GRID = 17
NEAR_THE_LOW_END = (1e-6, 1e-4, 1e-3, 1e-2, 3e-2)
"""A generous upper bound leaves all that happens in these first shares of the way to it."""
PRECISION = 1e-5
DIFFERENCE = 1e-4
"""The step of a finite difference, which must stand well clear of the solver's tolerance."""
INWARDS = 0.05
"""A trial step from a bound goes this share of the way to the next point."""
FLAT = 1e-7
FAR = 1e6
"""Margins and scaled objectives are cut off here, since scipy's searches need finite numbers."""
STARTS = 3


class Score(NamedTuple):
    """What a point is worth. Each of its `margins` is negative where a constraint is broken."""

    objective: float
    margins: Floats

    @property
    def margin(self) -> float:
        """The margin of the tightest constraint."""
        return float(self.margins.min())

    @property
    def rank(self) -> tuple[bool, int, float]:
        """A key that sorts the best first: those that hold, by objective, and then near misses."""
        return self.margin < 0, round(max(-self.margin, 0) / FLAT), self.objective


class _Spent(Exception):
    """The search has tried as many points as it may."""


class _Holds(Exception):
    """A climb has reached a point at which the constraints hold."""


class BoxSearch:
    """One search between `low` and `high`. `evaluate` scores a batch of points."""

    def __init__(
        self, evaluate: Callable[[Sequence[Floats]], list[Score]], low: Floats, high: Floats
    ) -> None:
        self.evaluate, self.low, self.high = evaluate, low, high
        self.tried: dict[tuple[float, ...], Score] = {}
        self.budget = POINTS_ON_A_LINE if len(low) == 1 else POINTS_PER_PARAMETER * len(low)

    @property
    def best(self) -> Floats:
        """The best point so far."""
        return np.array(min(self.tried, key=lambda point: self.tried[point].rank))

    def scan(self, start: Floats) -> None:
        """Look over the whole box: along its diagonal, all through it, and near `start` and 0."""
        size, width = len(self.low), self.high - self.low
        # The smallest shares are only for vast bounds, as a quota of a few people is slow to solve.
        early = [share for share in NEAR_THE_LOW_END if share >= min(1e-2, 100 / width.min())]
        shares = np.outer([*np.linspace(0, 1, GRID), *early], np.ones(size))
        if size > 1:
            from scipy.stats import qmc  # It is slow to import.

            spread = qmc.Sobol(size, rng=0).random_base2(math.ceil(math.log2(16 * size)))
            shares = np.vstack([shares, np.eye(size), 1 - np.eye(size), spread])
        self._try([start, np.zeros(size), *(self.low + shares * width)])

    def close_in(self) -> Floats:
        """Improve on the scan while anything is gained and points are left. Return the best."""
        with suppress(_Spent):
            if len(self.low) == 1:
                self._search_line()
            else:
                self._search_space()
        return self._rounded_best()

    def at(self, point: Floats | float) -> Score:
        """Score a point, which is moved into the box if it lies outside."""
        key = self._key(point)
        if key not in self.tried:
            if len(self.tried) >= self.budget:
                raise _Spent
            self._try([np.array(key)])
        return self.tried[key]

    def _key(self, point: Floats | float) -> tuple[float, ...]:
        return tuple(np.clip(np.nan_to_num(point), self.low, self.high).tolist())

    def _try(self, points: Sequence[Floats]) -> None:
        new = [key for key in dict.fromkeys(map(self._key, points)) if key not in self.tried]
        self.tried.update(zip(new, self.evaluate([np.array(key) for key in new]), strict=True))

    def _rounded_best(self) -> Floats:
        """Prefer a point of five significant digits, where that costs next to nothing."""
        best = self.best
        score = self.at(best)
        rounded = np.array([float(f"{value:.5g}") for value in best])
        rounded[np.abs(best) < 1e-12 * (self.high - self.low)] = 0
        self._try([rounded])
        other = self.at(rounded)
        is_near = math.isclose(other.objective, score.objective, rel_tol=10 * PRECISION)
        return np.array(self._key(rounded)) if other.margin >= 0 and is_near else self.best

    def _find_edge(self, inside: Floats, outside: Floats) -> None:
        """Find where the constraints stop holding, between a point where they do and another."""
        step = outside - inside
        longest = np.argmax(np.abs(step) / (self.high - self.low))
        first, last = inside[longest], outside[longest]

        def margin(value: float) -> float:
            share = (value - first) / (last - first)
            return self.at(outside if share == 1 else inside + share * step).margin

        least = 1e-2 * PRECISION * abs(last - first)
        optimize.brentq(margin, first, last, xtol=least, rtol=PRECISION, disp=False)

    def _search_line(self) -> None:
        """Close in along one parameter, on what is most likely to improve the answer first."""
        self._refine_line()
        for left, middle, right in self._peaks():
            best = self.at(self.best)
            if best.margin < 0 or min(self.at(x).objective for x in (left, right)) < best.objective:
                self._climb_line(left, middle, right)
                self._refine_line()
        # What is left of the budget looks between the points, for a narrow stretch that holds.
        if self.at(self.best).margin < 0:
            for share in np.linspace(0, 1, 2 * GRID - 1)[1::2]:
                if self.at(self.low + share * (self.high - self.low)).margin >= 0:
                    self._refine_line()
                    return

    def _refine_line(self) -> None:
        """Find each edge that could beat the best point, and then a least between the edges."""
        if self.at(self.best).margin < 0:
            return
        edges = [
            (a, b) if self.at(a).margin >= 0 else (b, a)
            for a, b in pairwise(self._line())
            if (self.at(a).margin < 0) != (self.at(b).margin < 0)
            and not math.isclose(a, b, rel_tol=2 * PRECISION)
        ]
        for inside, outside in sorted(edges, key=lambda edge: self.at(edge[1]).objective):
            # A point that could not be solved has no objective, and may hide a better one.
            beyond, best = self.at(outside).objective, self.best[0]
            if beyond < self.at(best).objective or (inside == best and beyond == math.inf):
                self._find_edge(np.array([inside]), np.array([outside]))
        line, best = self._line(), self.best[0]
        at = line.index(best)
        left, right = line[max(at - 1, 0)], line[min(at + 1, len(line) - 1)]
        left, right = (x if self.at(x).objective < math.inf else best for x in (left, right))
        least = self.at(best).objective
        if not math.isfinite(least) or min(self.at(x).objective for x in (left, right)) < least:
            return
        if best in (left, right):  # At a bound, one step shows whether the objective falls inwards.
            inward = best + INWARDS * (left + right - 2 * best)
            if self.at(inward).objective >= least:
                return
        self._minimise_line(lambda x: self._scaled(self.at(x).objective, least), left, right)
        lowest = min((x for x in self._line() if left <= x <= right), key=self._objective_at)
        if self.at(lowest).margin < 0:
            self._find_edge(self.best, np.array([lowest]))

    def _objective_at(self, value: float) -> float:
        return self.at(value).objective

    def _line(self) -> list[float]:
        return sorted(point[0] for point in self.tried)

    def _peaks(self) -> list[tuple[float, float, float]]:
        """List the misses that are nearer than their neighbours, nearest first, with those."""
        line, peaks = self._line(), []
        for trio in zip([line[0], *line], line, [*line[1:], line[-1]], strict=False):
            left, middle, right = (self.at(x).margin for x in trio)
            if max(left, right) - FLAT <= middle < 0 and middle > min(left, right) + FLAT:
                peaks.append(trio)
        return sorted(peaks, key=lambda trio: self.at(trio[1]).rank)

    def _climb_line(self, left: float, middle: float, right: float) -> None:
        """Look for a point that holds around a near miss."""
        if middle in (left, right):
            inward = middle + INWARDS * (left + right - 2 * middle)
            if self.at(inward).margin <= self.at(middle).margin:
                return
        with suppress(_Holds):
            self._minimise_line(self._shortfall, left, right, steps=14)

    @staticmethod
    def _minimise_line(
        function: Callable[[float], float], left: float, right: float, steps: int = 25
    ) -> None:
        options = {"xatol": PRECISION * (right - left), "maxiter": steps}
        optimize.minimize_scalar(function, bounds=(left, right), method="bounded", options=options)

    def _shortfall(self, point: Floats | float) -> float:
        if (margin := self.at(point).margin) >= 0:
            raise _Holds
        return -margin

    @staticmethod
    def _scaled(objective: float, usual: float) -> float:
        scale = abs(usual) if 0 < abs(usual) < math.inf else 1.0
        return float(np.clip(objective / scale, -FAR, FAR))

    def _search_space(self) -> None:
        """Close in on several parameters: by slopes from several starts, then without slopes."""
        starts = self._starts()
        if self.at(self.best).margin < 0:
            with suppress(_Holds):
                for start in starts:
                    self._simplex(self._shortfall, start, self.budget // (2 * STARTS))
                return
        self._step_back_from(np.array(min(self.tried, key=lambda x: self.tried[x].objective)))
        for start in [self.best, *starts[1:]]:
            if len(self.tried) < self.budget / 2:
                self._follow_slopes(start)
        # Slopes say nothing at a step, such as a date, and mislead at a kink.
        while True:
            before = self.at(self.best).objective
            settled = self._follow_slopes(self.best)
            if not settled:
                self._simplex(self._if_it_holds, self.best, self.budget // 4)
            if not self.at(self.best).objective < before - PRECISION * abs(before):
                return

    def _starts(self) -> list[Floats]:
        """Return the best points of the scan that lie well apart."""
        starts: list[Floats] = []
        for point in map(np.array, sorted(self.tried, key=lambda x: self.tried[x].rank)):
            if all(np.max(np.abs(point - x) / (self.high - self.low)) > 0.25 for x in starts):
                starts.append(point)
        return starts[:STARTS]

    def _units(self, point: Floats) -> Floats:
        """Return a length for each parameter that suits a point, however generous the bounds."""
        width = self.high - self.low
        return width * (np.max((point - self.low) / width) or 1.0)

    def _if_it_holds(self, point: Floats) -> float:
        score = self.at(point)
        if score.margin < 0:
            return 2 * FAR - score.margin
        return self._scaled(score.objective, next(iter(self.tried.values())).objective)

    def _simplex(self, function: Callable[[Floats], float], start: Floats, points: int) -> None:
        units = self._units(start)
        first = (start - self.low) / units
        inward = np.where(start + 0.2 * units > self.high, -0.2, 0.2)
        simplex = np.vstack([first, first + np.diag(inward)])
        optimize.minimize(
            lambda x: function(self.low + x * units),
            first,
            method="Nelder-Mead",
            bounds=optimize.Bounds(0, (self.high - self.low) / units),
            options={"initial_simplex": simplex, "maxfev": points, "xatol": 1e-4, "fatol": np.inf},
        )

    def _follow_slopes(self, start: Floats) -> bool:
        """Run SLSQP from a point, and tell whether it settled where the constraints hold."""
        units, usual = self._units(start), self.at(start).objective
        top, downhill = (self.high - self.low) / units, -np.ones(len(start))

        def values(x: Floats) -> Floats:
            score = self.at(self.low + x * units)
            return np.append(self._scaled(score.objective, usual), score.margins)

        def slopes(x: Floats) -> Floats:
            # A flow that has fallen to nothing has a slope only on the side where it returns,
            # which is the side on which the objective is better.
            here, columns = values(x), []
            for i, axis in enumerate(np.eye(len(x))):
                for _ in range(2):
                    step = DIFFERENCE * downhill[i]
                    step = step if 0 <= x[i] + step <= top[i] else -step
                    change = values(x + step * axis) - here
                    if change[0] <= 0 or step * downhill[i] < 0:
                        break
                    downhill[i] *= -1
                columns.append(change / step)
            return np.array(columns).T.copy()

        found = optimize.minimize(
            lambda x: values(x)[0],
            (start - self.low) / units,
            jac=lambda x: slopes(x)[0],
            method="SLSQP",
            bounds=optimize.Bounds(0, top),
            constraints={
                "type": "ineq",
                "fun": lambda x: values(x)[1:],
                "jac": lambda x: slopes(x)[1:],
            },
            options={"maxiter": 25, "ftol": FLAT / 10},
        )
        end = self.low + found.x * units
        self._step_back_from(end)
        return bool(found.success) and self.at(end).margin > -PRECISION

    def _step_back_from(self, point: Floats) -> None:
        """Find the edge between the best point and a miss that has a better objective."""
        score, best = self.at(point), self.best
        if score.margin < 0 <= self.at(best).margin and score.objective < self.at(best).objective:
            self._find_edge(best, np.array(self._key(point)))
