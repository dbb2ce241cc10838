"""The caps of a total whose limit is raised, each of which counts all that the one before does.

Such a total has a cap for each raise, and a crossing counts against every cap from then on. To list
them all for every move would take work that grows with the square of the periods. So a move lists
only its first cap, and running sums along the total's caps supply the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.network.routes import RouteSet


class Nesting(NamedTuple):
    """Which caps lie within which.

    Its methods take a value for each cap, after any number of others. So they serve for elements,
    which end with the caps, as well.
    """

    n_caps: int
    chains: tuple[Ints, ...]  # The caps of each total that has several, in order of time.

    def onward(self, prices: Floats) -> Floats:
        """Return each cap's price plus those of the later caps: what a crossing pays in all."""
        return self._running_sums(prices, -1)

    def so_far(self, loads: Floats) -> Floats:
        """Return each cap's own load plus those of the earlier caps: all whom it counts."""
        return self._running_sums(loads, 1)

    def _running_sums(self, values: Floats, direction: int) -> Floats:
        sums = values.astype(float)
        for chain in self.chains:
            places = chain[::direction] - self.n_caps
            sums[places] = values[places].cumsum(axis=0)
        return sums

    def differences(self) -> sparse.csr_array:
        """Return the matrix that undoes `so_far`. Its transpose undoes `onward`."""
        none = [np.empty(0, int)]
        later = np.concatenate([chain[1:] for chain in self.chains] or none)
        earlier = np.concatenate([chain[:-1] for chain in self.chains] or none)
        shape = self.n_caps, self.n_caps
        before = sparse.csr_array((np.ones(len(later)), (later, earlier)), shape=shape)
        return sparse.eye_array(self.n_caps, format="csr") - before

    def in_full(self, routes: RouteSet, n_elements: int) -> RouteSet:
        """Return `routes` with the later caps listed after each first one."""
        if not self.chains:
            return routes
        # Each element stands for a run of `listed`: itself alone, or the rest of its chain.
        listed: list[Ints] = [np.arange(n_elements)]
        first, length = np.arange(n_elements), np.ones(n_elements)
        for chain in self.chains:
            own, place = chain + n_elements - self.n_caps, np.arange(len(chain))
            first[own], length[own] = sum(map(len, listed)) + place, len(chain) - place
            listed.append(own)
        lengths = length[routes.elements].astype(np.int64)
        start = offsets(lengths)
        runs = np.repeat(first[routes.elements] - start[:-1], lengths) + np.arange(start[-1])
        elements = np.concatenate(listed).astype(np.int32)[runs]
        return RouteSet(routes.cohort, start[routes.start], elements)
