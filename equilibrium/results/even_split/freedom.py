"""What the costs at an equilibrium pin down, and what they leave free."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Ints
from equilibrium.network.graph import Graph
from equilibrium.network.variational_inequality import Pattern


class Freedom:
    """A volume is `pinned` if a cost feels it. Some feel only `sums`, as f[there] + f[back]."""

    def __init__(self, pattern: Pattern) -> None:
        network = self.network = pattern.network
        # A cost such as f^4 is flat at zero, but not for the first person to come.
        slopes = network.jacobian(pattern.volumes + (pattern.volumes < 1)).copy()
        slopes.eliminate_zeros()
        shared = _shared_sums(slopes, network.costs.arc)
        self.sums = slopes[shared]
        self.sums.data /= np.repeat(abs(self.sums).sum(axis=1), np.diff(self.sums.indptr))
        self.pinned = np.zeros(slopes.shape[1], bool)
        self.pinned[slopes[~shared].indices] = True

    @cached_property
    def pinned_terms(self) -> Flags:
        """Whether each term's own people are pinned, or else their total over the classes."""
        total = self.network.costs.total[: self.network.n_terms]
        return self.pinned[: len(total)] | ((total >= 0) & self.pinned[total])

    @cached_property
    def in_links(self) -> bool:
        """Whether link flows may be free: some arcs that no cost feels form a circle."""
        network, graph = self.network, self.network.graph
        n, settling = len(graph.through), network.costs.term[:, network.n_links :] >= 0
        tails, heads = np.append(graph.tail, np.arange(n)), np.append(graph.head, np.full(n, n))
        loose = np.zeros(len(tails), bool)
        loose[network.costs.arc[~self.pinned_terms]] = True
        # Who settles at a place is given where its classes can settle nowhere else, as in a table
        # of trips. If it is also a dead end, so are the flows to and from it.
        given = ~settling[settling.sum(axis=1) > 1].any(axis=0)
        loose[network.n_links :] &= ~given
        dead_end = given & _dead_ends(graph)
        loose[: network.n_links] &= ~(dead_end[graph.tail] | dead_end[graph.head])
        return _has_circle(tails[loose], heads[loose], n + 1)

    @cached_property
    def in_classes(self) -> bool:
        """Whether classes may be free to trade places."""
        settling = self.network.costs.term[:, self.network.n_links :]
        mixed = settling[:, (settling >= 0).sum(axis=0) > 1]
        shared = (mixed >= 0) & ((self.network.costs.total[mixed] < 0) | ~self.pinned[mixed])
        return bool(shared.any())


def _shared_sums(slopes: sparse.csr_array, arc: Ints) -> Flags:
    """The terms that feel several volumes, in the same proportions as a term of another arc."""
    shared = np.zeros(slopes.shape[0], bool)
    several = np.flatnonzero(np.diff(slopes.indptr) > 1)
    probes = np.random.default_rng(0).normal(size=(slopes.shape[1], 2))
    one, other = (slopes[several] @ probes).T
    kind = np.unique(np.round(np.arctan2(one, other) % np.pi, 10), return_inverse=True)[1]
    arcs_of_kind = np.bincount(np.unique(np.column_stack((kind, arc[several])), axis=0)[:, 0])
    shared[several] = arcs_of_kind[kind] > 1
    return shared


def _dead_ends(graph: Graph) -> Flags:
    """The places with one link in and one link out, back to the same neighbour."""
    n = len(graph.through)
    one_each = (np.bincount(graph.tail, minlength=n) == 1) & (np.diff(graph.in_start) == 1)
    back = np.bincount(graph.tail, graph.head, n) == np.bincount(graph.head, graph.tail, n)
    return one_each & back


def _has_circle(tails: Ints, heads: Ints, n: int) -> bool:
    """In either direction. A forest has one arc fewer than places in each of its trees."""
    from scipy.sparse.csgraph import connected_components

    arcs = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n, n))
    return len(tails) > n - connected_components(arcs, directed=False)[0]
