"""Equilibria near a run, where there are several.

Agents that rest at one equilibrium are not wrong because the solver gave another. Flows are free to
differ where no cost feels the difference, as on two roads of one fixed cost, and prices where gates
count the same people: a linear program finds the nearest of those. Where costs are not monotone,
as with a diaspora, equilibria lie apart: the solver finds one by starting where the run ended.
Either counts only if the certificate accepts it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.patterns import NOBODY, arc_incidence, arc_loads, by_cohort, felt_by_costs
from equilibrium.solvers.auto import improve
from equilibrium.solvers.solution import Settings
from equilibrium.solvers.steps.scaling import SMALLEST_FLOW
from validation.agreement.tolerances import Tolerances

GAP = 1e-8
MOST_SECONDS = 20
MOST_SEARCHES = 20
MOST_ITERATIONS = 100


def equilibria_near(agents: Pattern, tolerances: Tolerances, settled: bool) -> Iterator[Pattern]:
    """Equilibria, yet to be certified, that may be nearer than that of the `tolerances`."""
    if (pattern := _of_equal_costs(agents, tolerances)) is not None:
        yield _merged(pattern)
    if settled and (pattern := _solved_from(agents)) is not None:
        yield _merged(_of_equal_costs(agents, Tolerances(pattern)) or pattern)


def _solved_from(start: Pattern) -> Pattern | None:
    routes, people = start.routes, start.network.cohorts.people
    is_open = np.isfinite(start.net_costs)
    # In a logit equilibrium no open route is quite empty.
    flows = np.where(is_open, np.maximum(start.flows, SMALLEST_FLOW), 0.0)
    flows *= people[routes.cohort] / np.bincount(routes.cohort, flows)[routes.cohort]
    try:
        pattern = improve(
            replace(start, routes=routes.take(is_open), flows=flows[is_open]),
            Settings(temperature=start.temperature, max_iterations=MOST_ITERATIONS),
        ).pattern
    except ScenarioError:  # a cost with no value on the way
        return None
    return pattern.with_routes(routes.take(~is_open))


def _of_equal_costs(agents: Pattern, tolerances: Tolerances) -> Pattern | None:
    """The nearest flows, and then the nearest prices. Noise leaves no such freedom."""
    if agents.temperature or (pattern := _nearest_flows(agents, tolerances)) is None:
        return None
    return _nearest_prices(pattern, agents.prices, tolerances.prices)


def _nearest_flows(agents: Pattern, tolerances: Tolerances) -> Pattern | None:
    """Move people among routes of equal payoff, changing no cost and no full gate's load."""
    network = tolerances.network
    pattern = tolerances.equilibrium.with_routes(agents.routes)
    tie = GAP * pattern.travel_cost / max(tolerances.movers, 1.0)
    best = (_regrets(pattern) <= tie) | (pattern.flows > 0)
    routes, flows = pattern.routes.take(best), pattern.flows[best]
    arcs, limit = arc_incidence(network, routes).T, network.gates.limit
    step = _least_step(
        shown=arcs,
        wanted=arc_loads(agents) - arcs @ flows,
        tolerances=tolerances.arcs,
        held=felt_by_costs(pattern, routes),
        capped=network.crossings(routes).T,
        room=np.maximum(limit - pattern.gate_loads, 0.0),
        bounds=np.column_stack((-flows, np.full(len(flows), np.inf))),
    )
    if step is None:
        return None
    return replace(pattern, routes=routes, flows=np.maximum(flows + step, 0.0))


def _nearest_prices(pattern: Pattern, wanted: Floats, tolerances: Floats) -> Pattern:
    """Change the prices of full gates, keeping each route in use among its cohort's best.

    The unknowns are the changes in the prices, and then in each cohort's least net cost.
    """
    network, limit = pattern.network, pattern.network.gates.limit
    full = (limit > 0) & (pattern.gate_loads >= limit * (1 - GAP))
    n_gates, n_cohorts = len(limit), len(network.cohorts.people)
    bounds = np.tile([-np.inf, np.inf], (n_gates + n_cohorts, 1))
    bounds[:n_gates] = np.where(
        full[:, None], np.column_stack((-pattern.prices, limit + np.inf)), 0
    )
    for _ in range(MOST_SEARCHES if full.any() else 0):
        gates = network.crossings(pattern.routes)
        worsening = sparse.hstack([gates, -by_cohort(network, pattern.routes)], format="csr")
        regrets = _regrets(pattern)
        step = _least_step(
            shown=sparse.eye_array(n_gates, n_gates + n_cohorts, format="csr")[full],
            wanted=(wanted - pattern.prices)[full],
            tolerances=tolerances[full],
            held=worsening[pattern.flows > NOBODY],
            capped=-worsening[np.isfinite(regrets)],
            room=regrets[np.isfinite(regrets)],
            bounds=bounds,
        )
        if step is None:
            break
        moved = replace(pattern, prices=np.maximum(pattern.prices + step[:n_gates], 0.0))
        if moved.gap <= GAP / 10:
            return moved
        pattern = pattern.with_routes(moved.better_routes[1])
    return pattern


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
    """The x with `shown @ x` nearest to `wanted`, for `held @ x = 0` and `capped @ x <= room`.

    Each distance counts as a share of its tolerance, and the largest share is made least.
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


def _regrets(pattern: Pattern) -> Floats:
    return pattern.net_costs - pattern.least_known[pattern.routes.cohort]


def _merged(pattern: Pattern) -> Pattern:
    """The same pattern with each route once."""
    routes = pattern.routes
    first: dict[tuple[int, bytes], int] = {}
    parts = zip(routes.cohort.tolist(), np.split(routes.elements, routes.start[1:-1]), strict=True)
    twin = [first.setdefault((c, each.tobytes()), r) for r, (c, each) in enumerate(parts)]
    kept = np.array(list(first.values()))
    return replace(pattern, routes=routes.take(kept), flows=np.bincount(twin, pattern.flows)[kept])
