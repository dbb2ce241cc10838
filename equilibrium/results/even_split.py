"""Of all the route flows that are an equilibrium at the same costs, those of greatest entropy.

They are the limit of logit choice as the temperature falls, and they alone treat people in the
same position alike (Rossi, McNeil and Hendrickson, 1989). Wherever two segments of equal cost join
the same places, everyone then divides between them in one ratio: Bar-Gera's proportionality.

From any equilibrium to the even one: find the tied routes, and spread people over them.

What the costs at an equilibrium pin down, and what they leave free.

Flows of greatest entropy under linear constraints, by Newton's method on their multipliers.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.errors import ScenarioWarning
from equilibrium.formulas.program import evaluate_all
from equilibrium.network.graph import Graph
from equilibrium.network.routes import RouteSet
from equilibrium.network.shortest_paths import routes_within
from equilibrium.network.variational_inequality import RouteFlows

TIE = 1e-7
"""Routes are tied within this share of a typical journey's cost: the solver is not exact."""
NEGLIGIBLE_FLOW = 1e-10
"""A share of a cohort that is left on a route only because the search for the split is finite."""
MOST_STEPS = 50_000_000
"""Of the walk over tied routes, whose number grows exponentially on a grid of equal roads."""
PRECISION = 1e-12
"""How far a volume may drift, as a share of itself."""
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
    """An equilibrium's flows for each table, spread evenly when one that could differ needs it."""

    def __init__(self, solved: RouteFlows, tol: float) -> None:
        self._solved, self._tol = solved, tol

    def for_links(self) -> RouteFlows:
        return self.for_routes() if self._freedom.in_links else self._solved

    def for_locations(self) -> RouteFlows:
        return self.for_routes() if self._freedom.in_classes else self.for_links()

    def for_gates(self) -> RouteFlows:
        """A gate with a price is full, and a ban is empty, however people are spread."""
        known = (self._solved.prices > 0) | (self._solved.network.gates.limit == 0)
        return self._solved if known.all() else self.for_routes()

    def for_routes(self) -> RouteFlows:
        return self._even or self._solved

    def describe(self) -> str:
        return CONVENTION if self._even else UNEVEN

    @cached_property
    def _freedom(self) -> Freedom:
        return Freedom(self._solved)

    @cached_property
    def _even(self) -> RouteFlows | None:
        if (even := even_split(self._solved, self._freedom, self._tol)) is None:
            warnings.warn(UNEVEN, ScenarioWarning, stacklevel=2)
        return even


def even_split(pattern: RouteFlows, freedom: Freedom, tol: float = 1e-10) -> RouteFlows | None:
    """The pattern of greatest entropy with the same costs and prices; None if out of reach."""
    network = pattern.network
    tie = (
        TIE * pattern.travel_cost / max(pattern.flows[~network.is_staying(pattern.routes)].sum(), 1)
    )
    tie += 64 * np.spacing(np.abs(pattern.costs[: network.n_terms]).max())
    # A wide tie finds all that an inexact solver has missed, but may take in a truly worse route.
    for width in (tie, tie / 30, tie / 1000):
        even = _within(pattern, freedom, width)
        if even is not None and even.feasible and even.gap <= tol:
            return even
    return None


def _within(pattern: RouteFlows, freedom: Freedom, tie: float) -> RouteFlows | None:
    network = pattern.network
    at_most = pattern.better_routes[0] + tie
    is_tied = pattern.net_costs <= at_most[pattern.routes.cohort]
    routes = _tied_routes(pattern, freedom, at_most)
    if routes is None:
        return None
    # Those whom the solver has left on a worse route, a hair's worth, stay there.
    left = ~is_tied & (pattern.flows > 0)
    moving = np.where(is_tied, pattern.flows, 0.0)
    fixed = network.volumes(pattern.routes, pattern.flows - moving)
    people = np.bincount(pattern.routes.cohort, moving, len(at_most)).astype(float)
    bounds = _Bounds(pattern, freedom, tie)
    for _ in range(MOST_KINKS):
        flows = _spread(routes, people, bounds.rows @ network.spread, bounds, fixed)
        if flows is None:
            return None
        even = replace(
            pattern,
            routes=routes.join(pattern.routes.take(left)),
            flows=np.append(flows, pattern.flows[left]),
        )
        if not bounds.add_kinks(even.volumes):
            return even
    return None


