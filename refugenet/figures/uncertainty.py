"""Figures of a study with draws: the range of each policy's effect, and what drives it."""

from __future__ import annotations

from typing import Protocol, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.errors import unknown
from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.results.draws import Draws
from equilibrium.results.overall import period_name
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.figures.bars import BAR, finish_rows, row_axes
from refugenet.figures.line_charts import DateChart
from refugenet.figures.style import (
    BAND,
    INK,
    MUTED,
    SERIES,
    Style,
    add_key,
    nothing_to_show,
)
from refugenet.views.formatting import about, capital, wrapped

MOST_POLICIES, MOST_FANS, MOST_DRIVERS = 12, 3, 6
_BAND = BAND | {"color": SERIES[2], "alpha": 0.6}
_MEDIAN: Style = {"color": INK, "linestyle": "", "marker": "o", "markersize": 6}


class _Swept(Protocol):
    """What these figures read from a sweep."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def draws(self) -> Draws | None: ...


Study = Comparison | _Swept


def intervals(study: Study, outcome: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each policy's change in an outcome, as its median and the middle 90% of the draws.

    An outcome with `when` is drawn as its date under the base and each policy.

    Parameters
    ----------
    study : Comparison or Sweep
        A result of `compare` or `sweep` that was made with `draws=`.
    outcome : str, optional
        The outcome to show, by its key in `study.draws.labels`. By default it is the one that the
        report opens with.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the study has no draws, or no such outcome.

    Examples
    --------
    >>> import refugenet
    >>> base = refugenet.load("sudan")
    >>> policies = {"base": base, "closed": base.with_parameters(cap_EGY=0)}
    >>> study = refugenet.compare(policies, draws=16, workers=1)
    >>> refugenet.figures.intervals(study).get_xlabel()
    'Change against base'
    """
    draws, outcome = _checked(study, outcome)
    rows = _policies(draws, draws.ranges, outcome, MOST_POLICIES).dropna(subset="change_p50")
    if time := draws.time if outcome in draws.dated else None:
        own = draws.ranges[draws.ranges["policy"].eq(draws.base)]
        rows = pd.concat([own[own["outcome"] == outcome].dropna(subset="p50"), rows])
        low, middle, high = rows[["p5", "p50", "p95"]].clip(upper=time.periods + 1).to_numpy().T
        notes = [period_name(time, period) for period in middle]
        axis = f"First {time.unit} in which it holds ({time.periods + 1} stands for never)"
    else:
        low, middle, high = (rows[f"change_p{share}"].to_numpy() for share in (5, 50, 95))
        notes = [about(value, signed=True) for value in middle]
        axis = wrapped(f"Change against {draws.base}", 46, 1)
    ax, heights = row_axes(
        list(rows["policy"].replace(draws.policy_names)), [""] * len(rows), notes, ax
    )
    ax.barh(heights, high - low, BAR, low, color=_BAND["color"], alpha=_BAND["alpha"])
    ax.plot(middle, heights, **_MEDIAN)
    if rows.empty:
        nothing_to_show(ax, "No draw was solved")
    add_key(ax, {"median": _MEDIAN, "middle 90% of draws": _BAND})
    return finish_rows(ax, capital(draws.labels[outcome]), axis)


