"""The places that a comparison's policies change, as tables and pages show them."""

from __future__ import annotations

import pandas as pd

from equilibrium.results.comparison import Comparison
from refugenet.views.names import place_names


def changed_places(comparison: Comparison) -> pd.DataFrame:
    """Return the rows of `places` that change by a person or more, the largest change first.

    The column `id` holds the places' names.
    """
    rows = comparison.places
    size = rows.filter(like="change").abs().max(axis=1)
    rows = rows.loc[size[size >= 0.5].sort_values(ascending=False, kind="stable").index]
    names = place_names(*(result.scenario for result in comparison.results.values()))
    return rows.assign(id=rows["id"].map(names))
