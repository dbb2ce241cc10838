"""Swaps: moving people between a route and the busiest route of their cohort.

Only the elements in which the two differ matter, and those are few even where routes are long.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import kernel
from equilibrium.network.routes import RouteSet, unsigned


class Swaps(NamedTuple):
    """Swap `s` takes a person from `base[s]` to `route[s]`.

    That adds `change[i]` to `elements[i]`, for `i` from `start[s]` to `start[s + 1]`.
    """

    route: Ints
    base: Ints
    start: Ints
    elements: Ints
    change: Floats

    def matrix(self, n_elements: int) -> sparse.csr_array:
        """Swaps by elements."""
        entries = self.change.copy(), self.elements.copy(), self.start.copy()
        return sparse.csr_array(entries, shape=(len(self.route), n_elements))


@kernel
def find_swaps(routes: RouteSet, weights: Floats, n_cohorts: int, n_elements: int) -> Swaps:
    """A swap for each route but the heaviest of its cohort."""
    heaviest = np.full(n_cohorts, -1)
    for route, cohort in enumerate(routes.cohort):
        if heaviest[cohort] < 0 or weights[route] > weights[heaviest[cohort]]:
            heaviest[cohort] = route
    others = np.flatnonzero(heaviest[routes.cohort] != np.arange(len(weights)))
    bases = heaviest[routes.cohort[others]]
    lengths = np.diff(routes.start)
    room = lengths[others].sum() + lengths[bases].sum()
    start, elements, change = (
        np.zeros(len(others) + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room),
    )
    net, end = np.zeros(n_elements), 0
    for swap in range(len(others)):
        for route, sign in ((others[swap], 1.0), (bases[swap], -1.0)):
            for element in routes.elements[routes.start[route] : routes.start[route + 1]]:
                net[unsigned(element)] += sign
        for route in (others[swap], bases[swap]):
            for element in routes.elements[routes.start[route] : routes.start[route + 1]]:
                if net[unsigned(element)] != 0.0:
                    elements[end], change[end], end = element, net[element], end + 1
                    net[element] = 0.0
        start[swap + 1] = end
    return Swaps(others, bases, start, elements[:end], change[:end])
