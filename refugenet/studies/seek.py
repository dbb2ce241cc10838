"""A search finds the values of some parameters that meet targets at the least of an objective."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError, ScenarioWarning, quoted, unknown
from equilibrium.results.comparison import Comparison
from equilibrium.results.result import Presentable, Result
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.fields import at_values, warn_outside_range
from refugenet.formats.building import Spelling
from refugenet.formats.toml import to_toml
from refugenet.loading import Source, load
from refugenet.studies.blocks import drawn_values
from refugenet.studies.compare import compare
from refugenet.studies.design import Alternative, idle_temperature
from refugenet.studies.draws import DrawStudy
from refugenet.studies.evaluator import Evaluator, Values
from refugenet.studies.events import overridden, state_shown
from refugenet.studies.runner import Runner
from refugenet.studies.seeking.box import FLAT, BoxSearch, Score
from refugenet.studies.seeking.question import Question
from refugenet.studies.seeking.trials import Target, Trial, Trials

Bounds = Mapping[str, tuple[float, float]]

USUALLY_SURE = 0.9
FILES = ("seek.json", "scenario.toml", "report.html")
SEARCH_TOLERANCE = 1e-8
"""Warm solves stop at this gap, which a tiny quota reaches far sooner than the usual one."""


@dataclass(frozen=True)
class Search(Presentable):
    """What `seek` found: the best values that meet the targets, or else the nearest miss.

    Attributes
    ----------
    found : bool
        Whether the targets hold together at `parameters`, in a fresh solve.
    parameters : dict of str to float
        The value of each varied parameter.
    objective : float
        The value of `formula` there.
    targets : tuple
        For each target, its `condition`, its sides `left` and `right` where it is tightest, that
        `period`, whether it `holds`, and with draws the `share` of them in which it does.
    solves : int
        How many equilibria were solved, with those of the check and the comparison.
    goal : {"least", "most"}
        What was sought of the objective.
    formula : str
        The objective.
    bounds : dict of str to (float, float)
        The bounds of each varied parameter.
    seed : int
        The seed of any draws.
    base_meets : bool
        Whether the scenario meets the targets as it stands.
    comparison : Comparison
        The base and then the answer, which shows who gains and who loses by it.
    notes : tuple of str
        What to bear in mind, such as that the best found is not proved best.
    draws : int or None
        The number of draws, if there were any.
    sure, share : float or None
        The share of the draws in which the targets had to hold together, and that in which they do.
    """

    found: bool
    parameters: dict[str, float]
    objective: float
    targets: tuple[Target, ...]
    solves: int
    goal: str
    formula: str
    bounds: dict[str, tuple[float, float]]
    seed: int
    base_meets: bool
    comparison: Comparison = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    draws: int | None = None
    sure: float | None = None
    share: float | None = None

    @property
    def result(self) -> Result:
        """The equilibrium at `parameters`."""
        return list(self.comparison.results.values())[-1]

    @property
    def scenario(self) -> Scenario:
        """The scenario with the values in `parameters`."""
        return self.result.scenario

    def to_dict(self) -> dict[str, Any]:
        """Return the answer as plain data for JSON.

        Returns
        -------
        dict
            It has `found`, `parameters`, `objective`, `targets`, `solves`, `base_meets` and
            `notes`, and with draws also `draws`, `sure` and `share`. Never, and a value that is
            undefined, are None.
        """

        def plain(value: Any) -> Any:
            return None if isinstance(value, float) and not math.isfinite(value) else value

        drawn = {"draws": self.draws, "sure": self.sure, "share": self.share}
        return {
            "found": self.found,
            "parameters": dict(self.parameters),
            "objective": plain(self.objective),
            "targets": [
                {key: plain(value) for key, value in vars(each).items() if value is not None}
                for each in self.targets
            ],
            "solves": self.solves,
            "base_meets": self.base_meets,
            "notes": list(self.notes),
            **(drawn if self.draws else {}),
        }

    def write(self, folder: Any) -> None:
        """Write the answer, its scenario and the report into an open folder. `save` takes a path.

        Parameters
        ----------
        folder : OutputFolder
            The folder that is being written.
        """
        folder.write_json("seek.json", self.to_dict())
        folder.write_text("scenario.toml", to_toml(self.scenario))
        folder.write_table("targets.csv", pd.DataFrame(map(vars, self.targets)))
        super().write(folder)


def seek(
    scenario: Source,
    vary: Bounds,
    targets: Sequence[str] | str,
    *,
    least: str | None = None,
    most: str | None = None,
    draws: int | None = None,
    sure: float | None = None,
    seed: int = 0,
    temperature: float | None = None,
    events: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Search:
    """Find values of some parameters that meet every target, at the least or most of a formula.

    It looks over the whole box of bounds, closes in, and checks the answer by a fresh solve. The
    best that it finds is not proved best.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario, or anything that `load` takes.
    vary : mapping of str to (float, float)
        The lower and upper bound of each parameter to vary.
    targets : sequence of str, or str
        Conditions such as "p[camp] <= 50000". They may name parameters, `movers`, `welfare`, and
        outcomes, which stand for their overall figures. With a calendar, a target on `p` or `f`
        must hold in every period.
    least : str, optional
        The formula to make least, which may name the same things. By default it is the sum of the
        varied parameters. With a calendar, `p` and `f` in it are sums over the periods.
    most : str, optional
        A formula to make most, in place of `least`.
    draws : int, optional
        Test the targets at this many draws of the scenario's ranges, rounded up to a power of two.
        A varied parameter is not drawn, and the objective is taken at the stated values.
    sure : float, optional
        The share of the draws in which the targets must hold together. The default is 0.9.
    seed : int, default 0
        The seed of the draws.
    temperature : float, optional
        The noise of logit choice, as in `solve`. By default it is the scenario's own.
    events : {"before", "after"}, optional
        Which state to solve of a scenario with events and no calendar. The default is "before".
    workers : int, optional
        The number of processes on this machine that share the look over the box. By default they
        start only for work that would take over 20 seconds.
    scheduler : str, optional
        The address of a Dask scheduler to use in place of `workers`.
    progress : callable, optional
        A function that is called with each line of progress.

    Returns
    -------
    Search
        The answer and its comparison with the base. If nothing meets the targets, `found` is false
        and the answer is the nearest miss.

    Raises
    ------
    ScenarioError
        If a bound, a target or the objective is unsound, or if no varied parameter moves a target
        that is missed.

    Examples
    --------
    >>> import refugenet
    >>> search = refugenet.seek("two-countries-quota", {"quota": (0, 200)}, ["p[2] <= 170"])
    >>> search.found, search.parameters
    (True, {'quota': 30.0})
    """
    runner = Runner(workers, scheduler, progress=progress)
    base = scenario if isinstance(scenario, Scenario) else load(scenario)
    bounds, texts = _checked_bounds(base, vary), _checked_targets(targets)
    if least is not None and most is not None:
        raise ScenarioError("give a formula to make least or one to make most, not both")
    formula = str(next(each for each in (least, most, " + ".join(bounds)) if each is not None))
    question = Question(base, bounds, texts, formula)
    state, share_needed = state_shown([base], events, usual="before"), _checked_share(sure, draws)
    evaluator = Evaluator(question.probed, temperature, state == "after", SEARCH_TOLERANCE)
    drawn = () if draws is None else _draws(evaluator, bounds, draws, seed)
    trials = Trials(question, evaluator, runner, drawn, share_needed)
    [at_base] = trials.run([{}], cold=True)
    seeker = _Seeker(trials, bounds, 1 if most is None else -1, at_base, runner.report)
    values, answer = seeker.run(cold=False)
    for name, value in values.items():
        warn_outside_range(name, [value], base.ranges.get(name))
    unheeded = overridden(base, bounds, "the search only sets") if state == "after" else []
    for note in (*unheeded, *(() if temperature is None else idle_temperature(base, bounds))):
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    name = ", ".join(f"{name}={value:.6g}" for name, value in values.items())
    policies = {base.name: base, name + " (found)" * (name == base.name): at_values(base, values)}
    return Search(
        found=trials.meets(answer),
        parameters=values,
        objective=answer.objective,
        targets=trials.targets(answer),
        solves=trials.solves + len(policies),
        goal="least" if most is None else "most",
        formula=formula,
        bounds=bounds,
        seed=seed,
        base_meets=trials.meets(at_base),
        comparison=compare(policies, temperature=temperature, events=events),
        notes=seeker.notes(values, answer),
        draws=len(drawn) or None,
        sure=share_needed if drawn else None,
        share=trials.held(answer) / len(drawn) if drawn else None,
    )


@dataclass
class _Seeker:
    """The steps of one search, which makes `sign` times the objective least."""

    trials: Trials
    bounds: Bounds
    sign: int
    at_base: Trial
    report: Callable[[str], None]

    def run(self, cold: bool) -> tuple[dict[str, float], Trial]:
        """Return the best values, and a fresh trial of them."""
        trials, seen = self.trials, [self.at_base]
        trials.score(self.at_base, self.sign)  # The base sets the size of each target.

        def evaluate(points: Sequence[Floats]) -> list[Score]:
            found = trials.run([self._named(point) for point in points], cold=cold)
            if len(points) > 1:
                seen.extend(found)
            else:
                self.report(f"closing in: {trials.solves:,} solves")
            return [trials.score(each, self.sign) for each in found]

        low, high = np.array(list(self.bounds.values())).T
        box = BoxSearch(evaluate, low, high)
        self.report("looking over the bounds")
        box.scan(np.array([trials.question.scenario.parameters[name] for name in self.bounds]))
        if all(np.isnan(each.sides).all() for each in seen[1:]):
            cause = trials.failures[-1] if trials.failures else "the targets are undefined"
            raise ScenarioError(f"nothing within the bounds could be tried: {cause}")
        best = box.close_in()
        if box.at(best).margin < 0:
            self._refuse_unmoved(seen, self._named(best))
        self.report("checking the answer by a fresh solve")
        [answer] = trials.run([self._named(best)], cold=True)
        if not cold and box.at(best).margin >= 0 and not trials.meets(answer):
            # Where there are several equilibria, a warm start may find another than `solve` does.
            return self.run(cold=True)
        return self._named(best), answer

    def notes(self, values: Values, answer: Trial) -> tuple[str, ...]:
        """Say what a reader of the answer should bear in mind."""
        trials, notes = self.trials, []
        if trials.meets(self.at_base):
            notes.append("The base already meets the targets.")
        if trials.meets(answer):
            notes.append("This is the best that the search found. It is not proved best.")
        else:
            notes.append(
                "Nothing that was tried within the bounds meets the targets, and this is the "
                "nearest miss. That does not prove that nothing would."
            )
        if at_top := [name for name, value in values.items() if value == self.bounds[name][1]]:
            notes.append(f"A higher bound on {' or '.join(at_top)} may do better.")
        if trials.failures:
            notes.append(
                f"{len(trials.failures):,} of {trials.solves:,} solves failed, and count as "
                f"misses. In the first, {trials.failures[0]}"
            )
        return tuple(notes)

    def _named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.bounds, point.tolist(), strict=True))

    def _refuse_unmoved(self, seen: Sequence[Trial], nearest: Values) -> None:
        """Refuse a target that is missed, and is the same at the base and all over the box."""
        seen = [*seen, *self.trials.run([nearest])]
        solved = [each for each in seen if not np.isnan(each.sides).all()]
        for index, target in enumerate(self.trials.targets(solved[0])):
            sides = np.array([each.sides[:, index] for each in solved])
            is_unmoved = np.allclose(sides, sides[0], FLAT, FLAT, equal_nan=True)
            if is_unmoved and not target.holds and len(solved) > 1:
                raise ScenarioError(
                    f"no varied parameter moves the target {quoted(target.condition)}: its sides "
                    f"are {target.left:,.6g} and {target.right:,.6g} wherever "
                    f"{' and '.join(self.bounds)} went; vary another parameter, or widen the bounds"
                )


def _checked_bounds(scenario: Scenario, vary: Bounds) -> dict[str, tuple[float, float]]:
    if not isinstance(vary, Mapping) or not vary:
        raise ScenarioError("name a parameter to vary, with its bounds, as in quota=0:200000")
    bounds, spelt = {}, Spelling(scenario.parameters)
    for given, ends in vary.items():
        if (name := spelt(str(given))) not in scenario.parameters:
            raise ScenarioError(unknown("parameter", name, scenario.parameters))
        pair = list(ends) if isinstance(ends, Sequence | np.ndarray) else []
        if len(pair) != 2 or not all(isinstance(x, Real) and math.isfinite(x) for x in pair):
            raise ScenarioError(
                f"the bounds of {name} must be two finite numbers, not {quoted(ends)}"
            )
        low, high = map(float, pair)
        if low > high:
            raise ScenarioError(
                f"the bounds of {name} are reversed; give the lower first, as {high:g}:{low:g}"
            )
        if low == high:
            raise ScenarioError(f"both bounds of {name} are {low:g}; widen them, or just set it")
        if name in bounds:
            raise ScenarioError(f"{name} is varied twice; give it one pair of bounds")
        bounds[name] = low, high
    return bounds


def _checked_targets(targets: Sequence[str] | str) -> list[str]:
    texts = [targets] if isinstance(targets, str) else list(targets or ())
    if not texts or not all(isinstance(text, str) for text in texts):
        raise ScenarioError('give a target as the text of a condition, such as "p[camp] <= 50000"')
    return texts


def _checked_share(sure: float | None, draws: int | None) -> float:
    if sure is None:
        return USUALLY_SURE
    if draws is None:
        raise ScenarioError("--sure is a share of draws, so it needs --draws, as in --draws 256")
    if not isinstance(sure, Real) or not 0 < sure <= 1:
        raise ScenarioError(f"--sure is a share above 0 and up to 1, as in 0.9, not {quoted(sure)}")
    return float(sure)


def _draws(evaluator: Evaluator, varied: Bounds, count: int, seed: int) -> list[dict[str, float]]:
    """Return the values at the base's own draws, which are those that a comparison would take."""
    scenario, temperature = evaluator.scenario, evaluator.temperature
    if scenario.ranges and scenario.ranges.keys() <= varied.keys():
        raise ScenarioError(
            "--draws needs a parameter to draw, and all that have a range are varied; give "
            "another one a range in [ranges]"
        )
    follows = temperature is None and isinstance(scenario.temperature, str)
    fixed = scenario.logit_temperature if temperature is None else temperature or None
    base = Alternative(scenario.name, scenario, fixed, evaluator.after_events, follows)
    study = DrawStudy([base], count, seed)
    return drawn_values(base, study.design, study.measures)
