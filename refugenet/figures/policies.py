"""Winners and losers: what each policy changes for each group of people.

A comparison through its calendar: when people leave, wait and are stranded under each policy.

What draws of the assumptions make of each policy: its range, and what that hangs on.

Axes for bars that run across. Names stand above their bars, so that both fit a phone.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.arrays import Floats
from equilibrium.errors import unknown
from equilibrium.results.comparison import Comparison
from equilibrium.results.draws import Draws
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.figures.line_charts import DateChart, Lines
from refugenet.figures.style import (
    BAND,
    CHART_SIZE,
    FONT,
    GAIN,
    INK,
    LOSS,
    MUTED,
    SERIES,
    Style,
    add_key,
    finish_chart,
    new_axes,
    nothing_to_show,
)
from refugenet.views.formatting import about, capital, number, people, wrapped
from refugenet.views.names import place_names
from refugenet.views.periods import WHEREABOUTS, in_transit, leaving

MOST_ORIGINS = 8
_BEFORE_WAIT: Style = {"color": INK, "ls": "", "marker": "D", "markersize": 4.5, "mfc": "white"}


def winners_and_losers(
    comparison: Comparison, *, by: str = "group", ax: Axes | None = None
) -> Axes:
    """The change in payoff per person against the base, with the wait at gates and without.

    Under logit the change is in surplus, which counts the tastes that made people choose.
    `by` is "group" (movers, those left behind, hosts) or "origin" (where people start, by class).
    """
    if by not in ("group", "origin"):
        raise ScenarioError(unknown("grouping", by, ["group", "origin"]))
    rows = _rows(comparison, by)
    after, before = rows["change_after_wait"].to_numpy(), rows["change"].to_numpy()
    names = [f"{name} ({people(n)})" for name, n in zip(rows["name"], rows["people"], strict=True)]
    notes = [number(value, signed=True) for value in after]
    ax, heights = row_axes(names, list(rows["policy"]), notes, ax)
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
    """A `name` for each bar, and changes rounded to what matters beside the largest."""
    groups = comparison.summary.rename(columns={"group": "name"})
    rows = groups if by == "group" else _origins(comparison)
    rows = rows[(rows["policy"] != next(iter(comparison.results))) & (rows["people"] >= 0.05)]
    changes = ["change", "change_after_wait"]
    largest = np.nanmax(rows[changes].abs().to_numpy(), initial=1e-3)
    rows = rows.dropna(subset=changes).round(dict.fromkeys(changes, 3 - int(np.log10(largest))))
    return rows if by == "group" else rows[rows[changes].any(axis=1)]


def _origins(comparison: Comparison) -> pd.DataFrame:
    """For each policy, the origins and classes that gain most and lose most."""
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


def people_by_date(result: Result) -> Floats:
    """Periods by `MEASURES`."""
    return np.column_stack((leaving(result), in_transit(result)))


def policies_by_date(comparison: Comparison, measure: str, *, ax: Axes | None = None) -> Axes:
    """One of the `MEASURES`, with a line for each policy. The events marked are the base's."""
    names, results = list(comparison.results), comparison.results.values()
    chart = DateChart(next(iter(results)).scenario, ax)
    values = np.column_stack([people_by_date(r)[:, MEASURES.index(measure)] for r in results])
    colours = [MUTED, *(SERIES[i % len(SERIES)] for i in range(len(names) - 1))]
    chart.draw(Lines(names, colours, np.nan * values, values), "scenario", "", idle=True)
    return chart.finish(f"People {measure}", "People", whole=True)


MOST_POLICIES, MOST_FANS, MOST_DRIVERS = 12, 3, 6
_BAND = BAND | {"color": SERIES[2], "alpha": 0.6}
_MEDIAN: Style = {"color": INK, "linestyle": "", "marker": "o", "markersize": 6}


class _Swept(Protocol):
    @property
    def scenario(self) -> Scenario: ...
    @property
    def draws(self) -> Draws | None: ...


Study = Comparison | _Swept


