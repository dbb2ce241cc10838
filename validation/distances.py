"""How far agents are from an equilibrium on the same network, and which equilibrium is nearest.

Agents that rest at one equilibrium are not wrong because the solver gave another. Flows are free to
differ where no cost depends on the difference, as on two roads of one fixed cost, and so are prices
where gates count the same people: a linear program finds the nearest of those. Where costs are not
monotone, as with a diaspora, equilibria lie apart: the solver finds one by starting where the run
ended. Either counts only if the certificate accepts it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import (
    LEAST_USED_FLOW,
    arc_incidence,
    arc_loads,
    by_cohort,
    cost_incidence,
)
from equilibrium.solvers.auto import improve
from equilibrium.solvers.solution import Settings
from equilibrium.solvers.steps import SMALLEST_FLOW
from validation.tolerances import PEOPLE, Tolerances, gain_alone
from validation.verdict import Check, number, worst

Certify = Callable[[RouteFlows], Iterable[Check]]
GAP = 1e-8
MOST_SECONDS = 20
MOST_SEARCHES = 20
MOST_ITERATIONS = 100


class Names(NamedTuple):
    """Functions that name a network's arcs (links, then locations) and gates by number."""

    arc: Callable[[int], str]
    gate: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Distances:
    """The distances from the `agents` to the equilibrium that the `tolerances` were made for.

    Prices are compared only if the gates have `posted` any. For agents who are `at_rest` away from
    the equilibrium, the distances are reported but not required, and the checks of rest are.
    """

    agents: RouteFlows
    tolerances: Tolerances
    names: Names
    posted: bool
    gain_alone: Callable[[RouteFlows, int], float] = gain_alone
    at_rest: bool = False

    @property
    def equilibrium(self) -> RouteFlows:
        return self.tolerances.equilibrium

    def to_the_nearest(self, certify: Certify, settled: bool) -> Distances:
        """Return the distances to the nearest certified equilibrium.

        If those are too large, the agents are tried for rest.
        """
        best = self
        for other in (
            () if self.reached else _equilibria_near(self.agents, self.tolerances, settled)
        ):
            nearer = replace(self, tolerances=self.tolerances.around(other))
            if nearer._is_nearer_than(best) and all(check.passed for check in certify(other)):
                best = nearer
            if best.reached:
                break
        if best.reached or self.agents.temperature or not all(check.passed for check in self._rest):
            return best
        return replace(best, at_rest=True)

    @property
    def checks(self) -> list[Check]:
        """The checks of the distances and, for agents who are `at_rest`, of that."""
        if not self.at_rest:
            return self._distances
        return [*(replace(check, required=False) for check in self._distances), *self._rest]

    @property
    def reached(self) -> bool:
        """Whether every distance is within its tolerance."""
        return all(check.passed for check in self._distances)

    @cached_property
    def _distances(self) -> list[Check]:
        n_links = self.agents.network.n_links
        checks = [
            self._people("link flows", slice(0, n_links)),
            self._people("populations", slice(n_links, None)),
        ]
        if self.by_class and _share(self._class_mix) > _share(checks[1]):
            checks[1] = self._class_mix
        # Under noise the cap itself does part of the rationing, so the price need not reach μ.
        if self.agents.temperature and not self.tolerances.fixed_tastes:
            return checks
        if self.posted and len(self.agents.prices):
            checks.append(self._prices())
        if self.agents.temperature:  # A sample's gap says no more than its counts do.
            return checks
        return [*checks, Check("gap", self.agents.gap, self.tolerances.gap)]

    @cached_property
    def found(self) -> Floats:
        """The agents' people on each arc."""
        return arc_loads(self.agents)

    @cached_property
    def due(self) -> Floats:
        """The equilibrium's people on each arc."""
        return arc_loads(self.equilibrium)

    @property
    def largest(self) -> float:
        """The largest error in people."""
        largest = float(np.abs(self.found - self.due).max())
        return max(largest, float(abs(self._errors_by_class).max())) if self.by_class else largest

    @property
    def by_class(self) -> bool:
        """Whether to compare the mix of classes at each location, beside the totals.

        Noise makes the mix unique. Without noise it may be free, and a gap within tolerance shows
        that nobody is much the worse for it; with a larger gap, it may be all that is wrong.
        """
        if len(self.agents.network.scenario.classes) == 1:
            return False
        return bool(self.agents.temperature) or self.agents.gap > self.tolerances.gap

    def _is_nearer_than(self, other: Distances) -> bool:
        """Ask for a whole tolerance of gain, so that rounding makes no second equilibrium."""
        ours, theirs = (
            sum(_share(check) for check in each._distances if check.name != "gap")
            for each in (self, other)
        )
        return ours < theirs - 1 or (self.reached and ours < theirs)

    def _people(self, what: str, arcs: slice) -> Check:
        errors = np.abs(self.found - self.due)[arcs]

        def where(index: int) -> str:
            arc = arcs.start + index
            return f"{self.names.arc(arc)} has {self._amounts(self.found[arc], self.due[arc])}"

        return worst(f"error in {what}", errors, self.tolerances.arcs[arcs], "people", where)

    def _amounts(self, found: float, due: float) -> str:
        share = abs(found - due) / max(self.tolerances.movers, 1.0)
        return f"{found:,.1f} against {due:,.1f}, off by {number(100 * share)}% of the movers"

    @cached_property
    def _errors_by_class(self) -> sparse.csr_array:
        return _settled_by_class(self.agents) - _settled_by_class(self.equilibrium)

    @cached_property
    def _class_mix(self) -> Check:
        network, errors = self.agents.network, self._errors_by_class.tocoo()
        arcs = network.n_links + errors.col
        allowed = self.tolerances.arcs[arcs]

        def where(i: int) -> str:
            due = _settled_by_class(self.equilibrium)[errors.row[i], errors.col[i]]
            name = f"{self.names.arc(arcs[i])} ({network.scenario.classes[errors.row[i]]})"
            return f"{name} has {self._amounts(due + errors.data[i], due)}"

        return worst("error in populations", abs(errors.data), allowed, "people", where)

    def _prices(self) -> Check:
        """Check the prices of open gates. A ban has no queue, and so posts no price."""
        gates = np.flatnonzero(self.agents.network.gates.limit > 0)
        found, due = self.agents.prices[gates], self.equilibrium.prices[gates]
        errors, allowed = np.abs(found - due), self.tolerances.prices[gates]

        def where(h: int) -> str:
            return f"{self.names.gate(gates[h])} posts {found[h]:,.6g} against μ = {due[h]:,.6g}"

        return worst("error in gate prices", errors, allowed, "", where)

    @cached_property
    def _rest(self) -> list[Check]:
        """Check that nobody gains by moving alone, and that only a full gate has a price."""
        agents, limit = self.agents, self.agents.network.gates.limit
        free = np.floor(limit - agents.gate_loads + 1e-6)
        unused = np.where((agents.prices > 0) & (limit > 0), np.maximum(free, 0.0), 0.0)
        family = self.tolerances.family
        gain, allowed = self.gain_alone(agents, family), PEOPLE * family
        return [
            Check("gain from moving alone, beyond one's own weight", gain, 0),
            worst("places unused at a gate with a price", unused, allowed, "", self.names.gate),
        ]


