"""What a calibration found, and what its reader must be told.

Flee's error, and the baselines that a forecast has to beat. Arrays are days by camps.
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

FORMAT = 1
FILES = ("scenario.toml", "calibration.json", "camps.csv", "camps.png", "report.html")
Errors = Mapping[str, float | None]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Plottable):
    """A fitted `scenario`, with its `errors` ("train", "test") and the `baselines`' test errors.

    `camps` has the columns day, camp, observed and predicted. Training ends with day `split`, and
    up to there `observed` is what was known on that day. Predictions start afresh from the
    observed counts on each day in `restarts`. An error with no days to it is None.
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

    @property
    def parameters(self) -> dict[str, float]:
        return {name: each.value for name, each in self.estimates.items()}

    @property
    def findings(self) -> list[str]:
        """In plain words: which baselines the fit does not beat, and what the data leave open."""
        findings = [self._verdict()]
        for name, (value, low, high, pinned) in self.estimates.items():
            if not pinned:
                findings.append(
                    f"The data do not pin down {name}: {_span(low, high)} fits about as well as "
                    f"{value:,.4g}. Try other values before you rely on a result."
                )
        if not self.converged:
            findings.append("The solver did not always converge, so the fit cannot be trusted.")
        return findings

    def _verdict(self) -> str:
        error = self.errors["test"]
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
        return f"On the test days the fit, with an error of {error:.3f}, {outcome}."

    def to_dict(self) -> dict[str, Any]:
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
        folder.write_text("scenario.toml", to_toml(self.scenario))
        folder.write_json("calibration.json", self.to_dict())
        folder.write_table("camps.csv", self.camps)
        super().write(folder)

    def __repr__(self) -> str:
        return f"<Calibration of {self.scenario.name!r}. {self._verdict()}>"


def camp_table(
    days: Ints, camps: Sequence[str], observed: Floats, predicted: Floats
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "day": np.repeat(days, len(camps)),
            "camp": np.tile(camps, len(days)),
            "observed": observed.ravel(),
            "predicted": predicted.ravel(),
        }
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _span(low: float, high: float) -> str:
    if math.isinf(low) and math.isinf(high):
        return "a very different value"
    low, high = (float(f"{bound:.2g}") for bound in (low, high))
    return f"anything from {low:,.10g} to {high:,.10g}"


def shares(people: Floats) -> Floats:
    """Each camp's share of its day's total; equal shares where there is nobody."""
    total = people.sum(axis=-1, keepdims=True)
    return np.divide(
        people, total, out=np.full(people.shape, 1 / people.shape[-1]), where=total > 0
    )


def scaled(predicted: Floats, observed: Floats) -> Floats:
    """The observed total of each day, divided among camps as predicted."""
    return shares(predicted) * observed.sum(axis=1, keepdims=True)


def residuals(predicted: Floats, observed: Floats) -> Floats:
    """Predicted less observed shares, on the days on which anybody was counted."""
    return (shares(predicted) - shares(observed))[observed.any(axis=1)]


def error(predicted: Floats, observed: Floats) -> float | None:
    """The mean over days of Σ |predicted − observed| / Σ observed: from 0, perfect, to 2."""
    daily = np.abs(residuals(predicted, observed)).sum(axis=1)
    return float(daily.mean()) if len(daily) else None


def baseline_errors(
    observed: Floats, last_known: Floats, capacities: Floats
) -> dict[str, float | None]:
    """`capacities` is NaN for a camp with no limit, and then there is no such baseline."""
    return {
        "equal": error(np.ones(len(last_known)), observed),
        "capacity": None if np.isnan(capacities).any() else error(capacities, observed),
        "frozen": error(last_known, observed),
    }
