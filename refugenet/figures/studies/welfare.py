"""Winners and losers: what each policy changes for each group of people."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from equilibrium.errors import unknown
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import ScenarioError
from refugenet.figures.drawing.lines import add_key, nothing_to_show
from refugenet.figures.drawing.style import BAND, GAIN, INK, LOSS, Style
from refugenet.figures.reading.names import place_names
from refugenet.figures.reading.words import number, people
from refugenet.figures.studies.rows import BAR, finish_rows, row_axes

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
