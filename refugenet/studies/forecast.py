"""The forecast of camp populations in a Flee folder's crisis, and its fit to the first days.

In each period the new arrivals reach an equilibrium, and then stay where they are. The form and
every setting here were chosen on training days alone; docs/explanation/trust.md says how.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.solvers.solution import Solution
from refugenet.fitting import calibration as score
from refugenet.fitting.calibration import Calibration, Errors, camp_table, shares
from refugenet.fitting.crisis_model import ASSUMPTIONS, CrisisDay, CrisisModel, whole_people
from refugenet.fitting.least_squares import Estimate, Progress, Unknown, estimate
from refugenet.formats.flee.crisis import Crisis
from refugenet.formats.text import listing
from refugenet.studies.evaluator import Evaluator

UNKNOWNS = {
    "reach": Unknown(ASSUMPTIONS["reach"], 1.5, low=30, high=10_000, by_ratio=True),
    "community": Unknown(ASSUMPTIONS["community"], 0.5, low=0, high=1.5),
}
REGULARISATION = 0.2
WINDOWS, PERIODS_IN_WINDOW = 5, 4
WINDOW_SHARE = 3 / 7
"""A window is this share of the training days, so by default it is as long as the test."""
FEWEST_TRAINING_DAYS = 5
TOLERANCE, MAX_ITERATIONS = 1e-6, 300
GOOD_ENOUGH_GAP = 1e-4
PERIODS = 6


def calibrate_crisis(
    crisis: Crisis, train: float, held: Mapping[str, float], progress: Progress = None
) -> Calibration:
    """Fit those of `UNKNOWNS` that are not `held` at a value, and score the forecast."""
    split = min(round(train * crisis.days), crisis.days - 1) - 1
    crisis, notes = _counted_camps_only(crisis)
    past = crisis.known_on(split)
    _check_training_days(past, split)
    days = np.arange(crisis.days)
    observed = np.vstack([past.counted_on(days[: split + 1]), crisis.counted_on(days[split + 1 :])])
    fit = _fit(crisis, observed, split, held, progress)
    capacities = np.array([crisis.places[camp].size or np.nan for camp in crisis.counts])
    unlimited = fit
    if not np.isnan(capacities).all():
        report = progress and (lambda line: progress(f"without capacities, {line}"))
        unlimited = _fit(crisis.without_capacities(), observed, split, held, report)
    scenario, shortage = _next_arrivals(past, observed[: split + 1], fit.values)
    return Calibration(
        scenario=scenario,
        estimates=fit.estimates,
        errors=fit.errors,
        baselines=score.baseline_errors(observed[split + 1 :], observed[split], capacities),
        without_capacities=unlimited.errors,
        camps=camp_table(days, list(crisis.counts), observed, fit.predicted),
        split=split,
        restarts=_restarts(split),
        start=crisis.start,
        converged=fit.converged and unlimited.converged,
        notes=notes + _notes_on_counts(crisis, observed, split) + shortage,
    )


class Forecaster:
    """A forecaster of how people divide among camps.

    It reads no counts: it is told where people were on the first day, and each later total.
    `converged` says whether every solve so far came close enough to its equilibrium.
    """

    def __init__(self, crisis: Crisis) -> None:
        self.crisis, self.model = crisis, CrisisModel(crisis)
        self.camps = list(crisis.counts)
        self.capacities = np.array([crisis.places[camp].size or np.inf for camp in self.camps])
        self._camp_numbers = np.array([list(crisis.places).index(camp) for camp in self.camps])
        self.converged = True
        # Each period's latest solution is the warm start of its next solve.
        self._solved: dict[tuple[int, int], Solution] = {}

    def period_ends(self, first_day: int, last_day: int, periods: int) -> Ints:
        """Return the days that bound the periods: evenly spaced ones, and each closure's eve."""
        eves = [day - 1 for day in self.crisis.closure_days() if first_day < day <= last_day]
        return np.union1d(np.linspace(first_day, last_day, periods + 1).round(), eves).astype(int)

    def populations(
        self, values: Mapping[str, float], days: Ints, start: Floats, totals: Floats
    ) -> Floats:
        """Forecast the populations by day and camp, from `start` on the first of the `days`.

        People who find no place try again in the next period.
        """
        states = [start]
        for (eve, last), total in zip(pairwise(days.tolist()), totals[1:], strict=True):
            settled, arrivals = states[-1], total - states[-1].sum()
            if arrivals >= 1:
                states.append(self._after_arrivals(values, eve + 1, last, settled, arrivals))
            else:  # Where the total falls, all camps shrink alike.
                states.append(shares(settled) * total)
        return np.array(states)

    def daily(
        self, values: Mapping[str, float], first: int, start: Floats, totals: Floats
    ) -> Floats:
        """Forecast each day from `first` on, for as many days as there are `totals`."""
        ends = self.period_ends(first, first + len(totals) - 1, PERIODS)
        at_ends = shares(self.populations(values, ends, start, totals[ends - first]))
        days = first + np.arange(len(totals))
        return np.transpose([np.interp(days, ends, camp) for camp in at_ends.T]) * totals[:, None]

    def _after_arrivals(
        self, values: Mapping[str, float], first: int, last: int, settled: Floats, arrivals: float
    ) -> Floats:
        """Return the camps' populations once the arrivals of one period have settled."""
        origins = self.crisis.flight_shares(first, last + 1)
        day = CrisisDay(
            {name: share * arrivals for name, share in origins.items()},
            dict(zip(self.camps, settled.tolist(), strict=True)),
            self.crisis.closed_on(first),
        )
        data = self.model.data(day)
        data["parameters"] |= values
        scenario, period = Scenario.from_dict(data), (first, last)
        # Each trial settles other people before this period, so its scenario is a new one.
        evaluator = Evaluator(
            scenario, tol=TOLERANCE, max_iterations=MAX_ITERATIONS, start=self._solved.get(period)
        )
        self._solved[period] = evaluator.solve_warm(must_converge=False)
        network, flows = scenario.network, self._solved[period].route_flows
        self.converged &= flows.gap <= GOOD_ENOUGH_GAP
        settling = network.costs.term[0, network.n_links + self._camp_numbers]
        after = settled + flows.volumes[settling]
        # A camp with room for part of a person is full.
        return np.where(abs(after - self.capacities) < 0.5, self.capacities, after)