def intervals(study: Study, outcome: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Of a comparison or a sweep with draws: each policy's change in an outcome, with its range."""
    draws, outcome = _checked(study, outcome)
    rows = _policies(draws, draws.ranges, outcome, MOST_POLICIES).dropna(subset="change_p50")
    low, middle, high = (rows[f"change_p{share}"].to_numpy() for share in (5, 50, 95))
    notes = [about(value, signed=True) for value in middle]
    ax, heights = row_axes(list(rows["policy"]), [""] * len(rows), notes, ax)
    ax.barh(heights, high - low, BAR, low, color=_BAND["color"], alpha=_BAND["alpha"])
    ax.plot(middle, heights, **_MEDIAN)
    if rows.empty:
        nothing_to_show(ax, "No draw was solved")
    add_key(ax, {"median": _MEDIAN, "middle 90% of draws": _BAND})
    against = wrapped(f"Change against {draws.base}", 46, 1)
    return finish_rows(ax, capital(draws.labels[outcome]), against)


def drivers(study: Study, outcome: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The share of the variance of each policy's change that each assumption has a part in."""
    draws, outcome = _checked(study, outcome)
    rows = _policies(draws, draws.drivers, outcome, MOST_FANS)
    order = pd.factorize(rows["policy"])[0]
    rows = rows.iloc[np.lexsort((-rows["share"], order))].groupby("policy").head(MOST_DRIVERS)
    notes = [f"{max(share, 0):.0%}" for share in rows["share"]]
    ax, heights = row_axes(list(rows["parameter"]), list(rows["policy"]), notes, ax)
    ax.barh(heights, 100 * rows["share"].clip(lower=0), BAR, color=_BAND["color"])
    ax.update_datalim([(100, 0)])
    if rows.empty:
        nothing_to_show(ax, "The change is the same in every draw")
    title = f"What drives the change in {draws.labels[outcome]}"
    return finish_rows(ax, title, "Total Sobol' index (% of the variance)")


def fan(study: Study, outcome: str | None = None, *, ax: Axes | None = None) -> Axes:
    """With a calendar: an outcome by date, as the median and the middle 90% of the draws."""
    draws, outcome = _checked(study, outcome)
    base = next(iter(study.results.values())) if isinstance(study, Comparison) else study
    chart, table = DateChart(base.scenario, ax), draws.by_period
    if table is None or outcome not in (known := table["outcome"].unique()):
        raise ScenarioError(unknown("outcome by date", outcome, () if table is None else known))
    own = table[(table["policy"] == draws.base) & (table["outcome"] == outcome)]
    rows = pd.concat([own, _policies(draws, table, outcome, MOST_FANS)])
    colours = MUTED, *SERIES
    for (policy, each), colour in zip(rows.groupby("policy", sort=False), colours, strict=False):
        chart.ax.fill_between("period", "p5", "p95", data=each, color=colour, alpha=0.25, lw=0)
        style: Style = {"color": colour, "linewidth": 1.8}
        chart.ax.plot(each["period"], each["p50"], label=policy, **style)
        chart.key[wrapped(str(policy), 34, 1)] = style
    return chart.finish(wrapped(capital(draws.labels[outcome]), 32, 3), "Median, and middle 90%")


def _checked(study: Study, outcome: str | None) -> tuple[Draws, str]:
    """By default, the outcome that the report opens with."""
    if (draws := study.draws) is None:
        raise ScenarioError("this figure needs ranges: pass draws= to compare() or sweep()")
    if outcome is not None and outcome not in draws.labels:
        raise ScenarioError(unknown("outcome", outcome, draws.labels))
    return draws, outcome or draws.leading[0]


def _policies(draws: Draws, table: pd.DataFrame, outcome: str, most: int) -> pd.DataFrame:
    """An outcome's rows, less the base's. Of too many policies, some that are evenly spaced."""
    rows = table[(table["outcome"] == outcome) & (table["policy"] != draws.base)]
    names = rows["policy"].unique()
    kept = np.linspace(0, len(names) - 1, min(most, len(names))).round().astype(int)
    return rows[rows["policy"].isin(names[kept])]


BAR = 0.36
"""A bar's thickness, as a share of its row."""
HEADING = 0.65
"""The rows that a heading takes."""


def row_axes(
    names: Sequence[str], headings: Sequence[str], notes: Sequence[str], ax: Axes | None
) -> tuple[Axes, Floats]:
    """Write each row's name, its note at the right, and its heading where that changes.

    Returns the axes, and the height of each row's bar.
    """
    starts = [bool(each) and [each] != list(headings[:i][-1:]) for i, each in enumerate(headings)]
    heights = np.arange(len(names)) + HEADING * np.cumsum(starts)
    rows = heights.max(initial=0) + 1
    ax = ax or new_axes((CHART_SIZE[0], max(2.2, 1.35 + 0.48 * rows)))
    style: Style = {"transform": ax.get_yaxis_transform(), "fontsize": FONT, "color": INK}
    style |= {"va": "center", "bbox": {"facecolor": "white", "linewidth": 0, "pad": 1}}
    for y, name, note, heading, is_new in zip(heights, names, notes, headings, starts, strict=True):
        ax.text(0, y - 0.43, wrapped(name, max(50 - len(note), 16), 1), **style)
        ax.text(1, y - 0.43, note, ha="right", **style)
        if is_new:
            ax.text(0, y - 0.95, wrapped(heading, 44, 1), fontweight="bold", **style)
    ax.set_ylim(rows - 0.6, -0.75)
    ax.set_yticks([])
    ax.axvline(0, color=INK, linewidth=0.8)
    return ax, heights


def finish_rows(ax: Axes, title: str, x_label: str) -> Axes:
    ax.use_sticky_edges = False
    ax.margins(x=0.04)
    finish_chart(ax, wrapped(title, 40, 3), x_label, "", values="x")
    ax.spines["left"].set_visible(False)
    return ax
