"""Fitting to observed counts, as users meet it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import refugenet
import refugenet.fitting.calibration
from equilibrium.scenario import Scenario, ScenarioError
from refugenet.formats.flee import folder as flee
from refugenet.formats.toml import to_toml
from refugenet.loading import Source, load, path_of
from refugenet.output.folder import OutputFolder
from refugenet.results import _Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILES = ("scenario.toml", "calibration.json", "camps.csv", "camps.png")


class Calibration(_Shown, refugenet.fitting.calibration.Calibration):
    """What `calibrate` gives: the fitted `scenario`, `parameters`, `errors` and `baselines`."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Predicted against observed, for each camp."""
        return refugenet.figures.camps(self, ax=ax)

    def write(self, folder: OutputFolder) -> None:
        from refugenet.figures.style import offscreen

        folder.write_text("scenario.toml", to_toml(self.scenario))
        folder.write_json("calibration.json", self.to_dict())
        folder.write_table("camps.csv", self.camps)
        with offscreen():
            refugenet.figures.save(self.plot(), folder.path("camps.png"))


def calibrate(
    source: Source,
    *,
    train: float = 0.7,
    observed: str | PathLike[str] | None = None,
    fit: str | Sequence[str] = (),
    parameters: Mapping[str, float] | None = None,
    temperature: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Calibration:
    """Fit to counts on the first `train` share of days, and score the forecast on the rest.

    A Flee folder is fitted to its own counts. Any scenario can instead be fitted to the CSV file
    `observed`, by the parameters named in `fit`. `parameters` are set before the fit.
    """
    given = fit.split(",") if isinstance(fit, str) else fit
    names = [name.strip() for name in given if name.strip()]
    if observed is not None:
        scenario = load(source, **parameters or {})
        found = refugenet.fitting.calibration.fit_scenario(
            scenario, Path(observed), names, train=train, temperature=temperature, progress=progress
        )
    elif isinstance(source, Scenario) or not flee.matches(path_of(source)):
        raise ScenarioError(
            "only a Flee folder has counts of its own; to fit another scenario, "
            "give --observed counts.csv --fit NAME,NAME"
        )
    elif names or temperature is not None:
        raise ScenarioError(
            "--fit and --temperature go with --observed; a Flee folder is fitted by reach and "
            "community, and --set holds either at a value"
        )
    else:
        found = refugenet.fitting.calibration.fit_folder(
            Path(source), train=train, held=parameters, progress=progress
        )
    return Calibration.of(found)
