"""Sets of routes, each a list of elements. `network.py` defines the words."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.kernels import kernel, vectorised

unsigned: Any = np.uint32
"""Tight loops cast an index to this, which saves numba's test for a negative index."""


class RouteSet(NamedTuple):
    """Routes stored end to end.

    Route `r` belongs to `cohort[r]`, and is `elements[start[r] : start[r + 1]]`. Those elements are
    its links in travel order, then settling, and then a gate for each time that one counts it.
    """

    cohort: Ints
    start: Ints
    elements: Ints

    @property
    def size(self) -> int:
        """The number of routes."""
        return len(self.cohort)

    def sums(self, values: Floats) -> Floats:
        """Return, for each route, the sum of `values` over its elements."""
        return _sums(self, values)

    def loads(self, flows: Floats, n_elements: int) -> Floats:
        """Return, for each element, the sum of the flows of the routes that use it."""
        return _loads(self, np.asarray(flows, np.float64), n_elements)

    def least(self, values: Floats, n_cohorts: int) -> Floats:
        """Return, for each cohort, the least value of its routes, or infinity if it has none."""
        return _least(self.cohort, values, n_cohorts)

    def first_least(self, values: Floats, n_cohorts: int) -> Ints:
        """Return, for each cohort, its first route of least value, or `size` if it has none."""
        is_least = np.flatnonzero(values == self.least(values, n_cohorts)[self.cohort])
        first = np.full(n_cohorts, self.size)
        np.minimum.at(first, self.cohort[is_least], is_least)
        return first

    def incidence(self, n_elements: int) -> sparse.csr_array:
        """Return a matrix of routes by elements, of the times that each route uses each element."""
        entries = np.ones(len(self.elements)), self.elements.copy(), self.start.copy()
        return sparse.csr_array(entries, shape=(self.size, n_elements))

    def counts(self, few: Ints, n_elements: int) -> Floats:
        """Return the columns `few` of `incidence` as a dense array. It is quick for few routes."""
        column, counts = np.full(n_elements, len(few)), np.zeros((self.size, len(few) + 1))
        column[few] = np.arange(len(few))
        rows = np.repeat(np.arange(self.size), np.diff(self.start))
        np.add.at(counts, (rows, column[self.elements]), 1.0)
        return counts[:, :-1]

    def take(self, which: Ints | Flags) -> RouteSet:
        """Return the routes chosen by indices or by a mask."""
        chosen = np.arange(self.size)[which]
        start = offsets(np.diff(self.start)[chosen])
        return RouteSet(self.cohort[chosen], start, _gather(self, chosen, start))

    def join(self, other: RouteSet) -> RouteSet:
        """Return these routes followed by those of `other`."""
        return RouteSet(
            np.concatenate((self.cohort, other.cohort)),
            np.concatenate((self.start, self.start[-1] + other.start[1:])),
            np.concatenate((self.elements, other.elements)),
        )


@kernel
def _sums(routes: RouteSet, values: Floats) -> Floats:
    sums = np.empty(len(routes.cohort))
    for route in range(len(sums)):
        total = 0.0
        for element in routes.elements[routes.start[route] : routes.start[route + 1]]:
            total += values[unsigned(element)]
        sums[route] = total
    return sums


@vectorised(_sums)
def _sums_in_numpy(routes: RouteSet, values: Floats) -> Floats:
    route, elements = _entries(routes, len(routes.cohort))
    return np.bincount(route, values[elements], len(routes.cohort)).astype(float)


@kernel
def _loads(routes: RouteSet, flows: Floats, n_elements: int) -> Floats:
    loads = np.zeros(n_elements)
    for route in range(len(flows)):
        flow = flows[route]
        for element in routes.elements[routes.start[route] : routes.start[route + 1]]:
            loads[unsigned(element)] += flow
    return loads


@vectorised(_loads)
def _loads_in_numpy(routes: RouteSet, flows: Floats, n_elements: int) -> Floats:
    route, elements = _entries(routes, len(flows))
    return np.bincount(elements, flows[route], n_elements).astype(float)


def _entries(routes: RouteSet, n_routes: int) -> tuple[Ints, Ints]:
    """Return the route and the element of each entry, in the order in which the loops add them."""
    start = routes.start[: n_routes + 1]
    return np.repeat(np.arange(n_routes), np.diff(start)), routes.elements[start[0] : start[-1]]


@kernel
def _least(cohorts: Ints, values: Floats, n_cohorts: int) -> Floats:
    least = np.full(n_cohorts, np.inf)
    for route, cohort in enumerate(cohorts):
        least[cohort] = min(least[cohort], values[route])
    return least


@kernel
def _gather(routes: RouteSet, chosen: Ints, start: Ints) -> Ints:
    elements = np.empty(start[-1], np.int32)
    for new, old in enumerate(chosen):
        shift = routes.start[old] - start[new]
        for position in range(start[new], start[new + 1]):
            elements[np.uint64(position)] = routes.elements[np.uint64(position + shift)]
    return elements


@vectorised(_gather)
def _gather_in_numpy(routes: RouteSet, chosen: Ints, start: Ints) -> Ints:
    shifts = np.repeat(routes.start[chosen] - start[:-1], np.diff(start))
    return routes.elements[np.arange(start[-1]) + shifts].astype(np.int32)
