"""A calendar's arrivals by place, in few enough columns to read."""

from __future__ import annotations

import math

import pandas as pd

from equilibrium.scenario import Result
from refugenet.views.names import place_names
from refugenet.views.periods import ByPeriod


def arrivals_by_span(result: Result, most: int) -> pd.DataFrame:
    """Return the people who arrive at each place by name, in at most `most` spans of periods.

    The spans are equally long but for the last, and are named as "1–7".
    """
    names, view = place_names(result.scenario), ByPeriod(result)
    people, length = view.arrivals(list(names)), math.ceil(len(view.periods) / most)
    spans = {}
    for start in range(0, len(people), length):
        first, last = start + 1, min(start + length, len(people))
        spans[f"{first}–{last}" if last > first else str(first)] = people[start:last].sum(axis=0)
    return pd.DataFrame(spans, index=list(names.values()))
