"""The trials of a search, which solve the scenario at given values, and at each draw if asked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from refugenet.studies.blocks import Block
from refugenet.studies.evaluator import Evaluator, Values
from refugenet.studies.runner import Runner
from refugenet.studies.seeking.box import FAR, Score
from refugenet.studies.seeking.question import Question, Readout, room
from refugenet.studies.store import Done

SOLVES_IN_A_JOB = 4


@dataclass(frozen=True)
class Target:
    """How one target of a search stands at the answer.

    Attributes
    ----------
    condition : str
        The target, as it was given.
    left, right : float
        Its two sides, in the period in which it is tightest. With draws, they are those of the
        tightest draw that is needed to make up the share `sure`. Never is infinite.
    holds : bool
        Whether it holds: in every period, and in enough of the draws.
    period : int or None
        That period, for a target that is read in each period of a calendar.
    share : float or None
        With draws, the share of them in which it holds.
    """

    condition: str
    left: float
    right: float
    holds: bool
    period: int | None = None
    share: float | None = None


class Trial(NamedTuple):
    """The objective at some values, and `sides` of the shape (draws, targets, periods, 2).

    Without draws there is one, at the stated values. The sides of a failed solve are NaN.
    """

    objective: float
    sides: Floats


@dataclass(frozen=True)
class _Reader:
    """A function from a block of `points` to their readings, which can be sent to a worker."""

    question: Question
    evaluator: Evaluator
    points: Sequence[Values]
    is_cold: bool

    def __call__(self, block: Block) -> Done:
        rows: list[Readout | str] = []
        for values in self.points[block.start : block.stop]:
            try:
                rows.append(self.question.read(values, self._figures(values)))
            except ScenarioError as error:
                rows.append(str(error))
        return Done(rows)

    def _figures(self, values: Values) -> Floats:
        if not self.is_cold or self.evaluator.scenario.time:  # A calendar is always solved cold.
            return self.evaluator.measure(values)
        result = self.evaluator.solve(values)
        if not result.converged:
            raise ScenarioError(f"the solver did not converge: it stopped at gap {result.gap:.2g}")
        return np.array([[*result.outcomes["value"], result.movers, result.welfare]])


class Trials:
    """The solves of one search. The targets must hold in the share `sure` of the `draws`.

    `failures` holds the cause of each solve that failed, and such a solve meets no target.
    """

    def __init__(
        self,
        question: Question,
        evaluator: Evaluator,
        runner: Runner,
        draws: Sequence[Values] = (),
        sure: float = 1.0,
    ) -> None:
        self.question, self.evaluator, self.draws = question, evaluator, draws
        self.runner = replace(runner, progress=None)
        self.needed = max(math.ceil(sure * len(draws) - 1e-9), 1)
        self.solves = 0
        self.failures: list[str] = []
        self._scales: Floats | None = None

    def run(self, points: Sequence[Values], *, cold: bool = False) -> list[Trial]:
        """Solve at each point: at every draw, and at the stated values if they are needed."""
        if not points:
            return []
        is_stated = not self.draws or self.question.objective_needs_a_solve
        cases = [*[{}] * is_stated, *self.draws]
        readings = self._read([{**case, **point} for point in points for case in cases], cold)
        # Workers that were asked for start again for each batch, which pays only for the scan.
        if (self.runner.workers or 1) > 1 and len(points) > 1:
            self.runner = replace(self.runner, workers=1)
        trials = []
        for first in range(0, len(readings), len(cases)):
            own = readings[first : first + len(cases)]
            objectives = [each.objective for each in (own[:1] if is_stated else own)]
            objective = next((each for each in objectives if not math.isnan(each)), math.nan)
            drawn = own[-(len(self.draws) or 1) :]
            trials.append(Trial(objective, np.array([each.sides for each in drawn])))
        return trials

    def score(self, trial: Trial, sign: float) -> Score:
        """Score a trial for the search, which makes `sign` times the objective least."""
        margins = self._margins(trial)
        if self.draws:  # This quantile has a slope, where the share that holds has only steps.
            margins = np.sort(margins.min(axis=(1, 2)))[[-self.needed]]
        if math.isnan(trial.objective):
            return Score(math.inf, np.full(margins.size, -FAR))
        return Score(sign * trial.objective, margins.ravel())

    def targets(self, trial: Trial) -> tuple[Target, ...]:
        """Say how each target stands in a trial."""
        margins, holds, found = self._margins(trial), self._holds(trial), []
        for index, text in enumerate(self.question.texts):
            draw = np.lexsort((margins[:, index].min(axis=1), holds[:, index]))[-self.needed]
            period = int(margins[draw, index].argmin())
            left, right = trial.sides[draw, index, period].tolist()
            when = period + 1 if self.question.is_by_period[index] else None
            share = float(holds[:, index].mean()) if self.draws else None
            found.append(Target(text, left, right, bool(holds[draw, index]), when, share))
        return tuple(found)

    def held(self, trial: Trial) -> int:
        """Count the draws in which all the targets hold together."""
        return int(self._holds(trial).all(axis=1).sum())

    def meets(self, trial: Trial) -> bool:
        """Tell whether the targets hold together in enough of the draws."""
        return self.held(trial) >= self.needed

    def _holds(self, trial: Trial) -> np.ndarray:
        return np.array(
            [
                [
                    all(condition.holds(*pair) for pair in periods)
                    for condition, periods in zip(self.question.conditions, draw, strict=True)
                ]
                for draw in trial.sides.tolist()
            ]
        )

    def _margins(self, trial: Trial) -> Floats:
        """Return the room by draw, target and period, as a share of that target's usual size."""
        if self._scales is None:  # They are fixed by the first trial, so that misses compare.
            sizes = np.abs(trial.sides)
            self._scales = sizes.max(axis=(0, 2, 3), where=np.isfinite(sizes), initial=1.0)
        rooms = [room(each, trial.sides[:, n]) for n, each in enumerate(self.question.conditions)]
        return np.clip(np.stack(rooms, axis=1) / self._scales[:, None], -FAR, FAR)

    def _read(self, points: Sequence[Values], cold: bool) -> list[Readout]:
        time = self.question.scenario.time
        shape = len(self.question.texts), time.periods if time else 1, 2
        readings = [Readout(math.nan, np.full(shape, np.nan))] * len(points)
        starts = range(0, len(points), SOLVES_IN_A_JOB)
        jobs = [Block(start, min(start + SOLVES_IN_A_JOB, len(points))) for start in starts]
        work = _Reader(self.question, self.evaluator, points, cold)
        runner = self.runner if len(jobs) > 1 else Runner(workers=1)
        for block, done in runner.run(work, jobs, None, may_run_here=True):
            if done.error:
                raise ScenarioError(f"the search was cut short: {done.error}")
            for index, row in enumerate(done.rows, block.start):
                if isinstance(row, str):
                    self.failures.append(row)
                else:
                    readings[index] = row
        self.solves += len(points)
        return readings
