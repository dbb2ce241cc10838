"""Figures of a comparison: who gains and loses under each policy, and when people travel."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.errors import unknown
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, ScenarioError
from refugenet.figures.bars import BAR, finish_rows, row_axes
from refugenet.figures.line_charts import MOST_LINES, DateChart, Events, LineData
from refugenet.figures.style import (
    BAND,
    GAIN,
    INK,
    LOSS,
    MUTED,
    SERIES,
    Style,
    add_key,
    nothing_to_show,
)
from refugenet.views.arrivals import net_arrivals
from refugenet.views.effects import places_changed
from refugenet.views.events import event_descriptions
from refugenet.views.formatting import number, people
from refugenet.views.names import compared_names, place_names
from refugenet.views.periods import (
    WHEREABOUTS,
    ByPeriod,
)
from refugenet.views.places import counted_people

MOST_ORIGINS = 8
_BEFORE_WAIT: Style = {"color": INK, "ls": "", "marker": "D", "markersize": 4.5, "mfc": "white"}


def winners_and_losers(
    comparison: Comparison, *, by: str = "group", ax: Axes | None = None
) -> Axes:
    """Draw each policy's change in payoff per person against the base.

    A bar counts the wait at gates, and a marker shows the change before that wait. Under logit the
    change is in surplus, which counts the tastes that made people choose.

    Parameters
    ----------
    comparison : Comparison
        A result of `compare`.
    by : {"group", "origin"}, default "group"
        Whether the bars are for movers, those left behind and hosts, or for the places where people
        start, by class.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If `by` is neither of those.

    Examples
    --------
    >>> import refugenet
    >>> base = refugenet.load("two-countries-quota")
    >>> comparison = refugenet.compare({"base": base, "tight": base.with_parameters(quota=10)})
    >>> ax = refugenet.figures.winners_and_losers(comparison, by="origin")
    >>> ax.get_title("left")
    'Winners and losers, by origin'
    """
    if by not in ("group", "origin"):
        raise ScenarioError(unknown("grouping", by, ["group", "origin"]))
    rows = _rows(comparison, by)
    after, before = rows["change_after_wait"].to_numpy(), rows["change"].to_numpy()
    sizes = ["" if np.isnan(n) else f" ({people(n)})" for n in counted_people(comparison, rows)]
    names = [f"{name}{size}" for name, size in zip(rows["name"], sizes, strict=True)]
    notes = [number(value, signed=True) for value in after]
    policies = rows["policy"].map(compared_names(comparison.results))
    ax, heights = row_axes(names, list(policies), notes, ax)
    ax.barh(heights, after, BAR, color=np.where(after < 0, LOSS, GAIN))
    differs = ~np.isclose(after, before)
    ax.plot(before[differs], heights[differs], **_BEFORE_WAIT)
    if rows.empty:
        nothing_to_show(ax, "Nobody gains or loses")
    key = {"worse off": BAND | {"color": LOSS}, "better off": BAND | {"color": GAIN}}
    add_key(ax, key | ({"before the wait": _BEFORE_WAIT} if differs.any() else {}))
    measure = "surplus" if "surplus" in comparison.summary else "payoff"
    label = f"Change in {measure} per person (units of utility)"
    return finish_rows(ax, f"Winners and losers, by {by}", label)


def _rows(comparison: Comparison, by: str) -> pd.DataFrame:
    """Return a row with a `name` for each bar. Changes are rounded in proportion to the largest."""
    groups = comparison.summary.assign(name=comparison.summary["group"])
    rows = groups if by == "group" else _origins(comparison)
    rows = rows[(rows["policy"] != next(iter(comparison.results))) & (rows["people"] >= 0.05)]
    changes = ["change", "change_after_wait"]
    largest = np.nanmax(rows[changes].abs().to_numpy(), initial=1e-3)
    rows = rows.dropna(subset=changes).round(dict.fromkeys(changes, 3 - int(np.log10(largest))))
    return rows if by == "group" else rows[rows[changes].any(axis=1)]


def _origins(comparison: Comparison) -> pd.DataFrame:
    """Return, for each policy, the origins and classes that gain most and lose most."""
    rows = comparison.welfare.query("group == 'everyone'").dropna(subset="change_after_wait")
    names = rows["origin"].map(place_names(*(r.scenario for r in comparison.results.values())))
    rows = rows.assign(name=names + ", " + rows["class"] if rows["class"].nunique() > 1 else names)
    kept = []
    for _, own in rows.groupby("policy", sort=False):
        own = own.sort_values("change_after_wait", kind="stable")
        half = MOST_ORIGINS // 2
        kept.append(own if len(own) <= MOST_ORIGINS else own.iloc[np.r_[:half, -half:0]])
    return pd.concat(kept) if kept else rows


MEASURES = ("setting out", *WHEREABOUTS)
MOST_POLICY_EVENTS = 12


def people_by_date(result: Result) -> Floats:
    """Return the people in each of the `MEASURES`, with a row for each period."""
    view = ByPeriod(result)
    return np.column_stack((view.total_departures(), view.whereabouts()))


def _events(comparison: Comparison) -> Events:
    """Return the base's events and, if they are few, those set off otherwise under a policy."""
    (_, base), *policies = comparison.results.items()
    events = list(event_descriptions(base).items())
    shared = event_descriptions(base, only_set_off=True).items()
    others = [
        (period, f"Under {name}: {words}")
        for name, result in policies
        for period, words in event_descriptions(result, only_set_off=True).items()
        if (period, words) not in shared
    ]
    if len(events) + len(others) > MOST_POLICY_EVENTS:
        return events
    return sorted(events + others, key=lambda each: each[0])


def policies_by_date(comparison: Comparison, measure: str, *, ax: Axes | None = None) -> Axes:
    """Draw one of the `MEASURES` with a line for each policy, and mark the events."""
    names, results = list(compared_names(comparison.results).values()), comparison.results.values()
    chart = DateChart(next(iter(results)), ax, _events(comparison))
    values = np.column_stack([people_by_date(r)[:, MEASURES.index(measure)] for r in results])
    colours = [MUTED, *(SERIES[i % len(SERIES)] for i in range(len(names) - 1))]
    chart.draw(LineData(names, colours, np.nan * values, values), "scenario", "", idle=True)
    return chart.finish(f"People {measure}", "People", whole=True)


def changes_by_date(comparison: Comparison, policy: str) -> Axes:
    """Draw how many more or fewer people a policy leaves at the main places in each period."""
    base, own = next(iter(comparison.results.values())), comparison.results[policy]
    chart = DateChart(own, None)
    so_far = net_arrivals(own, places_changed(comparison, policy), len(chart.periods), base)
    so_far = so_far.cumsum(axis=1).round(0)
    so_far = so_far.iloc[
        np.argsort(-so_far.abs().max(axis=1).to_numpy(), kind="stable")[:MOST_LINES]
    ]
    values = so_far.to_numpy().T
    chart.draw(LineData(list(so_far.index), [], np.nan * values, values), "", "No place changes")
    chart.ax.axhline(0, color=MUTED, linewidth=0.8)
    return chart.finish("Change in people at each place", "More or fewer people", whole=True)