class _FittedForecast(NamedTuple):
    """The fitted values, with their predictions for every day and camp, and the errors of those."""

    estimates: dict[str, Estimate]
    values: dict[str, float]
    predicted: Floats
    errors: Errors
    converged: bool


def _fit(
    crisis: Crisis, observed: Floats, split: int, held: Mapping[str, float], progress: Progress
) -> _FittedForecast:
    """Estimate the parameters on the days up to `split`, and forecast every day with them."""
    known, later = observed[: split + 1], observed[split + 1 :]
    trainer, forecaster = Forecaster(crisis.known_on(split)), Forecaster(crisis)
    estimates = _train(trainer, known, held, progress)
    values = {**held, **{name: each.value for name, each in estimates.items()}}
    totals = observed.sum(axis=1)
    stretches = [
        forecaster.daily(values, first, known[first], totals[first : last + 1])[1:]
        for first, last in pairwise([*_restarts(split), len(observed) - 1])
    ]
    predicted = np.vstack([known[:1], *stretches])
    errors = {
        "train": score.error(predicted[: split + 1], known),
        "test": score.error(predicted[split + 1 :], later),
    }
    return _FittedForecast(
        estimates, values, predicted, errors, trainer.converged and forecaster.converged
    )


def _train(
    forecaster: Forecaster, known: Floats, held: Mapping[str, float], progress: Progress
) -> dict[str, Estimate]:
    """Estimate the parameters by forecasting overlapping windows of the training days.

    Each window starts from its first counts, so training rehearses the task of the test.
    """
    split, totals = len(known) - 1, known.sum(axis=1)
    length = _window(split)
    windows = [
        forecaster.period_ends(first, min(first + length, split), PERIODS_IN_WINDOW)
        for first in np.linspace(0, split - max(length // 2, 1), WINDOWS).astype(int)
    ]
    ends = np.concatenate([days[1:] for days in windows])

    def residuals(values: dict[str, float]) -> Floats:
        forecasts = [
            forecaster.populations({**held, **values}, days, known[days[0]], totals[days])[1:]
            for days in windows
        ]
        return score.residuals(np.vstack(forecasts), known[ends])

    unknowns = {name: each for name, each in UNKNOWNS.items() if name not in held}
    return estimate(residuals, unknowns, progress, regularisation=REGULARISATION)


def _window(split: int) -> int:
    """Return the number of days in a training window."""
    return max(int(split * WINDOW_SHARE), 1)


def _restarts(split: int) -> tuple[int, ...]:
    """Return the days on which the forecast starts again from the observed counts.

    Training days are thus scored as forecasts of a window's length, like the test days.
    """
    return *range(0, split, _window(split)), split


def _next_arrivals(
    past: Crisis, known: Floats, values: Mapping[str, float]
) -> tuple[Scenario, tuple[str, ...]]:
    """Return the scenario of those who come after the split, and a note if they were cut down.

    They are a window's worth at the mean pace, up to half the room left: in full camps no policy
    would make a difference.
    """
    split, totals = len(known) - 1, known.sum(axis=1)
    settled = dict(zip(past.counts, known[-1].round().tolist(), strict=True))
    expected = WINDOW_SHARE * (totals.max() - totals[0]) or totals.max() / 10
    arrivals = min(expected, past.room(settled) / 2 or np.inf)
    fleeing = whole_people(past.flight_shares(split - _window(split), split + 1), arrivals)
    data = CrisisModel(past).data(CrisisDay(fleeing, settled, past.closed_on(split + 1)))
    data["parameters"] |= values
    scenario = Scenario.from_dict(data | {"name": f"{data['name']}, fitted"})
    shortage = (
        f"The fitted scenario has {sum(fleeing.values()):,.0f} arrivals, half the places left, "
        f"where the pace so far would bring {expected:,.0f}. Set arrivals and the capacities for "
        "your own question."
    )
    return scenario, (shortage,) if arrivals < expected else ()


def _counted_camps_only(crisis: Crisis) -> tuple[Crisis, tuple[str, ...]]:
    """Turn camps without counts into towns, since the observed total leaves their people out."""
    uncounted = [camp for camp in crisis.camps if camp.name not in crisis.counts]
    if not uncounted:
        return crisis, ()
    towns = {camp.name: camp._replace(kind="town") for camp in uncounted}
    note = f"Camps with no counts are treated as towns: {listing(list(towns))}."
    return replace(crisis, places={**crisis.places, **towns}), (note,)


def _check_training_days(past: Crisis, split: int) -> None:
    """Refuse a crisis whose training days are too few or too empty to fit on."""
    if len(past.counts) < 2:
        raise ScenarioError(
            f"{len(past.counts)} of the camps have counts, and a fit needs two; it takes "
            "input_csv/sim_period.csv, and source_data/data_layout.csv with a file for each camp"
        )
    if split + 1 < FEWEST_TRAINING_DAYS:
        raise ScenarioError(
            f"a fit needs {FEWEST_TRAINING_DAYS} training days, not {split + 1}; raise --train"
        )
    if not past.counted_on(np.array([split])).any():
        raise ScenarioError(
            f"no camp has anyone in it on day {split}, the last of training, by the counts up to "
            "then; check StartDate against the counts' dates, or raise --train"
        )
    if not past.conflict:
        raise ScenarioError(f"there is no conflict up to day {split}, the last of training")


def _notes_on_counts(crisis: Crisis, observed: Floats, split: int) -> tuple[str, ...]:
    """Return notes on anything in the counts that makes the test errors misleading."""
    notes = []
    if all(counts.combined().days[-1] <= split for counts in crisis.counts.values()):
        notes.append(
            f"No camp was counted after day {split}: the test days only repeat the last counts, so "
            "the test errors mean nothing. Lower --train."
        )
    if recounted := [
        camp
        for camp, counts in crisis.counts.items()
        if any(day > split for day in counts.corrections)
    ]:
        notes.append(
            f"Corrections dated after day {split} are hidden from the fit but rescale the test "
            f"days, so the counts can jump there: {listing(recounted)}."
        )
    sizes = (crisis.places[camp].size or np.inf for camp in crisis.counts)
    counted = zip(crisis.counts, observed[split], sizes, strict=True)
    if over := [camp for camp, people, size in counted if people >= size]:
        notes.append(
            f"On day {split} these camps are at or over their capacity, so the model sends nobody "
            f"more there: {listing(over)}."
        )
    return tuple(notes)