def _settled_by_class(state: RouteFlows) -> sparse.csr_array:
    """Return the people who settle, with a row for each class and a column for each location."""
    network, routes = state.network, state.routes
    entries = state.flows, (network.cohorts.klass[routes.cohort], np.arange(routes.size))
    by_class = sparse.csr_array(entries, (len(network.scenario.classes), routes.size))
    return (by_class @ arc_incidence(network, routes))[:, network.n_links :]


def _share(check: Check) -> float:
    return check.value / check.tolerance if check.tolerance else 0.0


def _equilibria_near(
    agents: RouteFlows, tolerances: Tolerances, settled: bool
) -> Iterator[RouteFlows]:
    """Yield equilibria, yet to be certified, that may be nearer than that of the `tolerances`."""
    if (state := _of_equal_costs(agents, tolerances)) is not None:
        yield _merged(state)
    if settled and (state := solved_from(agents)) is not None:
        yield _merged(_of_equal_costs(agents, tolerances.around(state)) or state)


def solved_from(start: RouteFlows) -> RouteFlows | None:
    """Solve from the agents' own flows, or return None if a cost has no value on the way."""
    routes, people = start.routes, start.network.cohorts.people
    is_open = np.isfinite(start.net_costs)
    # In a logit equilibrium no open route is quite empty.
    flows = np.where(is_open, np.maximum(start.flows, SMALLEST_FLOW), 0.0)
    flows *= people[routes.cohort] / np.bincount(routes.cohort, flows)[routes.cohort]
    try:
        state = improve(
            replace(start, routes=routes.take(is_open), flows=flows[is_open]),
            Settings(temperature=start.temperature, max_iterations=MOST_ITERATIONS),
        ).route_flows
    except ScenarioError:  # a cost with no value on the way
        return None
    return state.with_routes(routes.take(~is_open))


