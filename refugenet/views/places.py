"""The places that a comparison's policies change, as tables and pages show them."""

from __future__ import annotations

import pandas as pd

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result
from refugenet.views.names import place_names
from refugenet.views.periods import ByPeriod


def changed_places(comparison: Comparison) -> pd.DataFrame:
    """Return the rows of `places` that change by a person or more, the largest change first.

    The column `id` holds the places' names. A home whose people are assumed has only its changes.
    """
    rows = comparison.places
    size = rows.filter(like="change").abs().max(axis=1)
    rows = rows.loc[size[size >= 0.5].sort_values(ascending=False, kind="stable").index]
    scenarios = [result.scenario for result in comparison.results.values()]
    is_assumed = rows["id"].isin(assumed_homes(*scenarios))
    totals = {
        key: rows[key].mask(is_assumed) for key in ("people", "person_periods") if key in rows
    }
    return rows.assign(id=rows["id"].map(place_names(*scenarios)), **totals)


def has_counted_inflow(result: Result) -> bool:
    """Tell whether anyone appears by an inflow at a place whose people are not assumed."""
    counted = set(place_names(result.scenario)) - assumed_homes(result.scenario)
    return bool(ByPeriod(result).inflows(sorted(counted)).any())


def counted_people(comparison: Comparison, rows: pd.DataFrame) -> pd.Series:
    """Return the `people` of some rows of welfare, with NaN where a fit only assumed how many."""
    homes = assumed_homes(*(result.scenario for result in comparison.results.values()))
    is_assumed = rows["origin"].isin(homes) if "origin" in rows else bool(homes)
    return rows["people"].mask(~rows["group"].isin(["movers", "hosts"]) & is_assumed)