def _tied_routes(pattern: RouteFlows, freedom: Freedom, at_most: Floats) -> RouteSet | None:
    network, costs = pattern.network, pattern.costs.copy()
    unused = (freedom.pinned & (pattern.volumes == 0)) @ network.spread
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
    """`rows @ volumes` must equal `targets`, or where it `is_cap` not exceed it."""

    def __init__(self, pattern: RouteFlows, freedom: Freedom, tie: float) -> None:
        network = pattern.network
        self.pattern, self.pinned, self.tie = pattern, freedom.pinned, tie
        self.each = sparse.eye_array(len(pattern.volumes), format="csr")
        gates = self.each[network.n_terms : network.n_elements]
        self.rows = sparse.vstack([self.each[self.pinned], freedom.sums, gates], format="csr")
        self.targets = self.rows @ pattern.volumes
        self.is_cap: Flags = np.zeros(len(self.targets), bool)
        free = np.flatnonzero(pattern.prices <= tie)
        rows = len(self.targets) - len(pattern.prices) + free
        self.targets[rows] = np.maximum(network.gates.limit, pattern.gate_loads)[free]
        self.is_cap[rows] = True

    def add_kinks(self, volumes: Floats) -> bool:
        """Stop a volume where a cost that was flat, as max(0, f − 100), begins to feel it."""
        costs, before = self.pattern.network.costs, self.pattern.volumes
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
        network = self.pattern.network
        costs = evaluate_all(network.costs.program, volumes)
        return np.nan_to_num(np.abs(costs - self.pattern.costs[: network.n_terms]), nan=np.inf)


def _spread(
    routes: RouteSet, people: Floats, on_elements: sparse.csr_array, bounds: _Bounds, fixed: Floats
) -> Floats | None:
    """Only cohorts with people and a choice take part in the search."""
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
    found = most_even(cohort, people[is_open], constraints)
    if found is None:
        return None
    found[found < NEGLIGIBLE_FLOW * people[is_open][cohort]] = 0.0
    flows[choosing] = found * (people[is_open] / np.bincount(cohort, found))[cohort]
    return flows


class Freedom:
    """A volume is `pinned` if a cost feels it. Some feel only `sums`, as f[there] + f[back]."""

    def __init__(self, pattern: RouteFlows) -> None:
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


MOST_STEPS_ENTROPY = 200
DAMPING = 0.3
"""A multiplier moves by about 1 / DAMPING at most, where its constraint hardly answers it."""
LARGEST_DENSE = 400


class Constraints(NamedTuple):
    """`flows @ counted` must be within `allowed` of `targets`, or for a cap no further above."""

    counted: sparse.csr_array
    targets: Floats
    allowed: Floats
    is_cap: Flags

    def take(self, which: Ints | Flags) -> Constraints:
        counted, targets, allowed, is_cap = self
        return Constraints(counted[:, which], targets[which], allowed[which], is_cap[which])


def most_even(cohort: Ints, people: Floats, constraints: Constraints) -> Floats | None:
    """The flows of greatest entropy that place `people`; None if they are not found.

    Routes come in the order of their `cohort`, and each cohort has some. Within a cohort the answer
    is in proportion to exp(−counted @ multipliers).
    """
    first, counted = np.searchsorted(cohort, np.arange(len(people))), constraints.counted
    # Against its cohort's first route, a route differs in few places, however long it is.
    differences = counted - counted[first[cohort]]
    differences.eliminate_zeros()
    targets = constraints.targets - people @ counted[first]
    constraints = constraints._replace(counted=differences, targets=targets)
    return _Dual(cohort, first, people, constraints.take(_distinct(constraints))).solve()


