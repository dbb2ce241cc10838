"""Fits parameters to counts of outcomes, links and locations, with or without a calendar.

Nothing is rescaled: the error is Σ |predicted − observed| / Σ observed over all the counts. Arrays
have the shape (times, things counted), where a time is a period or, without a calendar, a day.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats, Ints
from equilibrium.errors import quoted
from equilibrium.results.outcomes import naive_forecasts, observed_counts, relative_error
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.fitting.calibration import Calibration, described
from refugenet.fitting.least_squares import TRIALS, Estimate, Progress, Unknown
from refugenet.fitting.search import search
from refugenet.formats.observations import Observations
from refugenet.studies.evaluator import Evaluator, Values

COLUMNS = {"outcomes": "value", "locations": "population", "links": "flow"}
"""The tables of a result that can be counted, each with the column that is."""
TRIALS_IN_RANGE = 9


class Targets(NamedTuple):
    """The counts to meet, with NaN for a gap. `tables` gives the table of each id that is counted.

    Without a calendar `times` are days from `start`, or None if the counts have no days.
    """

    tables: Mapping[str, str]
    counts: Floats
    times: Ints | None
    start: date | None


def own_targets(scenario: Scenario) -> Targets:
    """Return the counts that the scenario's outcomes give as `observed`."""
    counted = {each.id: i for i, each in enumerate(scenario.outcomes) if each.observed is not None}
    tables = dict.fromkeys(counted, "outcomes")
    counts = observed_counts(scenario)[:, list(counted.values())]
    if (time := scenario.time) is None:
        return Targets(tables, counts, None, None)
    return Targets(tables, counts, np.arange(1, time.periods + 1), time.start)


def targets_in(found: Observations, scenario: Scenario, tables: Mapping[str, str]) -> Targets:
    """Return the counts of a file. `tables` gives the table of every id that it may name."""
    series = {name: each.combined() for name, each in found.counts.items()}
    if scenario.time:
        times = np.arange(1, scenario.time.periods + 1)
    else:
        times = np.unique(np.concatenate([each.days for each in series.values()]))
    counts = [pd.Series(each.people, each.days).reindex(times) for each in series.values()]
    return Targets({id: tables[id] for id in series}, np.transpose(counts), times, found.start)


def fit_targets(
    evaluator: Evaluator, targets: Targets, names: Sequence[str], train: float, progress: Progress
) -> Calibration:
    """Fit the parameters in `names` to the first `train` share of the times, and score the rest."""
    scenario, counts = evaluator.scenario, targets.counts
    times = np.zeros(1, int) if targets.times is None else targets.times
    split = last_of_training(times, train)
    is_early = times <= split
    known = counts[is_early]
    is_known = ~np.isnan(known)
    # Errors are shares of the mean total at one time, so that the misfit is about the score.
    scale = np.nansum(np.abs(known)) / len(known)
    if not scale:
        when = f" up to {'period' if scenario.time else 'day'} {split}"
        raise ScenarioError(
            "every count is 0 or missing" + ("" if is_early.all() else f"{when}; raise --train")
        )
    unknowns = {name: _unknown(scenario, name) for name in names}

    def residuals(values: Values) -> Floats:
        try:
            predicted, _ = _predict(evaluator, values, targets.tables, times[is_early])
        except ScenarioError:
            return np.full(known.shape, np.nan)
        return np.where(is_known, predicted - known, 0) / scale

    # A fault at the first guess is the user's to see.
    guesses = {name: each.guess for name, each in unknowns.items()}
    first, _ = _predict(evaluator, guesses, targets.tables, times[is_early])
    if (undefined := (np.isnan(first) & is_known).any(axis=0)).any():
        raise ScenarioError(
            f"the outcome {quoted([*targets.tables][undefined.argmax()])} is undefined at the "
            "first guess, where it has a count; mend its formula, or start elsewhere with --set"
        )
    estimates = search(residuals, unknowns, progress)
    fitted = {name: each.value for name, each in estimates.items()}
    predicted, results = _predict(evaluator, fitted, targets.tables, times)
    naive = naive_forecasts(counts, _inflow(results[0]), len(known))

    def error(forecast: Floats | None, when: np.ndarray) -> float | None:
        found = math.nan if forecast is None else relative_error(forecast[when], counts[when])
        return None if math.isnan(found) else found

    return Calibration(
        scenario=evaluator.scenario_at(fitted),
        estimates=estimates,
        errors={"train": error(predicted, is_early), "test": error(predicted, ~is_early)},
        baselines={name: error(forecast, ~is_early) for name, forecast in naive.items()},
        camps=pd.DataFrame(columns=["day", "camp", "observed", "predicted"]),
        outcomes=_table(scenario, targets, predicted),
        split=split,
        start=targets.start,
        converged=all(each.converged for each in results),
        notes=(
            *_notes_on_ranges(scenario, estimates),
            *_notes_on_counts(targets, predicted, is_early),
            *dict.fromkeys(note for each in results for note in each.notes),
        ),
    )


