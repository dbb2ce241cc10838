"""The public functions that hold a scenario to observed counts.

`fit` inverts the model, so that its equilibrium meets the counts exactly. `calibrate` fits a few
parameters by least squares, and scores the forecast on days that were held back.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from equilibrium.errors import ScenarioError
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import as_whole
from refugenet.fitting.calibration import Calibration
from refugenet.fitting.fit import Fit, fit_counts
from refugenet.fitting.own_network import fit_network
from refugenet.fitting.pace import calendar_of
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
    since: int | str | date | None = None,
    until: int | str | date | None = None,
    last: int | None = None,
    host: str | Sequence[str] | None = None,
    arrivals: bool = False,
    column: str | int | Sequence[str | int] | None = None,
    scenario: Source | None = None,
    temperature: float | None = None,
    periods: int | None = None,
    unit: str | None = None,
    start: str | date | None = None,
) -> Scenario:
    """Make a scenario whose equilibrium is a table of counts.

    Parameters
    ----------
    counts : DataFrame, str or path
        A UNHCR download, or a table or workbook of origin, host and count.
    origin : str or sequence of str, optional
        The countries of origin to take. By default all are taken.
    year : int, optional
        The year to take. By default it is the latest.
    since : int, str or date, optional
        Take the counts as stocks, and fit their rise since this year, month or date.
    until : int, str or date, optional
        The last period to use: a year, a month such as "2024-03", or a date. By default it is the
        latest year, or the last month in which nine tenths of the previous year's hosts report.
    last : int, optional
        How many of the table's periods to add up. By default they make 3 months, or 1 year.
    host : str or sequence of str, optional
        The hosts to take. By default all are taken.
    arrivals : bool, default False
        Whether a yearly table counts arrivals, and not residents.
    column : str, int or a sequence of them, optional
        The columns of counts, which are added up. In a UNHCR file, the default is all who are
        displaced abroad.
    scenario : Scenario, str or path, optional
        Fit this scenario's own network, by a constant in the utility of each counted host. By
        default a logit choice among the hosts is built from the counts alone.
    temperature : float, optional
        With `scenario`, the noise of logit choice. By default it is the scenario's own.
    periods : int, optional
        Make a calendar of this many periods, in which people go on leaving at the counted pace.
        The counts must be arrivals or a rise.
    unit : {"day", "week", "month", "year"}, optional
        The length of a period. By default it is a week.
    start : str or date, optional
        The day on which the first period starts, as in "2025-01-06".

    Returns
    -------
    Scenario
        The fitted scenario. Its `about` says what was taken, and what the fit does not show.

    Raises
    ------
    ScenarioError
        If the counts cannot be read, or if the scenario cannot meet them.

    Examples
    --------
    >>> import refugenet
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"origin": "SDN", "host": ["TCD", "EGY"], "count": [600, 400]})
    >>> round(refugenet.solve(refugenet.fit(counts)).movers)
    1000
    """
    return fitted(
        counts,
        origin,
        year,
        since,
        column,
        scenario,
        temperature,
        until=until,
        last=last,
        host=host,
        arrivals=arrivals,
        periods=periods,
        unit=unit,
        start=start,
    ).scenario


def fitted(
    counts: CountSource,
    origin: str | Sequence[str] | None = None,
    year: int | None = None,
    since: int | str | date | None = None,
    column: str | int | Sequence[str | int] | None = None,
    scenario: Source | None = None,
    temperature: float | None = None,
    *,
    until: int | str | date | None = None,
    last: int | None = None,
    host: str | Sequence[str] | None = None,
    arrivals: bool = False,
    periods: int | None = None,
    unit: str | None = None,
    start: str | date | None = None,
) -> Fit:
    """Fit as `fit` does, and return the counts that were taken as well as the scenario."""
    if scenario is None and temperature is not None:
        raise ScenarioError(
            "--temperature goes with --scenario; counts alone are fitted at temperature 1, "
            "and any other would only rescale the pulls"
        )
    time = calendar_of(periods, unit, start)
    if time and scenario is not None:
        raise ScenarioError(
            "--periods makes a calendar from counts alone, so leave out --scenario. To fit a "
            "calendar of your own to counts, use refugenet calibrate"
        )
    own = None if scenario is None else load(scenario)
    table = CountTable(counts) if own is None else CountTable.for_scenario(counts, own)
    selection = Selection(
        origins=_names(origin, is_one=country_code),
        year=_year(year, "year"),
        since=_when(since),
        until=_when(until),
        last=_last(last),
        hosts=_names(host, is_one=country_code),
        arrivals=arrivals,
        columns=_names(column, is_one=table.header.named),
    )
    if own is None:
        return fit_counts(table, selection, time)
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
    """Fit parameters to the counts of the first days or periods, and score the forecast.

    Parameters
    ----------
    source : Scenario, str or path
        A Flee folder, which is fitted to its own counts by the parameters reach and community; or
        any scenario, which is fitted to `observed` or else to its outcomes' own `observed`.
    train : float, default 0.7
        The share of the days, or of the periods, to fit on, between 0 and 1.
    observed : DataFrame, str or path, optional
        A table of counts with the columns day (or date, or period), id and observed. An id names a
        location, a link or an outcome.
    fit : str or sequence of str, default ()
        The names of the parameters to fit. Their present values are the first guess. They stay
        within their `ranges`, except in a fit to locations alone without a calendar.
    parameters : mapping of str to float, optional
        Values to set before the fit. For a Flee folder, they hold reach or community fixed.
    temperature : float, optional
        The noise of logit choice, not for a Flee folder. By default it is the scenario's own.
    progress : callable, optional
        A function that is called with a line of text for each set of values that is tried.

    Returns
    -------
    Calibration
        The fitted scenario, its errors, and those of naive baselines.

    Raises
    ------
    ScenarioError
        If the counts cannot be read or are too few, or if a parameter is unknown.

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
    >>> round(calibration.parameters["pull"])
    120
    """
    names = _names(fit)
    if observed is not None or isinstance(source, Scenario) or not flee.matches(path_of(source)):
        scenario = load(source, **parameters or {})
        return calibrate_scenario(
            scenario, observed, names, train=train, temperature=temperature, progress=progress
        )
    if names or temperature is not None:
        raise ScenarioError(
            "--fit and --temperature go with --observed; a Flee folder is fitted by reach and "
            "community, and --set holds either at a value"
        )
    return calibrate_folder(Path(source), train=train, held=parameters, progress=progress)


def _names(given: object, is_one: Callable[[str], object] = lambda _: False) -> list[str]:
    """Split names at commas, unless the whole text is one name, as "Korea, Republic of" is."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    texts = map(str, given)
    names = (name for text in texts for name in ([text] if is_one(text) else text.split(",")))
    return [name.strip() for name in names if name.strip()]


def _year(given: object, name: str) -> int | None:
    try:
        return None if given is None else as_whole(given)
    except ValueError as error:
        raise ScenarioError(f"{name}: {error}") from None


def _when(value: int | str | date | None) -> int | str | None:
    """Return a year as a number, and any other period as text for the reader of counts."""
    if value is None:
        return None
    text = str(value).strip().removesuffix(".0")
    return int(text) if text.isdecimal() and len(text) <= 4 else text


def _last(value: int | None) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not str(value).removesuffix(".0").isdecimal() or not int(value):
        raise ScenarioError(f"--last must be a whole number of periods, 1 or more, not {value!r}")
    return int(value)
