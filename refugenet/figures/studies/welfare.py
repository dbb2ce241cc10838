"""Winners and losers: what each policy changes for each group of people."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.errors import unknown
from equilibrium.scenario import ScenarioError
from refugenet.figures.drawing.lines import add_key, nothing_to_show
from refugenet.figures.drawing.style import (
    CHART_SIZE,
    FONT,
    GAIN,
    INK,
    LOSS,
    Style,
    finish_chart,
    new_axes,
)
from refugenet.figures.reading.names import place_names
from refugenet.figures.reading.words import number, people, wrapped

if TYPE_CHECKING:
    from equilibrium.results.comparison import Comparison

MOST_ORIGINS = 8
_BEFORE_WAIT: Style = {
    "color": INK,
    "linestyle": "",
    "marker": "D",
    "markersize": 4.5,
    "mfc": "white",
}


def winners_and_losers(
    comparison: Comparison, *, by: str = "group", ax: Axes | None = None
) -> Axes:
    """The change in payoff per person against the base, with the wait at gates and without.

    `by` is "group" (movers, those left behind, hosts) or "origin" (where people start, by class).
    """
    if by not in ("group", "origin"):
        raise ScenarioError(unknown("grouping", by, ["group", "origin"]))
    rows = _rows(comparison, by)
    lines = len(rows) + 1.4 * rows["policy"].nunique()
    ax = ax or new_axes((CHART_SIZE[0], max(2.6, 1.3 + 0.25 * lines)))
    ticks, y = {}, 0.0
    for policy, own in rows.groupby("policy", sort=False):
        heights = y + 1 + np.arange(len(own))
        _bars(ax, heights, own["change_after_wait"], own["change"])
        _heading(ax, y, policy)
        for height, name, count in zip(heights, own["name"], own["people"], strict=True):
            ticks[height] = f"{wrapped(name, 18, 1)} ({people(count)})"
        y = heights[-1] + 1.4
    if rows.empty:
        nothing_to_show(ax, "Nobody gains or loses")
    key: dict[str, Style] = {
        name: {"color": colour, "linewidth": 7, "solid_capstyle": "butt"}
        for name, colour in [("worse off", LOSS), ("better off", GAIN)]
    }
    if not np.allclose(rows["change"], rows["change_after_wait"]):
        key["before the wait"] = _BEFORE_WAIT
    add_key(ax, key)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(max(y - 0.7, 1), -0.7)
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    label = "Change in payoff per person (units of utility)"
    finish_chart(
        ax, f"Winners and losers, by {by}", label, f"{by.capitalize()} (people)", values="x"
    )
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    return ax


def _rows(comparison: Comparison, by: str) -> pd.DataFrame:
    """A `name` for each bar, and changes rounded to what matters beside the largest."""
    rows = (
        comparison.summary.rename(columns={"group": "name"})
        if by == "group"
        else _origins(comparison)
    )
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


def _heading(ax: Axes, height: float, policy: str) -> None:
    """Across the bars and their names, since policies often differ only in their last word."""
    ax.annotate(
        wrapped(policy, 36, 1),
        (0, height),
        (-60, 0),
        xycoords=ax.get_yaxis_transform(),
        textcoords="offset points",
        va="center",
        fontsize=FONT,
        fontweight="bold",
        color=INK,
        bbox={"facecolor": "white", "linewidth": 0, "pad": 2},
    )


def _bars(ax: Axes, heights: np.ndarray, after: pd.Series, before: pd.Series) -> None:
    ax.barh(heights, after, 0.68, color=np.where(after < 0, LOSS, GAIN))
    differs = ~np.isclose(after, before)
    ax.plot(before[differs], heights[differs], **_BEFORE_WAIT)
    for height, value, other in zip(heights, after, before, strict=True):
        side = -1 if value < 0 else 1
        ax.annotate(
            number(value, signed=True),
            (side * max(side * value, side * other), height),
            (5 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=FONT,
            color=INK,
        )
