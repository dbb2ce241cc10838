"""Calibration fits parameters to counts on the first days, and scores its forecast of the rest.

A Flee folder has its own counts and its own forecaster, which is in `forecast`. Any other scenario
is fitted to a table of counts at its locations, by equilibria at the stated populations.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.errors import unknown
from equilibrium.scenario import Scenario, ScenarioError
from refugenet.fitting import calibration as score
from refugenet.fitting.calibration import Calibration, camp_table
from refugenet.fitting.least_squares import Progress, Unknown, estimate
from refugenet.formats.building import Spelling
from refugenet.formats.counts.table import CountSource
from refugenet.formats.flee.folder import read_crisis
from refugenet.formats.observations import Observations, read_observations
from refugenet.studies.evaluator import Evaluator
from refugenet.studies.forecast import UNKNOWNS, calibrate_crisis

TOTAL_WEIGHT = 0.1
"""The score compares shares. The total has this small weight, to settle what shares leave open."""
TRIALS = (-2, -0.9, -0.75, -0.5, -0.25, 0.5, 1, 3, 9)
"""These other first guesses are tried, as shifts in units of the size of the stated value."""


def calibrate_folder(
    folder: Path,
    *,
    train: float = 0.7,
    held: Mapping[str, float] | None = None,
    progress: Progress = None,
) -> Calibration:
    """Fit a Flee folder to its own camp counts, except for the parameters `held` at a value."""
    _check_share(train)
    held = dict(held or {})
    for name, value in held.items():
        if name not in UNKNOWNS:
            raise ScenarioError(
                f"only {' and '.join(UNKNOWNS)} can be held during a fit, not {name!r}; "
                "set other parameters on the fitted scenario"
            )
        low, high = UNKNOWNS[name].low, UNKNOWNS[name].high
        if not low <= value <= high:
            raise ScenarioError(f"{name} must be from {low:g} to {high:g}, not {value:g}")
    crisis = read_crisis(folder)
    try:
        return calibrate_crisis(crisis, train, held, progress)
    except ScenarioError as error:
        raise error.located(lambda _: str(folder)) from None


def calibrate_scenario(
    scenario: Scenario,
    observed: CountSource,
    names: Sequence[str],
    *,
    train: float = 0.7,
    temperature: float | None = None,
    progress: Progress = None,
) -> Calibration:
    """Fit the parameters in `names`, from their present values, to the counts in a table."""
    _check_share(train)
    if scenario.time:
        raise ScenarioError(
            "a scenario with [time] cannot be calibrated: each counted day is held to an "
            "equilibrium without a calendar. Calibrate it without [time], and add that afterwards"
        )
    names = _known_names(names, scenario.parameters)
    camps = [place.id for place in scenario.locations if place.utility not in (None, {})]
    observations = read_observations(observed, camps)
    return _calibrate_to(scenario, observations, names, train, temperature, progress)


def _calibrate_to(
    scenario: Scenario,
    observations: Observations,
    names: Sequence[str],
    train: float,
    temperature: float | None = None,
    progress: Progress = None,
) -> Calibration:
    """Fit so that the counts of day n match the equilibrium that is in force in round n."""
    camps, counts = list(observations.counts), observations.counts.values()
    days = np.unique(np.concatenate([each.combined().days for each in counts]))
    split = int(days[0]) + max(round(train * (days[-1] - days[0] + 1)) - 1, 0)
    early, late = days[days <= split], days[days > split]
    known = np.transpose([each.known_on(split).on(early) for each in counts])
    later = np.transpose([each.on(late) for each in counts])
    if not known.any():
        raise ScenarioError(f"every count up to day {split} is 0; raise --train")

    evaluator = Evaluator(scenario, temperature)

    def residuals(values: dict[str, float]) -> Floats:
        try:
            return _residuals(_populations(evaluator, values, camps, early)[0], known)
        except ScenarioError:
            return _residuals(np.full(known.shape, np.nan), known)

    _populations(evaluator, {}, camps, early)  # A fault at the first guess is the user's to see.
    guesses = {name: scenario.parameters[name] for name in names}
    unknowns = {name: Unknown(x, abs(x) or 1.0, trials=TRIALS) for name, x in guesses.items()}
    estimates = estimate(residuals, unknowns, progress, tol=1e-8)
    fitted = {name: each.value for name, each in estimates.items()}
    predicted, converged = _populations(evaluator, fitted, camps, days)
    observed = np.vstack([known, later])
    return Calibration(
        scenario=evaluator.scenario_at(fitted),
        estimates=estimates,
        errors={
            "train": score.error(predicted[: len(early)], known),
            "test": score.error(predicted[len(early) :], later),
        },
        baselines=score.baseline_errors(later, known[-1], _capacities(scenario, camps)),
        camps=camp_table(days, camps, observed, score.scaled(predicted, observed)),
        split=split,
        start=observations.start,
        converged=converged,
        notes=_notes_on_totals(predicted[: len(early)], known),
    )


def _populations(
    evaluator: Evaluator, values: Mapping[str, float], camps: list[str], days: Ints
) -> tuple[Floats, bool]:
    """Return the equilibrium populations by day and camp, and whether every solve converged."""
    first_rounds = [stage.first_round for stage in evaluator.scenario.stages]
    stages = np.searchsorted(first_rounds, days, "right") - 1
    needed, of_day = np.unique(stages, return_inverse=True)
    results = evaluator.solve_stages(values, needed)
    people = [each.locations.groupby("id")["population"].sum()[camps] for each in results]
    return np.array(people)[of_day], all(each.converged for each in results)


def _residuals(predicted: Floats, known: Floats) -> Floats:
    """Return the errors in each day's shares, with a last column for the error in its total."""
    modelled, counted = (each[known.any(axis=1)].sum(axis=1) for each in (predicted, known))
    total = TOTAL_WEIGHT * 2 * (modelled - counted) / (modelled + counted)
    return np.column_stack([score.residuals(predicted, known), total])


