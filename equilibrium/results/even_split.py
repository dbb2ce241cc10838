"""The even split: of all route flows with an equilibrium's costs, those of greatest entropy.

Route flows are often not unique, since people can trade routes without changing any cost. Those of
greatest entropy are the limit of logit choice as the temperature falls, and they alone treat people
in the same position alike (Rossi, McNeil and Hendrickson, 1989). Wherever two segments of equal
cost join the same places, everyone divides between them in one ratio, which is Bar-Gera's
proportionality.

There are three parts: list the routes that are tied with the best, find the volumes that must stay
as they are (`_FreeVolumes`, `_Bounds`), and spread people under those constraints (`max_entropy`).
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.errors import ScenarioWarning
from equilibrium.formulas.program import evaluate_all
from equilibrium.network.graph import Graph
from equilibrium.network.routes import RouteSet
from equilibrium.network.shortest_paths import routes_within
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.max_entropy import Constraints, max_entropy_flows

TIE = 1e-7
"""Routes are tied within this share of a typical journey's cost, since the solver is not exact."""
NEGLIGIBLE_FLOW = 1e-10
"""A smaller share of a cohort is on a route only because the search for the split is finite."""
MOST_STEPS = 50_000_000
"""The limit on the search for tied routes, which are countless on a grid of equal roads.
"""
PRECISION = 1e-12
"""A volume that must stay as it is may drift by this share of itself."""
MOST_KINKS = 10
CONVENTION = (
    "Where route flows are not unique, these are the ones of greatest entropy: a convention, under "
    "which people in the same position fare alike."
)
UNEVEN = (
    "Route flows may not be unique, and an even split over the tied routes was not found; they may "
    "be too many to list. These flows are one equilibrium of several, so read who gains and who "
    "loses after the wait at gates. Costs that differ a little would break the ties."
)


class EvenSplit:
    """The flows from which to build each table of an equilibrium.

    The even split can be slow to find, so it is found only for a table that it could change.
    """

    def __init__(self, solved: RouteFlows, tol: float) -> None:
        self._solved, self._tol = solved, tol

    def for_links(self) -> RouteFlows:
        """Return the flows for the table of links."""
        return self.for_routes() if self._free_volumes.in_links else self._solved

    def for_locations(self) -> RouteFlows:
        """Return the flows for the table of locations, which also tells the classes apart."""
        return self.for_routes() if self._free_volumes.in_classes else self.for_links()

    def for_gates(self) -> RouteFlows:
        """Return the flows for the table of gates.

        A gate with a price is full, and a ban is empty, however people are spread.
        """
        known = (self._solved.prices > 0) | (self._solved.network.gates.limit == 0)
        return self._solved if known.all() else self.for_routes()

    def for_routes(self) -> RouteFlows:
        """Return the even split, or the solver's own flows if it was not found."""
        return self._even or self._solved

    def describe(self) -> str:
        """Return a sentence on how the route flows were chosen."""
        return CONVENTION if self._even else UNEVEN

    @cached_property
    def _free_volumes(self) -> _FreeVolumes:
        return _FreeVolumes(self._solved)

    @cached_property
    def _even(self) -> RouteFlows | None:
        if (even := _even_split(self._solved, self._free_volumes, self._tol)) is None:
            warnings.warn(UNEVEN, ScenarioWarning, stacklevel=2)
        return even


def _even_split(
    solved: RouteFlows, free_volumes: _FreeVolumes, tol: float = 1e-10
) -> RouteFlows | None:
    """Return the flows of greatest entropy with the same costs and prices, or None on failure."""
    network = solved.network
    tie = TIE * solved.travel_cost / max(solved.flows[~network.is_staying(solved.routes)].sum(), 1)
    tie += 64 * np.spacing(np.abs(solved.costs[: network.n_terms]).max())
    # A wide tie finds all that an inexact solver has missed, but may take in a truly worse route.
    for width in (tie, tie / 30, tie / 1000):
        even = _split_within_tie(solved, free_volumes, width)
        if even is not None and even.feasible and even.gap <= tol:
            return even
    return None