def last_of_training(times: Ints, train: float) -> int:
    """Return the last day or period of the first `train` share of the span of these times."""
    return int(times[0]) + max(round(train * (times[-1] - times[0] + 1)) - 1, 0)


def solve_days(evaluator: Evaluator, values: Values, days: Ints) -> tuple[list[Result], Ints]:
    """Solve the states in force in rounds `days`. Give the results, and which one is each day's."""
    first_rounds = [stage.first_round for stage in evaluator.scenario.stages]
    stages = np.searchsorted(first_rounds, days, "right") - 1
    needed, of_day = np.unique(stages, return_inverse=True)
    return evaluator.solve_stages(values, needed), of_day


def _inflow(result: Result) -> Floats | None:
    """Return the people who appear in each period, or None without a calendar."""
    if not result.scenario.time:
        return None
    return result.locations.groupby("period")["inflow"].sum().to_numpy()


def _unknown(scenario: Scenario, name: str) -> Unknown:
    """Start a parameter from its present value, and keep it within its range if it has one."""
    guess = scenario.parameters[name]
    if not (ends := scenario.ranges.get(name)):
        if math.isinf(guess):
            raise ScenarioError(
                f"{name} is {guess:g}, from which no fit can start; give it a first guess, as "
                f"--set {name}=1000, or a range in [ranges]"
            )
        return Unknown(guess, abs(guess) or 1.0, trials=TRIALS)
    low, high = ends[0], ends[-1]
    if low == high:
        raise ScenarioError(
            f"{name} cannot be fitted, as its range holds it at {low:g}; widen it in [ranges]"
        )
    guess = min(max(guess, low), high)
    spread = min(abs(guess) or math.inf, (high - low) / 4)
    across = (np.linspace(low, high, TRIALS_IN_RANGE) - guess) / spread
    # In a range far wider than the guess, even steps would pass over every value of its size.
    nearby = [shift for shift in TRIALS if across[0] < shift < across[-1] and spread == abs(guess)]
    return Unknown(guess, spread, low, high, trials=(*nearby, *across))


def _predict(
    evaluator: Evaluator, values: Values, tables: Mapping[str, str], times: Ints
) -> tuple[Floats, list[Result]]:
    """Return what the equilibrium gives for each count, and the results that it was read from."""
    if evaluator.scenario.time:
        result = evaluator.solve(values)
        return _read(result, tables)[times - 1], [result]
    results, of_day = solve_days(evaluator, values, times)
    return np.vstack([_read(each, tables) for each in results])[of_day], results


def _read(result: Result, tables: Mapping[str, str]) -> Floats:
    """Return a result's value of each id, with a row for each period, or one row if it has none."""
    periods = result.scenario.time.periods if result.scenario.time else 1
    values = np.zeros((periods, len(tables)))
    for name in set(tables.values()):
        table = getattr(result, name)
        columns = {id: column for column, id in enumerate(tables) if tables[id] == name}
        table = table[table["id"].isin(columns)]
        rows = table["period"].to_numpy() - 1 if result.scenario.time else 0
        where = rows, table["id"].map(columns).to_numpy(int)
        np.add.at(values, where, table[COLUMNS[name]].to_numpy(float))
    return values


def _table(scenario: Scenario, targets: Targets, predicted: Floats) -> pd.DataFrame:
    """Tabulate the counts and the predictions, with a row for each time and id."""
    table = pd.DataFrame({"id": [*targets.tables] * len(predicted)})
    if targets.times is not None:
        table["period" if scenario.time else "day"] = np.repeat(targets.times, len(targets.tables))
    if scenario.time and scenario.time.start:
        table["date"] = [str(scenario.time.date_of(period)) for period in table["period"]]
    return table.assign(observed=targets.counts.ravel(), predicted=predicted.ravel())


def _notes_on_ranges(scenario: Scenario, estimates: Mapping[str, Estimate]) -> Iterator[str]:
    for name, each in estimates.items():
        ends = scenario.ranges.get(name)
        if (
            ends
            and each.pinned
            and any(math.isclose(each.value, ends[i], rel_tol=1e-5) for i in (0, -1))
        ):
            yield (
                f"The fit puts {described(scenario, name)} at {each.value:,.6g}, the edge of its "
                "range. A value beyond it may fit better; if one could be true, widen the range "
                "in [ranges]."
            )


def _notes_on_counts(targets: Targets, predicted: Floats, is_early: np.ndarray) -> Iterator[str]:
    is_counted = ~np.isnan(targets.counts)
    for id, counted, values in zip(targets.tables, is_counted.T, predicted.T, strict=True):
        if counted.any() and not counted[is_early].any():
            yield f"{quoted(id)} has no count to train on, so the naive rules forecast 0 for it."
        if np.isnan(values[counted]).any():
            yield f"The outcome {quoted(id)} is undefined where it has a count, so it has no error."