def _capacities(scenario: Scenario, camps: list[str]) -> Floats:
    """Return each camp's capacity, or NaN where it has none.

    A capacity is the least limit of any gate that counts all who come to that camp, and nobody
    else.
    """
    capacities = dict.fromkeys(camps, np.nan)
    for gate, limit in zip(scenario.gates, scenario.network.gates.limit, strict=True):
        if gate.to_dict().keys() == {"id", "limit", "destinations"}:
            names = gate.destinations or ()
            inside = [each.id for each in scenario.locations if {each.id, each.country} & {*names}]
            if len(inside) == 1 and inside[0] in capacities:
                capacities[inside[0]] = np.fmin(capacities[inside[0]], limit)
    return np.array(list(capacities.values()))


def _notes_on_totals(predicted: Floats, known: Floats) -> tuple[str, ...]:
    """Warn of a wrong total, which the score cannot show because it compares shares."""
    if known.shape[1] == 1:
        return (
            "With one location counted, every error is 0, as errors compare shares. "
            f"The scenario puts {predicted[-1, 0]:,.0f} people there, against {known[-1, 0]:,.0f}.",
        )
    modelled, counted = predicted.sum(axis=1).mean(), known.sum(axis=1).mean()
    if abs(modelled - counted) <= 0.1 * counted:
        return ()
    return (
        f"The scenario puts {modelled:,.0f} people in the counted locations, against a mean of "
        f"{counted:,.0f} observed. Errors compare shares alone, so they do not show this.",
    )


def _check_share(train: float) -> None:
    if not 0 < train < 1:
        raise ScenarioError(f"train is the share of days to fit on, between 0 and 1, not {train:g}")


def _known_names(names: Sequence[str], parameters: Collection[str]) -> list[str]:
    """Return the parameters to fit as the scenario spells them, and refuse any that it lacks."""
    if not names:
        offer = ", ".join(parameters) or "none: move a number into [parameters]"
        raise ScenarioError(f"name the parameters to fit, as --fit NAME,NAME; it has {offer}")
    names = list(dict.fromkeys(map(Spelling(parameters), names)))
    if missing := [name for name in names if name not in parameters]:
        raise ScenarioError(*(unknown("parameter", name, parameters) for name in missing))
    return names
