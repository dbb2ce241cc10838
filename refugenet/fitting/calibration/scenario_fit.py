"""Fits chosen parameters of a user's own scenario to counts at its locations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.solvers import solve
from refugenet.fitting.calibration import score
from refugenet.fitting.calibration.estimation import Progress, Unknown, estimate
from refugenet.fitting.calibration.observations import Observations
from refugenet.fitting.calibration.outcome import Calibration, camp_table

TOTAL_WEIGHT = 0.1
"""Shares are what is scored. The total counts a little, to settle what they leave open."""
TRIALS = (-2, -0.9, -0.75, -0.5, -0.25, 0.5, 1, 3, 9)


def calibrate_scenario(
    scenario: Scenario,
    observations: Observations,
    names: Sequence[str],
    train: float,
    temperature: float | None = None,
    progress: Progress = None,
) -> Calibration:
    """Each counted day is held to the equilibrium of the round with its number."""
    camps, counts = list(observations.counts), observations.counts.values()
    days = np.unique(np.concatenate([each.combined().days for each in counts]))
    split = int(days[0]) + max(round(train * (days[-1] - days[0] + 1)) - 1, 0)
    early, late = days[days <= split], days[days > split]
    known = np.transpose([each.known_on(split).on(early) for each in counts])
    later = np.transpose([each.on(late) for each in counts])
    if not known.any():
        raise ScenarioError(f"every count up to day {split} is 0; raise --train")

    def misses(values: dict[str, float]) -> Floats:
        try:
            trial = scenario.with_parameters(**values)
            return _misses(_populations(trial, camps, early, temperature)[0], known)
        except ScenarioError:
            return _misses(np.full(known.shape, np.nan), known)

    _populations(scenario, camps, early, temperature)  # a fault at the first guess is the user's
    guesses = {name: scenario.parameters[name] for name in names}
    unknowns = {name: Unknown(x, abs(x) or 1.0, trials=TRIALS) for name, x in guesses.items()}
    estimates = estimate(misses, unknowns, progress, tol=1e-8)
    fitted = scenario.with_parameters(**{name: each.value for name, each in estimates.items()})
    predicted, converged = _populations(fitted, camps, days, temperature)
    observed = np.vstack([known, later])
    return Calibration(
        scenario=fitted,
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
        notes=_doubts(predicted[: len(early)], known),
    )


def _populations(
    scenario: Scenario, camps: list[str], days: Ints, temperature: float | None
) -> tuple[Floats, bool]:
    """Days by camps, and whether the solver converged."""
    stages = np.searchsorted([stage.first_round for stage in scenario.stages], days, "right") - 1
    needed, of_day = np.unique(stages, return_inverse=True)
    results = [solve(scenario.stages[n].scenario, temperature=temperature) for n in needed]
    people = [each.locations.groupby("id")["population"].sum()[camps] for each in results]
    return np.array(people)[of_day], all(each.converged for each in results)


def _misses(predicted: Floats, known: Floats) -> Floats:
    modelled, counted = (each[known.any(axis=1)].sum(axis=1) for each in (predicted, known))
    total = TOTAL_WEIGHT * 2 * (modelled - counted) / (modelled + counted)
    return np.column_stack([score.misses(predicted, known), total])


def _capacities(scenario: Scenario, camps: list[str]) -> Floats:
    """The least limit of any gate that counts all who come to one camp, and nobody else."""
    capacities = dict.fromkeys(camps, np.nan)
    for gate, limit in zip(scenario.gates, scenario.network.gates.limit, strict=True):
        if gate.to_dict().keys() == {"id", "limit", "destinations"}:
            names = gate.destinations or ()
            inside = [each.id for each in scenario.locations if {each.id, each.country} & {*names}]
            if len(inside) == 1 and inside[0] in capacities:
                capacities[inside[0]] = np.fmin(capacities[inside[0]], limit)
    return np.array(list(capacities.values()))


def _doubts(predicted: Floats, known: Floats) -> tuple[str, ...]:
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
