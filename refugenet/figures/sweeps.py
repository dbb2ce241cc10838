"""The figure of a sweep: one measure against the varied parameters."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

from equilibrium.errors import unknown
from equilibrium.scenario import Scenario, ScenarioError
from refugenet.figures.style import (
    BAND,
    EQUILIBRIUM,
    FLOW,
    GATE,
    MUTED,
    Style,
    add_key,
    finish_chart,
    label_ends,
    new_axes,
    nothing_to_show,
    shade,
)
from refugenet.views.formatting import exact, wrapped
from refugenet.views.names import gate_names, journey, parameter_name, place_names

if TYPE_CHECKING:
    from refugenet.studies.sweep import Sweep

MOST_CURVES = 7
_UTILITY = "Mean payoff (units of utility)"
_BAN: Style = {"color": GATE, "linestyle": ":", "linewidth": 2}
MEASURES = {
    "movers": ("People who move", "People", FLOW),
    "left_behind_payoff": ("Payoff of those left behind", _UTILITY, MUTED),
    "payoff": ("Everyone's payoff, before waiting", _UTILITY, MUTED),
    "payoff_after_wait": ("Everyone's payoff, after waiting", _UTILITY, MUTED),
    "surplus": ("Everyone's surplus", "Per person (units of utility)", MUTED),
    "waiting": ("Time spent waiting", "Periods, over all people", MUTED),
    "underway": ("Time spent on the road", "Periods, over all people", FLOW),
    "stranded": ("People stranded", "People", MUTED),
    "outcome": ("", "Value", FLOW),
    "flow": ("Flow on link", "People on the link", FLOW),
    "population": ("Population of", "People", MUTED),
    "gate_flow": ("Load on gate", "People admitted", GATE),
    "price": ("Price at gate", "Price of a place (units of utility)", GATE),
}
"""The title, the axis label and the colour of each measure."""


def sweep(
    sweep: Sweep, measure: str = "movers", id: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw one measure against the first varied parameter.

    There is a curve for each value of the other parameters. The equilibrium is a line, and the
    agents are a band from the lowest seed to the highest.

    Parameters
    ----------
    sweep : Sweep
        A result of `refugenet.sweep`.
    measure : str, default "movers"
        One of the values in the `measure` column of `sweep.table`.
    id : str, optional
        The link, location, gate or outcome, for a measure that is of one.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ScenarioError
        If the sweep has no such measure or id, or the measure needs an id and has none.

    Examples
    --------
    >>> import refugenet
    >>> swept = refugenet.sweep("two-countries-quota", {"quota": [10, 20]}, workers=1)
    >>> refugenet.figures.sweep(swept).get_xlabel()
    'quota'
    """
    rows = _rows(sweep.table, measure, id)
    if measure == "price":
        rows = _with_closures(sweep, rows, id)
    ax = ax or new_axes()
    title, y_label, colour = MEASURES.get(measure, (measure.capitalize(), measure, FLOW))
    if id is not None:
        title = f"{title} {_name(sweep.scenario, measure, id)}".strip()
    parameter, *others = sweep.varied
    called = {name: parameter_name(sweep.scenario, name) for name in sweep.varied}
    endless = rows[parameter].abs() == inf
    rows = rows[~endless]
    curves = list(rows.groupby(others)) if others else [((), rows)]
    step = -(-len(curves) // MOST_CURVES) or 1
    ends = []
    for index, (values, curve) in enumerate(curves[::step]):
        tint = shade(colour, index)
        last = _draw(ax, curve[curve["value"] != inf], parameter, tint)
        name = ", ".join(f"{called[n]} = {exact(v)}" for n, v in zip(others, values, strict=True))
        ends.append((last, name, tint))
    if others:
        label_ends(ax, ends)
    if rows.empty:
        nothing_to_show(ax, "No run finished")
    band = BAND | {"color": colour, "alpha": 0.45}
    key = {"equilibrium": EQUILIBRIUM, "agents, over seeds": band}
    for ban in rows[parameter][rows["value"] == inf].unique():
        ax.axvline(ban, **_BAN)
        key["closed"] = _BAN
    add_key(ax, key)
    x_label = wrapped(called[parameter], 46) + (
        f" ({len(ends)} of {len(curves)} curves)" if step > 1 else ""
    )
    x_label += " (∞ is left out)" * bool(endless.any())
    return finish_chart(ax, wrapped(title, 34), x_label, y_label, values="xy")


def _with_closures(sweep: Sweep, prices: pd.DataFrame, id: str | None) -> pd.DataFrame:
    """Make a gate's price infinite wherever it is closed: it has a price, and admits nobody."""
    keys, table = list(sweep.varied), sweep.table
    solved = table[(table["source"] == "equilibrium") & (table["id"] == id)]
    wide = solved.pivot(index=keys, columns="measure", values="value").reset_index()
    wide = wide.reindex(columns=[*keys, "price", "gate_flow"])
    closed = wide[(wide["price"] > 1e-6) & (wide["gate_flow"] < 1e-6)]
    at_closure = prices.set_index(keys).index.isin(closed.set_index(keys).index)
    return prices.assign(value=prices["value"].mask(at_closure, inf))


def _name(scenario: Scenario, measure: str, id: str) -> str:
    """Name the outcome, link, location or gate that a measure is of."""
    places = place_names(scenario)
    if measure == "outcome":
        return next(each.label or id for each in scenario.outcomes if each.id == id)
    if measure == "flow":
        link = next(link for link in scenario.links if link.id == id)
        return link.label or f"{id}, {journey(places[link.from_], places[link.to])}"
    return places[id] if measure == "population" else gate_names(scenario).get(id, id)


def _rows(table: pd.DataFrame, measure: str, id: str | None) -> pd.DataFrame:
    """Return the rows of one measure and id, or say which ones the table has."""
    if table.empty:
        return table
    rows = table[table["measure"] == measure]
    if rows.empty:
        raise ScenarioError(unknown("measure", measure, table["measure"].unique()))
    ids = rows["id"].unique()
    if id is None and "" not in ids:
        raise ScenarioError(f"the measure {measure!r} needs an id, such as {ids[0]!r}")
    if (id or "") not in ids:
        raise ScenarioError(unknown(f"id for {measure!r}:", id or "", filter(None, ids)))
    return rows[rows["id"] == (id or "")]


def _draw(ax: Axes, rows: pd.DataFrame, parameter: str, colour: str) -> float:
    """Draw one curve, and return its last value."""
    agents = rows[rows["source"] == "agents"].groupby(parameter)["value"]
    low, high = agents.min(), agents.max()
    # The broad edge keeps the band in sight where all seeds agree.
    style: Style = {"color": colour, "alpha": 0.45, "linewidth": 5, "joinstyle": "round"}
    ax.fill_between(low.index, low, high, label="agents", **style)
    ax.plot(agents.mean(), "o", color=colour, markersize=3.5)
    solved = rows[rows["source"] == "equilibrium"].groupby(parameter)["value"].mean()
    marker = "_" if len(solved) == 1 else ""
    ax.plot(solved, marker=marker, markersize=20, label="equilibrium", **EQUILIBRIUM)
    return float(rows.groupby(parameter)["value"].mean().iloc[-1]) if len(rows) else float("nan")