def _split_within_tie(
    solved: RouteFlows, free_volumes: _FreeVolumes, tie: float
) -> RouteFlows | None:
    """Spread people over the routes that are within `tie` of their cohort's best."""
    network = solved.network
    at_most = solved.better_routes[0] + tie
    is_tied = solved.net_costs <= at_most[solved.routes.cohort]
    routes = _tied_routes(solved, free_volumes, at_most)
    if routes is None:
        return None
    # The tiny flows that the solver has left on worse routes stay there.
    left = ~is_tied & (solved.flows > 0)
    moving = np.where(is_tied, solved.flows, 0.0)
    fixed = network.volumes(solved.routes, solved.flows - moving)
    people = np.bincount(solved.routes.cohort, moving, len(at_most)).astype(float)
    bounds = _Bounds(solved, free_volumes, tie)
    for _ in range(MOST_KINKS):
        flows = _spread(routes, people, bounds.rows @ network.spread, bounds, fixed)
        if flows is None:
            return None
        even = replace(
            solved,
            routes=routes.join(solved.routes.take(left)),
            flows=np.append(flows, solved.flows[left]),
        )
        if not bounds.add_kinks(even.volumes):
            return even
    return None


def _tied_routes(
    solved: RouteFlows, free_volumes: _FreeVolumes, at_most: Floats
) -> RouteSet | None:
    """Return every route that costs `at_most` its cohort's bound, or None if there are too many."""
    network, costs = solved.network, solved.costs.copy()
    unused = (free_volumes.pinned & (solved.volumes == 0)) @ network.spread
    costs[unused > 0] = np.inf
    if network.scenario.routes:
        moving = network.listed[0]
    else:
        plan = network.search_plan
        found = routes_within(network.graph, network.gates, plan, costs, at_most, MOST_STEPS)
        if found is None:
            return None
        moving = found
    routes = network.staying.join(moving)
    tied = np.flatnonzero(routes.sums(costs) <= at_most[routes.cohort])
    return routes.take(tied[np.argsort(routes.cohort[tied], kind="stable")])


class _Bounds:
    """The constraints on volumes that keep the costs as they are, and the gates' limits.

    `rows @ volumes` must equal `targets`, or, where `is_cap` is true, not exceed them.
    """

    def __init__(self, solved: RouteFlows, free_volumes: _FreeVolumes, tie: float) -> None:
        network = solved.network
        self.route_flows, self.pinned, self.tie = solved, free_volumes.pinned, tie
        self.each = sparse.eye_array(len(solved.volumes), format="csr")
        gates = self.each[network.n_terms : network.n_elements]
        self.rows = sparse.vstack([self.each[self.pinned], free_volumes.sums, gates], format="csr")
        self.targets = self.rows @ solved.volumes
        self.is_cap: Flags = np.zeros(len(self.targets), bool)
        free = np.flatnonzero(solved.prices <= tie)
        rows = len(self.targets) - len(solved.prices) + free
        self.targets[rows] = np.maximum(network.gates.limit, solved.gate_loads)[free]
        self.is_cap[rows] = True

    def add_kinks(self, volumes: Floats) -> bool:
        """Bound each volume where a flat cost, such as max(0, f − 100), begins to change.

        The kink is found by bisection. Returns whether any bound was added.
        """
        costs, before = self.route_flows.network.costs, self.route_flows.volumes
        changed = np.flatnonzero(self._changes(volumes) > self.tie)
        read = [costs.read[costs.read_start[t] : costs.read_start[t + 1]] for t in changed]
        loose = [
            v for v in np.unique(np.concatenate([[], *read])).astype(int) if not self.pinned[v]
        ]
        for volume in loose:
            near, far, trial = before[volume], volumes[volume], before.copy()
            for _ in range(60):
                trial[volume] = middle = (near + far) / 2
                near, far = (near, middle) if self._changes(trial).any() else (middle, far)
            sign = np.sign(volumes[volume] - before[volume])
            self.rows = sparse.vstack([self.rows, sign * self.each[[volume]]], format="csr")
            self.targets = np.append(self.targets, sign * near)
            self.is_cap = np.append(self.is_cap, True)
        return bool(loose)

    def _changes(self, volumes: Floats) -> Floats:
        network = self.route_flows.network
        costs = evaluate_all(network.costs.program, volumes)
        return np.nan_to_num(np.abs(costs - self.route_flows.costs[: network.n_terms]), nan=np.inf)


