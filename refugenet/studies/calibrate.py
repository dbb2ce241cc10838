"""Calibration fits parameters to counts on the first days, and scores its forecast of the rest.

A Flee folder has its own counts and its own forecaster, which is in `forecast`. A table of counts
at locations is met in its shares, by equilibria at the stated populations. Counts of outcomes or
links, and all counts with a calendar, are met as they are, in `outcome_fit`.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.errors import unknown
from equilibrium.results.outcomes import kinds_read
from equilibrium.scenario import Scenario, ScenarioError
from refugenet.fitting import calibration as score
from refugenet.fitting.calibration import Calibration, camp_table
from refugenet.fitting.least_squares import TRIALS, Progress, Unknown, estimate
from refugenet.formats.building import Spelling
from refugenet.formats.counts.table import CountSource
from refugenet.formats.flee.folder import read_crisis
from refugenet.formats.observations import Observations, read_observations
from refugenet.studies.evaluator import Evaluator
from refugenet.studies.forecast import UNKNOWNS, calibrate_crisis
from refugenet.studies.outcome_fit import (
    fit_targets,
    last_of_training,
    own_targets,
    solve_days,
    targets_in,
)

TOTAL_WEIGHT = 0.1
"""The score compares shares. The total has this small weight, to settle what shares leave open."""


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
    observed: CountSource | None,
    names: Sequence[str],
    *,
    train: float = 0.7,
    temperature: float | None = None,
    progress: Progress = None,
) -> Calibration:
    """Fit the parameters in `names`, from their present values, to the counts in a table.

    Without a table, the counts are those that the scenario's outcomes have as `observed`.
    """
    _check_share(train)
    if observed is None and all(outcome.observed is None for outcome in scenario.outcomes):
        raise ScenarioError(
            f"{scenario.name} has no counts to fit to; give one of its outcomes `observed`, or "
            "give --observed counts.csv --fit NAME,NAME"
        )
    names = _known_names(names, scenario.parameters)
    evaluator = Evaluator(scenario, temperature)
    if observed is None:
        return fit_targets(evaluator, own_targets(scenario), names, train, progress)
    camps = [place.id for place in scenario.locations if place.utility not in (None, {})]
    # Of several things with one id, a location is meant, and then an outcome.
    tables = {link.id: "links" for link in scenario.links}
    tables |= {outcome.id: "outcomes" for outcome in scenario.outcomes}
    tables |= dict.fromkeys(camps, "locations")
    found = read_observations(
        observed,
        camps,
        others=[id for id in tables if tables[id] != "locations"],
        time=scenario.time,
        flows=_flows(scenario, tables),
    )
    if scenario.time or any(tables[id] != "locations" for id in found.counts):
        return fit_targets(evaluator, targets_in(found, scenario, tables), names, train, progress)
    return _calibrate_to(evaluator, found, names, train, progress)


def _flows(scenario: Scenario, tables: Mapping[str, str]) -> set[str]:
    """Return the ids whose counts add up over days: links, and outcomes that read no population."""
    stocks = {outcome.id for outcome in scenario.outcomes if "p" in kinds_read(outcome)}
    return {
        id
        for id, table in tables.items()
        if table == "links" or (table == "outcomes" and id not in stocks)
    }


def _calibrate_to(
    evaluator: Evaluator,
    observations: Observations,
    names: Sequence[str],
    train: float,
    progress: Progress,
) -> Calibration:
    """Fit so that the counts of day n match the equilibrium that is in force in round n."""
    scenario = evaluator.scenario
    camps, counts = list(observations.counts), observations.counts.values()
    days = np.unique(np.concatenate([each.combined().days for each in counts]))
    split = last_of_training(days, train)
    early, late = days[days <= split], days[days > split]
    known = np.transpose([each.known_on(split).on(early) for each in counts])
    later = np.transpose([each.on(late) for each in counts])
    if not known.any():
        raise ScenarioError(f"every count up to day {split} is 0; raise --train")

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
    results, of_day = solve_days(evaluator, values, days)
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
