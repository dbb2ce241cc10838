"""A calendar's arrivals less departures by place, in few enough columns to read."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.results.assumed import assumed_homes, unshared_homes
from equilibrium.scenario import Result
from refugenet.views.effects import PlaceEffect
from refugenet.views.periods import ByPeriod


def net_arrivals(
    result: Result, places: Sequence[PlaceEffect], most: int, base: Result | None = None
) -> pd.DataFrame:
    """Return each place's arrivals less departures, or their change from `base`, by its name.

    The columns are at most `most` spans of periods, named as "1–7", which are equally long but for
    the last. A row adds up to the change in its place's people.
    """
    last = result.periods or 1
    length = math.ceil(last / most)
    spans = [(start + 1, min(start + length, last)) for start in range(0, last, length)]
    view = ByPeriod(result)

    pair = (base or result).scenario, result.scenario
    assumed, unshared = assumed_homes(*pair), unshared_homes(*pair)

    def so_far(ids: tuple[str, ...]) -> Floats:
        if base is None:
            return _people(view, ids, ids)
        if unshared.intersection(ids):
            return np.zeros(last)
        homes = sorted(assumed.intersection(ids))
        return _people(view, ids, homes) - _people(ByPeriod(base), ids, homes)

    ends = [end - 1 for _, end in spans]
    return pd.DataFrame(
        [np.diff(so_far(place.ids)[ends], prepend=0.0) for place in places],
        index=[place.people.name for place in places],
        columns=[f"{first}–{end}" if end > first else str(first) for first, end in spans],
    )


def _people(view: ByPeriod, ids: Sequence[str], homes: Sequence[str]) -> Floats:
    """Count those at or between some locations in each period, less all who started at `homes`."""
    links = view.result.scenario.links
    within = [link.id for link in links if len(ids) > 1 and {link.from_, link.to} <= set(ids)]
    parts = view.populations(ids), view.stranded(ids), view.underway(within)
    starts = view.starting_people
    at_first = starts["population"][starts["id"].isin(homes)].sum()
    people: Floats = np.hstack(parts).sum(axis=1) - view.inflows(homes).sum(axis=1).cumsum()
    return people - float(at_first)
