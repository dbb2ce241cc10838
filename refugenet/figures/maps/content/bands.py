"""The colours that tell flows apart: by class or, where there is one class, by destination."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Result, Scenario
from refugenet.figures.drawing.style import FLOW, FLOWS, GAIN, LOSS, MUTED, shade
from refugenet.figures.reading.names import links_of
from refugenet.figures.reading.periods import trips
from refugenet.figures.reading.timeline import by_moment
from refugenet.figures.reading.words import SOMEONE


class Bands(NamedTuple):
    """One for each of `keys`, the values of a `column` of the routes, and a last for the rest."""

    column: str
    keys: list[str]
    names: list[str]
    colours: list[str]

    def split(self, flows: Floats, named: Sequence[Floats]) -> Floats:
        """Moments by bands by links, given all flows and those of each key."""
        return np.stack([*named, np.maximum(flows - sum(named), 0)], axis=1)


PLAIN = Bands("", [], ["flow"], [FLOW])
CHANGES = Bands("", [], ["more travel", "fewer travel"], [shade(GAIN, 2), shade(LOSS, 2)])


def bands_of(results: Sequence[Result], place_names: Mapping[str, str]) -> Bands:
    """For the largest classes or destinations. By date, a destination is where a link leads."""
    rows = pd.concat(map(trips, results))
    column = "class" if rows["class"][rows["flow"] >= SOMEONE].nunique() > 1 else "destination"
    if column == "destination" and results[0].scenario.time:
        rows = pd.concat(result.links for result in results).rename(columns={"to": column})
    sizes = rows.groupby(column)["flow"].sum()
    largest = sizes[sizes >= SOMEONE].nlargest(len(FLOWS))
    if len(largest) < 2 or largest.sum() < sizes.sum() / 3:
        return PLAIN
    keys = list(largest.index)
    names = keys if column == "class" else [f"to {place_names[key]}" for key in keys]
    return Bands(column, keys, [*names, "others"], [*FLOWS[: len(keys)], shade(MUTED, 2)])


def along_routes(
    scenario: Scenario, routes: pd.DataFrame, rounds: Ints, column: str, keys: Sequence[str]
) -> list[Floats]:
    """For each key, rounds by links: the flows of the routes that have it in `column`."""
    routes = routes[routes[column].isin(keys)]
    known = {route.id: list(route.links) for route in scenario.routes}
    if "links" in routes:
        known |= dict(zip(routes["id"], routes["links"], strict=True))
    ids = list(routes["id"].unique())
    number = {link.id: i for i, link in enumerate(scenario.links)}
    paths = [[number.get(a, -1) for a in known.get(id) or links_of(id, number)] for id in ids]
    row = np.repeat(np.arange(len(ids)), [len(path) for path in paths])
    links = np.array([link for path in paths for link in path], int)
    entries = np.ones((links >= 0).sum()), (row[links >= 0], links[links >= 0])
    incidence = sparse.csr_array(entries, shape=(len(ids), len(number)))
    return [by_moment(routes[routes[column] == k], "flow", rounds, ids) @ incidence for k in keys]
