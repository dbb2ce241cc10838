"""A calendar's arrivals by place, in few enough columns to read."""

from __future__ import annotations

import math
from collections.abc import Sequence

import pandas as pd

from equilibrium.scenario import Result
from refugenet.views.effects import PlaceEffect
from refugenet.views.periods import ByPeriod


def arrivals_by_span(result: Result, places: Sequence[PlaceEffect], most: int) -> pd.DataFrame:
    """Return the people who arrive at each place by name, in at most `most` spans of periods.

    The spans are equally long but for the last, and are named as "1–7".
    """
    view = ByPeriod(result)
    last, length = len(view.periods), math.ceil(len(view.periods) / most)
    spans = [(start + 1, min(start + length, last)) for start in range(0, last, length)]
    people = [view.arrivals(place.ids).sum(axis=1) for place in places]
    return pd.DataFrame(
        [[each[first - 1 : end].sum() for first, end in spans] for each in people],
        index=[place.people.name for place in places],
        columns=[f"{first}–{end}" if end > first else str(first) for first, end in spans],
    )
