"""The result of a calibration, and the score by which its forecast is judged.

The score is Flee's error, which is set beside those of naive baselines. Every array here has the
shape (days, camps).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats, Ints
from equilibrium.results.result import Plottable
from equilibrium.scenario import Scenario
from refugenet.fitting.least_squares import Estimate
from refugenet.formats.toml import to_toml
from refugenet.views.names import parameter_name

FORMAT = 1
FILES = ("scenario.toml", "calibration.json", "camps.csv", "camps.png", "report.html")
NAIVE_RULES = {
    "frozen": "each count frozen at its last training value",
    "proportional": "each count in its training proportion to the inflow",
}
"""What the baselines of a fit to outcomes forecast."""
Errors = Mapping[str, float | None]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Plottable):
    """A fitted scenario and the score of its forecast, as `calibrate` returns them.

    An error is the mean over days of Σ |predicted − observed| / Σ observed, with each day's
    predictions scaled to its observed total. A fit that has `outcomes` scales nothing, and takes
    that ratio over all its counts at once. An error is None where there is nothing to score.

    Parameters
    ----------
    scenario : Scenario
        The scenario at the fitted values.
    estimates : mapping of str to Estimate
        Each parameter's `value`, the range from `low` to `high` that fits about as well, and
        whether the data have `pinned` it down.
    errors : mapping
        The errors on the "train" days and on the "test" days.
    baselines : mapping
        The test errors of three naive forecasts: "equal", "capacity" and "frozen". With `outcomes`
        there are two: "frozen", and "proportional" to the inflow.
    without_capacities : mapping, optional
        For a Flee folder, the `errors` of a fit that ignores the camps' capacities.
    camps : DataFrame
        The columns day, camp, observed and predicted. Up to day `split`, observed is what was
        known on that day. It has no rows where there are `outcomes`.
    split : int
        The last day of training or, with a calendar, the last period.
    restarts : tuple of int, default ()
        The days on which the predictions start again from the observed counts.
    start : date or None
        The date of day 0, if the counts have dates, or the start of the calendar.
    converged : bool
        Whether the solver converged.
    notes : tuple of str, default ()
        Warnings about the counts and the fit.
    outcomes : DataFrame, optional
        For counts of outcomes or links, and any with a calendar: the columns id, observed and
        predicted, with period and date, or day, where the counts have them.

    Examples
    --------
    >>> import refugenet
    >>> import pandas as pd
    >>> scenario = refugenet.Scenario(
    ...     parameters={"pull": 100},
    ...     locations=[
    ...         {"id": "home", "population": 100, "utility": 0},
    ...         {"id": "north", "utility": "pull - p"},
    ...         {"id": "south", "utility": "100 - p"},
    ...     ],
    ...     links=[{"id": to, "from": "home", "to": to, "cost": 0} for to in ("north", "south")],
    ... )
    >>> counts = pd.DataFrame(
    ...     {"day": [0, 0, 9, 9], "camp": ["north", "south"] * 2, "observed": [60, 40] * 2}
    ... )
    >>> calibration = refugenet.calibrate(scenario, observed=counts, fit="pull")
    >>> round(calibration.errors["test"], 2), round(calibration.baselines["equal"], 2)
    (0.0, 0.2)
    """

    scenario: Scenario
    estimates: Mapping[str, Estimate]
    errors: Errors
    baselines: Errors
    without_capacities: Errors | None = None
    camps: pd.DataFrame
    split: int
    restarts: tuple[int, ...] = ()
    start: date | None
    converged: bool
    notes: tuple[str, ...] = ()
    outcomes: pd.DataFrame | None = None

    @property
    def parameters(self) -> dict[str, float]:
        """The fitted value of each parameter, by name."""
        return {name: each.value for name, each in self.estimates.items()}

    @property
    def findings(self) -> list[str]:
        """Sentences on which baselines the fit does not beat, and what the data leave open."""
        findings = [self._verdict()]
        for name, (value, low, high, pinned) in self.estimates.items():
            if not pinned:
                findings.append(
                    f"The data do not pin down {described(self.scenario, name)}: "
                    f"{_span(low, high)} fits about as well as {value:,.4g}. "
                    "Try other values before you rely on a result."
                )
        if not self.converged:
            findings.append("The solver did not always converge, so the fit cannot be trusted.")
        return findings

    def _verdict(self) -> str:
        error, times = self.errors["test"], f"{time_unit(self)}s"
        if error is None and self.outcomes is not None:
            trained = self.errors["train"]
            miss = "" if trained is None else f"The fit misses its counts by {trained:.1%}. "
            return f"{miss}No later counts could be scored, so it is untested."
        if error is None:
            return "There are no counts after the training days, so the fit is untested."
        rivals = {name: value for name, value in self.baselines.items() if value is not None}
        # A win too small to print is a tie.
        unbeaten = [
            f"{name} ({value:.3f})"
            for name, value in rivals.items()
            if round(value, 3) <= round(error, 3)
        ]
        outcome = f"does not beat {' or '.join(unbeaten)}" if unbeaten else "beats every baseline"
        return f"On the test {times} the fit, with an error of {error:.3f}, {outcome}."

    def to_dict(self) -> dict[str, Any]:
        """Return the calibration as plain data.

        Returns
        -------
        dict
            What `refugenet calibrate --json` prints. The tables are left out.
        """
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "converged": self.converged,
            "start": self.start and self.start.isoformat(),
            "split": self.split,
            "parameters": self.parameters,
            "ranges": {
                name: {"low": _finite(each.low), "high": _finite(each.high), "pinned": each.pinned}
                for name, each in self.estimates.items()
            },
            "errors": dict(self.errors),
            "baselines": dict(self.baselines),
            "without_capacities": self.without_capacities and dict(self.without_capacities),
            "findings": self.findings,
            "notes": list(self.notes),
        }

    def write(self, folder: Any) -> None:
        """Write the scenario, tables and report into an open output folder. `save` takes a path.

        Parameters
        ----------
        folder : OutputFolder
            The folder that is being written.
        """
        folder.write_text("scenario.toml", to_toml(self.scenario))
        folder.write_json("calibration.json", self.to_dict())
        if self.outcomes is None:
            folder.write_table("camps.csv", self.camps)
        else:
            folder.write_table("outcomes.csv", self.outcomes)
        super().write(folder)

    def __repr__(self) -> str:
        return f"<Calibration of {self.scenario.name!r}. {self._verdict()}>"


def described(scenario: Scenario, name: str) -> str:
    """Name a fitted parameter by its label too, if it has one. Its name is what `--fit` takes."""
    label = parameter_name(scenario, name)
    return name if label == name else f"{label} ({name})"


def time_unit(calibration: Calibration) -> str:
    """Return the word for the times at which a calibration's counts were taken."""
    return calibration.scenario.time.unit if calibration.scenario.time else "day"


