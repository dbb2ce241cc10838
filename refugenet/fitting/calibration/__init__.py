"""Calibration: fit parameters to observed counts, and score the forecast on days held back."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from equilibrium.errors import unknown
from equilibrium.scenario import Scenario, ScenarioError
from refugenet.fitting.calibration.crisis_fit import UNKNOWNS, calibrate_crisis
from refugenet.fitting.calibration.estimation import Progress
from refugenet.fitting.calibration.observations import read_observations
from refugenet.fitting.calibration.outcome import Calibration
from refugenet.fitting.calibration.scenario_fit import calibrate_scenario
from refugenet.formats.building import Spelling
from refugenet.formats.counts.source import CountSource
from refugenet.formats.flee.folder import read_crisis

__all__ = ["Calibration", "fit_folder", "fit_scenario"]


def fit_folder(
    folder: Path,
    *,
    train: float = 0.7,
    held: Mapping[str, float] | None = None,
    progress: Progress = None,
) -> Calibration:
    """Fit a Flee folder to its own camp counts, but for the parameters `held` at a value."""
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


def fit_scenario(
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
    return calibrate_scenario(scenario, observations, names, train, temperature, progress)


def _check_share(train: float) -> None:
    if not 0 < train < 1:
        raise ScenarioError(f"train is the share of days to fit on, between 0 and 1, not {train:g}")


def _known_names(names: Sequence[str], parameters: Collection[str]) -> list[str]:
    if not names:
        offer = ", ".join(parameters) or "none: move a number into [parameters]"
        raise ScenarioError(f"name the parameters to fit, as --fit NAME,NAME; it has {offer}")
    names = list(dict.fromkeys(map(Spelling(parameters), names)))
    if strangers := [name for name in names if name not in parameters]:
        raise ScenarioError(*(unknown("parameter", name, parameters) for name in strangers))
    return names
