"""The flows on links that come from some of the routes, such as those of one class."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Scenario
from refugenet.views.distinct import distinct
from refugenet.views.names import links_of
from refugenet.views.rounds import moving, rows_at

_KEYS = ["id", "class", "origin", "destination"]


class RouteLoads:
    """A table of routes at some rounds, which is read once for all classes and destinations.

    A history repeats each route in every round, and can have millions of rows.
    """

    def __init__(self, scenario: Scenario, table: pd.DataFrame, rounds: Ints) -> None:
        table, moment = rows_at(table, rounds)
        route = np.zeros(len(table), int)
        for key in _KEYS:
            codes, values = distinct(table[key])
            route, _ = pd.factorize(route * len(values) + codes)
        _, first = np.unique(route, return_index=True)
        self._routes = moving(table.iloc[first].reset_index(drop=True))
        entries = table["flow"].to_numpy(float), (moment, route)
        flows = sparse.csc_array(entries, shape=(len(rounds), len(first)))
        self._flows = flows[:, self._routes.index.to_numpy()]
        self._incidence = _incidence(scenario, self._routes)

    def of(self, column: str, key: str) -> Floats:
        """Return the link flows, by round, of the routes that have `key` in `column`."""
        chosen = np.flatnonzero(self._routes[column] == key)
        return (self._flows[:, chosen] @ self._incidence[chosen]).toarray()


def _incidence(scenario: Scenario, routes: pd.DataFrame) -> sparse.csr_array:
    """Return how often each route takes each link."""
    ids = routes["id"].tolist()
    known = {route.id: list(route.links) for route in scenario.routes}
    if "links" in routes:
        known |= dict(zip(ids, routes["links"], strict=True))
    number = {link.id: i for i, link in enumerate(scenario.links)}
    paths = [known.get(id) or links_of(id, number) for id in ids]
    row = np.repeat(np.arange(len(ids)), [len(path) for path in paths])
    links = np.array([number.get(link, -1) for path in paths for link in path], int)
    entries = np.ones((links >= 0).sum()), (row[links >= 0], links[links >= 0])
    return sparse.csr_array(entries, shape=(len(ids), len(number)))