def count_table(calibration: Calibration) -> pd.DataFrame:
    """Return either kind of calibration's counts, as the columns time, id, observed, predicted."""
    table = calibration.camps if calibration.outcomes is None else calibration.outcomes
    table = table.rename(columns={"day": "time", "period": "time", "camp": "id"})
    return table if "time" in table else table.assign(time=0)


def camp_table(
    days: Ints, camps: Sequence[str], observed: Floats, predicted: Floats
) -> pd.DataFrame:
    """Tabulate the observed and the predicted people, with a row for each day and camp."""
    return pd.DataFrame(
        {
            "day": np.repeat(days, len(camps)),
            "camp": np.tile(camps, len(days)),
            "observed": observed.ravel(),
            "predicted": predicted.ravel(),
        }
    )


def error(predicted: Floats, observed: Floats) -> float | None:
    """Return the mean over days of Σ |predicted − observed| / Σ observed, from 0 (perfect) to 2.

    Each day's predictions are first scaled to its observed total. With no days, the error is None.
    """
    daily = np.abs(residuals(predicted, observed)).sum(axis=1)
    return float(daily.mean()) if len(daily) else None


def baseline_errors(
    observed: Floats, last_known: Floats, capacities: Floats
) -> dict[str, float | None]:
    """Return the errors of equal shares, of shares by capacity, and of the last known shares.

    `capacities` is NaN for a camp with no limit, and the baseline by capacity is then None.
    """
    return {
        "equal": error(np.ones(len(last_known)), observed),
        "capacity": None if np.isnan(capacities).any() else error(capacities, observed),
        "frozen": error(last_known, observed),
    }


def residuals(predicted: Floats, observed: Floats) -> Floats:
    """Return the predicted less the observed shares, for the days on which anybody was counted."""
    return (shares(predicted) - shares(observed))[observed.any(axis=1)]


def scaled(predicted: Floats, observed: Floats) -> Floats:
    """Divide each day's observed total among the camps in the predicted proportions."""
    return shares(predicted) * observed.sum(axis=1, keepdims=True)


def shares(people: Floats) -> Floats:
    """Return each camp's share of its day's total, or equal shares on a day with nobody."""
    total = people.sum(axis=-1, keepdims=True)
    return np.divide(
        people, total, out=np.full(people.shape, 1 / people.shape[-1]), where=total > 0
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _span(low: float, high: float) -> str:
    """Put a range of values into words, to two significant digits."""
    if math.isinf(low) and math.isinf(high):
        return "a very different value"
    low, high = (float(f"{bound:.2g}") for bound in (low, high))
    return f"anything from {low:,.10g} to {high:,.10g}"