def drivers(study: Study, outcome: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw how much each assumption drives each policy's change in an outcome.

    A bar is the assumption's total Sobol' index: the share of the variance that it has a part in.

    Parameters
    ----------
    study : Comparison or Sweep
        A result of `compare` or `sweep` that was made with `draws=`.
    outcome : str, optional
        The outcome to show, by its key in `study.draws.labels`. By default it is the one that the
        report opens with.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the study has no draws, or no such outcome.

    Examples
    --------
    >>> import refugenet
    >>> base = refugenet.load("sudan")
    >>> policies = {"base": base, "closed": base.with_parameters(cap_EGY=0)}
    >>> study = refugenet.compare(policies, draws=16, workers=1)
    >>> refugenet.figures.drivers(study).get_xlabel()
    "Total Sobol' index (% of the variance)"
    """
    draws, outcome = _checked(study, outcome)
    rows = _policies(draws, draws.drivers, outcome, MOST_FANS)
    order = pd.factorize(rows["policy"])[0]
    rows = rows.iloc[np.lexsort((-rows["share"], order))].groupby("policy").head(MOST_DRIVERS)
    notes = [f"{max(share, 0):.0%}" for share in rows["share"]]
    rows = rows.replace({"parameter": draws.parameter_names, "policy": draws.policy_names})
    ax, heights = row_axes(list(rows["parameter"]), list(rows["policy"]), notes, ax)
    ax.barh(heights, 100 * rows["share"].clip(lower=0), BAR, color=_BAND["color"])
    ax.update_datalim([(100, 0)])
    untold = [p for p, name in draws.undecided if name == outcome and p != draws.base]
    if rows.empty:
        same = "The change is the same in every draw"
        nothing_to_show(ax, "Too few draws to tell; take more" if untold else same)
    title = f"What drives the change in {draws.labels[outcome]}"
    if untold and not rows.empty:
        title += f" (too few draws to tell for {len(untold):,} of the policies)"
    return finish_rows(ax, title, "Total Sobol' index (% of the variance)")


def fan(study: Study, outcome: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw an outcome by date under each policy, as the median and the middle 90% of the draws.

    Parameters
    ----------
    study : Comparison or Sweep
        A result of `compare` or `sweep` that was made with `draws=`.
    outcome : str, optional
        The outcome to show, by its key in `study.draws.labels`. By default it is the one that the
        report opens with.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the study has no draws or no calendar, or the outcome has no value by date.

    Examples
    --------
    >>> import refugenet
    >>> base = refugenet.Scenario(
    ...     time={"periods": 3},
    ...     parameters={"pull": 80, "toll": 1},
    ...     ranges={"pull": [60, 100]},
    ...     locations=[
    ...         {"id": "a", "population": 100, "utility": "-p"},
    ...         {"id": "b", "utility": "pull - p"},
    ...     ],
    ...     links=[{"id": "road", "from": "a", "to": "b", "cost": "toll + f"}],
    ...     outcomes=[{"id": "crossings", "value": "f[road]"}],
    ... )
    >>> policies = {"base": base, "dear": base.with_parameters(toll=20)}
    >>> study = refugenet.compare(policies, draws=16, workers=1)
    >>> refugenet.figures.fan(study).get_ylabel()
    'Median, and middle 90%'
    """
    draws, outcome = _checked(study, outcome or fan_outcome(study))
    base = next(iter(study.results.values())) if isinstance(study, Comparison) else study
    # The chart reads only the scenario of a sweep, and marks its dated events.
    chart, table = DateChart(cast("Result", base), ax), draws.by_period
    if table is None or outcome not in (known := table["outcome"].unique()):
        raise ScenarioError(unknown("outcome by date", outcome, () if table is None else known))
    own = table[(table["policy"] == draws.base) & (table["outcome"] == outcome)]
    rows = pd.concat([own, _policies(draws, table, outcome, MOST_FANS)])
    colours = MUTED, *SERIES
    for (policy, each), colour in zip(rows.groupby("policy", sort=False), colours, strict=False):
        chart.ax.fill_between("period", "p5", "p95", data=each, color=colour, alpha=0.25, lw=0)
        style: Style = {"color": colour, "linewidth": 1.8}
        chart.ax.plot(each["period"], each["p50"], label=policy, **style)
        chart.key[draws.policy_names.get(str(policy), str(policy))] = style
    # The labels are of sums over the calendar. In one period, person-periods are people.
    unit = chart.time.unit
    title = draws.labels[outcome].replace(f"number of person-{unit}s in", "number of people in", 1)
    counts_people = outcome.startswith(("p[", "f["))
    y_label = "People: median, and middle 90%" if counts_people else "Median, and middle 90%"
    return chart.finish(wrapped(f"{capital(title)}, {unit} by {unit}", 32, 4), y_label, key=(34, 2))


def fan_outcome(study: Study) -> str | None:
    """Return the first outcome that makes a fan. A date makes none, nor do people only assumed."""
    if (draws := study.draws) is None or draws.by_period is None:
        return None
    base = next(iter(study.results.values())) if isinstance(study, Comparison) else study
    known = set(draws.by_period["outcome"]) - set(draws.dated)
    known -= {f"p[{id}]" for id in assumed_homes(base.scenario)}
    return next((name for name in (*draws.leading, *sorted(known)) if name in known), None)


def _checked(study: Study, outcome: str | None) -> tuple[Draws, str]:
    """Return a study's draws and the outcome to show, by default the one that leads its report."""
    if (draws := study.draws) is None:
        raise ScenarioError("this figure needs ranges: pass draws= to compare() or sweep()")
    if outcome is not None and outcome not in draws.labels:
        raise ScenarioError(unknown("outcome", outcome, draws.labels))
    return draws, outcome or draws.leading[0]


def _policies(draws: Draws, table: pd.DataFrame, outcome: str, most: int) -> pd.DataFrame:
    """Return an outcome's rows for at most `most` evenly spaced policies, without the base."""
    rows = table[(table["outcome"] == outcome) & (table["policy"] != draws.base)]
    names = rows["policy"].unique()
    kept = np.linspace(0, len(names) - 1, min(most, len(names))).round().astype(int)
    return rows[rows["policy"].isin(names[kept])]
