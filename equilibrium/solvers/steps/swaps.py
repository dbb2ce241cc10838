"""Swaps: moving people between a route and the busiest route of their cohort.

Only the elements in which the two differ matter, and those are few even where routes are long.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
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
        parts = _between_common_ends(routes, others[swap], bases[swap])
        for side in range(2):
            for position in parts[side]:
                net[unsigned(routes.elements[np.uint64(position)])] += 1 - 2 * side
        for positions in parts:
            for position in positions:
                element = unsigned(routes.elements[np.uint64(position)])
                if net[element] != 0.0:
                    elements[end], change[end], end = element, net[element], end + 1
                    net[element] = 0.0
        start[swap + 1] = end
    return Swaps(others, bases, start, elements[:end], change[:end])


@inner_kernel
def _between_common_ends(routes: RouteSet, one: int, other: int) -> tuple[range, range]:
    """The positions of each route's elements, without those that both begin or end with."""
    a, a_end = routes.start[one], routes.start[one + 1]
    b, b_end = routes.start[other], routes.start[other + 1]
    while a < a_end and b < b_end and routes.elements[a] == routes.elements[b]:
        a, b = a + 1, b + 1
    while a < a_end and b < b_end and routes.elements[a_end - 1] == routes.elements[b_end - 1]:
        a_end, b_end = a_end - 1, b_end - 1
    return range(a, a_end), range(b, b_end)