def _of_equal_costs(agents: RouteFlows, tolerances: Tolerances) -> RouteFlows | None:
    """Find the nearest flows, then prices, at unchanged costs. Under logit both are unique."""
    if agents.temperature or (state := _nearest_flows(agents, tolerances)) is None:
        return None
    return _nearest_prices(state, agents.prices, tolerances.prices)


def _nearest_flows(agents: RouteFlows, tolerances: Tolerances) -> RouteFlows | None:
    """Move people among routes of equal payoff, changing no cost and no full gate's load."""
    network = tolerances.network
    state = tolerances.equilibrium.with_routes(agents.routes)
    tie = GAP * state.travel_cost / max(tolerances.movers, 1.0)
    best = (_regrets(state) <= tie) | (state.flows > 0)
    routes, flows = state.routes.take(best), state.flows[best]
    arcs, limit = arc_incidence(network, routes).T, network.gates.limit
    step = _least_step(
        shown=arcs,
        wanted=arc_loads(agents) - arcs @ flows,
        tolerances=tolerances.arcs,
        held=cost_incidence(state, routes),
        capped=network.crossings(routes).T,
        room=np.maximum(limit - state.gate_loads, 0.0),
        bounds=np.column_stack((-flows, np.full(len(flows), np.inf))),
    )
    if step is None:
        return None
    return replace(state, routes=routes, flows=np.maximum(flows + step, 0.0))


def _nearest_prices(state: RouteFlows, wanted: Floats, tolerances: Floats) -> RouteFlows:
    """Change the prices of full gates, keeping each route in use among its cohort's best.

    The unknowns are the changes in the prices, and then in each cohort's least net cost.
    """
    network, limit = state.network, state.network.gates.limit
    full = (limit > 0) & (state.gate_loads >= limit * (1 - GAP))
    n_gates, n_cohorts = len(limit), len(network.cohorts.people)
    bounds = np.tile([-np.inf, np.inf], (n_gates + n_cohorts, 1))
    bounds[:n_gates] = np.where(full[:, None], np.column_stack((-state.prices, limit + np.inf)), 0)
    for _ in range(MOST_SEARCHES if full.any() else 0):
        gates = network.crossings(state.routes)
        worsening = sparse.hstack([gates, -by_cohort(network, state.routes)], format="csr")
        regrets = _regrets(state)
        step = _least_step(
            shown=sparse.eye_array(n_gates, n_gates + n_cohorts, format="csr")[full],
            wanted=(wanted - state.prices)[full],
            tolerances=tolerances[full],
            held=worsening[state.flows > LEAST_USED_FLOW],
            capped=-worsening[np.isfinite(regrets)],
            room=regrets[np.isfinite(regrets)],
            bounds=bounds,
        )
        if step is None:
            break
        moved = replace(state, prices=np.maximum(state.prices + step[:n_gates], 0.0))
        if moved.gap <= GAP / 10:
            return moved
        state = state.with_routes(moved.better_routes[1])
    return state


def _least_step(
    *,
    shown: sparse.sparray,
    wanted: Floats,
    tolerances: Floats,
    held: sparse.sparray,
    capped: sparse.sparray,
    room: Floats,
    bounds: Floats,
) -> Floats | None:
    """Find the x with `shown @ x` nearest to `wanted`, for `held @ x = 0` and `capped @ x <= room`.

    Each distance counts as a share of its tolerance, and the largest share is minimised.
    """
    from scipy.optimize import linprog  # slow to import, and most runs need no search

    allowed = sparse.csr_array(-tolerances[:, None])
    solution = linprog(
        np.append(np.zeros(len(bounds)), 1.0),
        A_ub=sparse.block_array([[shown, allowed], [-shown, allowed], [capped, None]]),
        b_ub=np.concatenate((wanted, -wanted, room)),
        A_eq=sparse.hstack([held, sparse.csr_array((held.shape[0], 1))]),
        b_eq=np.zeros(held.shape[0]),
        bounds=np.vstack((bounds, [0, np.inf])),
        options={"time_limit": MOST_SECONDS},
    )
    return solution.x[:-1] if solution.success else None


def _regrets(state: RouteFlows) -> Floats:
    return state.net_costs - state.least_known[state.routes.cohort]


def _merged(state: RouteFlows) -> RouteFlows:
    """Add up the flows of routes that are listed twice."""
    routes = state.routes
    first: dict[tuple[int, bytes], int] = {}
    parts = zip(routes.cohort.tolist(), np.split(routes.elements, routes.start[1:-1]), strict=True)
    twin = [first.setdefault((c, each.tobytes()), r) for r, (c, each) in enumerate(parts)]
    kept = np.array(list(first.values()))
    return replace(state, routes=routes.take(kept), flows=np.bincount(twin, state.flows)[kept])