def _spread(
    routes: RouteSet, people: Floats, on_elements: sparse.csr_array, bounds: _Bounds, fixed: Floats
) -> Floats | None:
    """Return the flows of greatest entropy within `bounds`, beside the `fixed` volumes.

    Only the cohorts with people and a choice take part in the search.
    """
    choices = np.bincount(routes.cohort, minlength=len(people))
    if (people[choices == 0] > 0).any():
        return None
    is_open = (choices > 1) & (people > 0)
    choosing = is_open[routes.cohort]
    flows = np.where(choosing, 0.0, people[routes.cohort])
    if not choosing.any():
        return flows
    n_elements = on_elements.shape[1]
    targets = bounds.targets - bounds.rows @ fixed - on_elements @ routes.loads(flows, n_elements)
    counted = routes.take(choosing).incidence(n_elements) @ on_elements.T
    cohort = (np.cumsum(is_open) - 1)[routes.cohort[choosing]]
    sizes = np.abs(bounds.targets) + people[is_open][cohort] @ abs(counted) / 100
    constraints = Constraints(counted, targets, PRECISION * sizes, bounds.is_cap)
    found = max_entropy_flows(cohort, people[is_open], constraints)
    if found is None:
        return None
    found[found < NEGLIGIBLE_FLOW * people[is_open][cohort]] = 0.0
    flows[choosing] = found * (people[is_open] / np.bincount(cohort, found))[cohort]
    return flows


class _FreeVolumes:
    """Which volumes can change at an equilibrium without changing any cost.

    A volume is `pinned` if a cost has a slope in it. Some costs depend only on `sums` of volumes,
    such as f[there] + f[back], and then only the sum is held.
    """

    def __init__(self, solved: RouteFlows) -> None:
        network = self.network = solved.network
        # A cost such as f^4 is flat at zero, but not for the first person to come.
        slopes = network.jacobian(solved.volumes + (solved.volumes < 1)).copy()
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
        """Whether link flows may be free, because arcs that are not pinned form a cycle."""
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
        return _has_cycle(tails[loose], heads[loose], n + 1)

    @cached_property
    def in_classes(self) -> bool:
        """Whether classes may be free to trade places."""
        settling = self.network.costs.term[:, self.network.n_links :]
        mixed = settling[:, (settling >= 0).sum(axis=0) > 1]
        shared = (mixed >= 0) & ((self.network.costs.total[mixed] < 0) | ~self.pinned[mixed])
        return bool(shared.any())


def _shared_sums(slopes: sparse.csr_array, arc: Ints) -> Flags:
    """Return whether each term reads several volumes in the same ratio as another arc's term."""
    shared = np.zeros(slopes.shape[0], bool)
    several = np.flatnonzero(np.diff(slopes.indptr) > 1)
    probes = np.random.default_rng(0).normal(size=(slopes.shape[1], 2))
    one, other = (slopes[several] @ probes).T
    kind = np.unique(np.round(np.arctan2(one, other) % np.pi, 10), return_inverse=True)[1]
    arcs_of_kind = np.bincount(np.unique(np.column_stack((kind, arc[several])), axis=0)[:, 0])
    shared[several] = arcs_of_kind[kind] > 1
    return shared


def _dead_ends(graph: Graph) -> Flags:
    """Return whether each place has one link in and one link out, back to the same neighbour."""
    n = len(graph.through)
    one_each = (np.bincount(graph.tail, minlength=n) == 1) & (np.diff(graph.in_start) == 1)
    back = np.bincount(graph.tail, graph.head, n) == np.bincount(graph.head, graph.tail, n)
    return one_each & back


def _has_cycle(tails: Ints, heads: Ints, n: int) -> bool:
    """Return whether the arcs form a cycle, whatever their direction.

    A forest has one arc fewer than places in each of its trees.
    """
    from scipy.sparse.csgraph import connected_components

    arcs = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n, n))
    return len(tails) > n - connected_components(arcs, directed=False)[0]
