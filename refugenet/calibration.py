"""Fitting to counts, as users meet it: `fit` meets them exactly, and `calibrate` forecasts them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from equilibrium.errors import ScenarioError
from equilibrium.scenario.entries import as_whole
from equilibrium.scenario.scenario import Scenario
from refugenet.fitting.calibrate import Calibration
from refugenet.fitting.fit import Fit, fit_counts, fit_network
from refugenet.formats.counts.countries import country_code
from refugenet.formats.counts.table import CountSource, CountTable, Selection
from refugenet.formats.flee import folder as flee
from refugenet.loading import Source, load, path_of
from refugenet.studies.calibrate import calibrate_folder, calibrate_scenario

__all__ = ["Calibration", "calibrate", "fit"]


def fit(
    counts: CountSource,
    *,
    origin: str | Sequence[str] | None = None,
    year: int | None = None,
    since: int | None = None,
    column: str | Sequence[str] | None = None,
    scenario: Source | None = None,
    temperature: float | None = None,
) -> Scenario:
    """A scenario whose equilibrium is the `counts`: a UNHCR download, a table or a DataFrame.

    By default every origin is taken, in the latest year; with `since`, the rise from that year.
    Several columns are added up. With a `scenario`, its own network is fitted, by a constant in
    the utility of each host. The result's `about` says what was taken, and what it does not show.
    """
    return fitted(counts, origin, year, since, column, scenario, temperature).scenario


def fitted(
    counts: CountSource,
    origin: str | Sequence[str] | None = None,
    year: int | None = None,
    since: int | None = None,
    column: str | Sequence[str] | None = None,
    scenario: Source | None = None,
    temperature: float | None = None,
) -> Fit:
    """As `fit`, with the counts that were taken beside the scenario."""
    if scenario is None and temperature is not None:
        raise ScenarioError(
            "--temperature goes with --scenario; counts alone are fitted at temperature 1, "
            "and any other would only rescale the pulls"
        )
    own = None if scenario is None else load(scenario)
    table = CountTable(counts, ("origin", "class") if own is None else ("class", "origin"))
    selection = Selection(
        origins=_names(origin, is_one=country_code),
        year=_year(year, "year"),
        since=_year(since, "since"),
        columns=_names(column, is_one=table.header.named),
    )
    if own is None:
        return fit_counts(table, selection)
    if temperature is not None:
        own = replace(own, temperature=temperature)
    return fit_network(own, table, selection)


def calibrate(
    source: Source,
    *,
    train: float = 0.7,
    observed: CountSource | None = None,
    fit: str | Sequence[str] = (),
    parameters: Mapping[str, float] | None = None,
    temperature: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Calibration:
    """Fit to counts on the first `train` share of days, and score the forecast on the rest.

    A Flee folder is fitted to its own counts. Any scenario can instead be fitted to the table
    `observed`, by the parameters named in `fit`. `parameters` are set before the fit.
    """
    names = _names(fit)
    if observed is not None:
        scenario = load(source, **parameters or {})
        return calibrate_scenario(
            scenario, observed, names, train=train, temperature=temperature, progress=progress
        )
    if isinstance(source, Scenario) or not flee.matches(path_of(source)):
        raise ScenarioError(
            "only a Flee folder has counts of its own; to fit another scenario, "
            "give --observed counts.csv --fit NAME,NAME"
        )
    if names or temperature is not None:
        raise ScenarioError(
            "--fit and --temperature go with --observed; a Flee folder is fitted by reach and "
            "community, and --set holds either at a value"
        )
    return calibrate_folder(Path(source), train=train, held=parameters, progress=progress)


def _names(
    given: str | Iterable[str] | None, is_one: Callable[[str], object] = lambda _: False
) -> list[str]:
    """Names between commas, unless the whole `is_one`, as "Korea, Republic of" is."""
    texts = [given] if isinstance(given, str) else map(str, () if given is None else given)
    names = (name for text in texts for name in ([text] if is_one(text) else text.split(",")))
    return [name.strip() for name in names if name.strip()]


def _year(given: object, name: str) -> int | None:
    try:
        return None if given is None else as_whole(given)
    except ValueError as error:
        raise ScenarioError(f"{name}: {error}") from None