def _distinct(constraints: Constraints) -> Ints:
    """The links of a segment all say the same, and so one of them is enough."""
    counted = constraints.counted
    marks = np.abs(np.random.default_rng(0).uniform(1, 2, counted.shape[0]) @ counted)
    touched = np.bincount(counted.indices, minlength=counted.shape[1]) > 0
    held = np.flatnonzero(touched & ~constraints.is_cap)
    held = held[np.argsort(constraints.allowed[held], kind="stable")]
    held = held[np.unique(marks[held], return_index=True)[1]]
    return np.union1d(held, np.flatnonzero(touched & constraints.is_cap))


class _Dual:
    """Minimises Σ people × log Σ exp(−counted @ multipliers) + targets @ multipliers."""

    def __init__(self, cohort: Ints, first: Ints, people: Floats, constraints: Constraints) -> None:
        self.cohort, self.first, self.people = cohort, first, people
        self.counted, self.targets, self.allowed, self.is_cap = constraints

    def solve(self) -> Floats | None:
        multipliers, scores = np.zeros(len(self.targets)), np.zeros(len(self.cohort))
        found = None
        for _ in range(MOST_STEPS_ENTROPY):
            log_shares = scores - self._log_sums(scores)[self.cohort]
            flows = self.people[self.cohort] * np.exp(log_shares)
            excess = flows @ self.counted - self.targets
            binds = ~self.is_cap | (multipliers > 0) | (excess > 0)
            is_met = (np.abs(excess) <= self.allowed)[binds].all()
            if found is not None:
                return flows if is_met else found
            if is_met:
                found = flows  # a step more settles the last digits, which a steep cost feels
            direction = np.zeros(len(excess))
            direction[binds] = self._newton(flows, binds, excess[binds])
            step = self._descent(multipliers, direction, log_shares, excess)
            multipliers, scores = multipliers + step, log_shares - self.counted @ step
        return found

    def _log_sums(self, scores: Floats) -> Floats:
        top = np.maximum.reduceat(scores, self.first)
        return top + np.log(np.add.reduceat(np.exp(scores - top[self.cohort]), self.first))

    def _newton(self, flows: Floats, binds: Flags, excess: Floats) -> Floats:
        counted = self.counted if binds.all() else self.counted[:, binds]
        start = np.append(self.first, len(flows))
        weights = flows / np.sqrt(self.people)[self.cohort]
        pooled = sparse.csr_array((weights, np.arange(len(flows)), start)) @ counted
        spread = counted.T @ (counted * flows[:, None]) - pooled.T @ pooled
        # Constraints repeat each other, so without the damping this would be singular.
        damping = DAMPING * np.abs(excess) + 10 * self.allowed[binds]
        if len(excess) <= LARGEST_DENSE:
            return np.linalg.solve(spread.toarray() + np.diag(damping), excess)
        from scipy.sparse.linalg import splu

        matrix = sparse.csc_array(spread + sparse.diags_array(damping))
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(excess)

    def _descent(
        self, multipliers: Floats, direction: Floats, log_shares: Floats, excess: Floats
    ) -> Floats:
        """As much of `direction` as lowers the objective. A cap's multiplier stays at 0 or more."""
        shares = np.exp(log_shares)
        for length in 0.5 ** np.arange(40):
            step = np.maximum(length * direction, np.where(self.is_cap, -multipliers, -np.inf))
            change = -(self.counted @ step)
            change -= np.add.reduceat(shares * change, self.first)[self.cohort]
            # The rise beyond the tangent, in a form that keeps its digits however small it is.
            if np.abs(change).max() < 1:
                curved = np.log1p(np.add.reduceat(shares * (np.expm1(change) - change), self.first))
            else:
                curved = self._log_sums(log_shares + change)
            if self.people @ curved <= 0.9 * (excess @ step):
                break
        return step
