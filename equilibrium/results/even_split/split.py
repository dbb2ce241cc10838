"""From any equilibrium to the even one: find the tied routes, and spread people over them."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats
from equilibrium.errors import ScenarioWarning
from equilibrium.formulas.evaluation import evaluate_all
from equilibrium.network.dijkstra.ties import routes_within
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.even_split.entropy import Constraints, most_even
from equilibrium.results.even_split.freedom import Freedom

TIE = 1e-7
"""Routes are tied within this share of a typical journey's cost: the solver is not exact."""
NOBODY = 1e-10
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

    def __init__(self, solved: Pattern, tol: float) -> None:
        self._solved, self._tol = solved, tol

    def for_links(self) -> Pattern:
        return self.for_routes() if self._freedom.in_links else self._solved

    def for_locations(self) -> Pattern:
        return self.for_routes() if self._freedom.in_classes else self.for_links()

    def for_gates(self) -> Pattern:
        """A gate with a price is full, and a ban is empty, however people are spread."""
        known = (self._solved.prices > 0) | (self._solved.network.gates.limit == 0)
        return self._solved if known.all() else self.for_routes()

    def for_routes(self) -> Pattern:
        return self._even or self._solved

    def describe(self) -> str:
        return CONVENTION if self._even else UNEVEN

    @cached_property
    def _freedom(self) -> Freedom:
        return Freedom(self._solved)

    @cached_property
    def _even(self) -> Pattern | None:
        if (even := even_split(self._solved, self._freedom, self._tol)) is None:
            warnings.warn(UNEVEN, ScenarioWarning, stacklevel=2)
        return even


def even_split(pattern: Pattern, freedom: Freedom, tol: float = 1e-10) -> Pattern | None:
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


def _within(pattern: Pattern, freedom: Freedom, tie: float) -> Pattern | None:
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


def _tied_routes(pattern: Pattern, freedom: Freedom, at_most: Floats) -> RouteSet | None:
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

    def __init__(self, pattern: Pattern, freedom: Freedom, tie: float) -> None:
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
    found[found < NOBODY * people[is_open][cohort]] = 0.0
    flows[choosing] = found * (people[is_open] / np.bincount(cohort, found))[cohort]
    return flows
