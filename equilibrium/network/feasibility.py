"""Refuses a scenario in which people who must leave have nowhere to go, or no place at a gate."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.network import Network
from equilibrium.network.route_search import best_routes
from equilibrium.network.routes import RouteSet

ROUNDING = 1e-9
DUAL_ROUNDING = 1e-6


def check_everyone_can_settle(network: Network) -> None:
    if not len(network.cohorts.people):
        raise ScenarioError(Problem("nobody lives here: give a location a population", "locations"))
    must_leave = network.stay_term < 0
    # With a calendar, this is asked of each stretch's own network.
    if not must_leave.any() or (network.scenario.time and not network.search):
        return
    free, limit = np.zeros(network.n_terms), network.gates.limit
    nothing = np.full(len(must_leave), -np.inf)
    least = best_routes(network, np.append(free, np.zeros(len(limit))), nothing)[0]
    _refuse(network, np.isinf(least), "no route leads to a location where they can settle")
    if len(limit):
        routes = best_routes(network, np.append(free, 1 / (1 + limit)))[1]
        stranded, full = _without_a_place(network, routes.take(must_leave[routes.cohort]))
        names = ", ".join(map(repr, dict.fromkeys(network.gate_ids(full))))
        cause = f"the gates {names} have {stranded.sum():,.10g} places too few; raise a limit"
        _refuse(network, stranded > ROUNDING * network.cohorts.people, cause)


def _without_a_place(network: Network, routes: RouteSet) -> tuple[Floats, Flags]:
    """The fewest people whom the gates must strand, by cohort, and the gates at fault."""
    people = np.where(network.stay_term < 0, network.cohorts.people, 0.0)
    limit, n = network.gates.limit, len(people)
    if (people[routes.cohort] @ network.crossings(routes) <= limit).all():
        return np.zeros(n), np.zeros(len(limit), bool)
    leaving_out = sparse.eye_array(n + len(limit), n)
    _, stranded, prices = place_people(network, people, routes, leaving_out, np.ones(n))
    return stranded, prices > ROUNDING


def place_people(
    network: Network,
    people: Floats,
    routes: RouteSet,
    remedies: sparse.sparray,
    penalties: Floats,
    preference: Floats | float = 0.0,
) -> tuple[RouteSet, Floats, Floats]:
    """Place each cohort's `people` within the gates' limits, at the least penalty for `remedies`.

    Each of those is a column that adds to the people placed of each cohort, and then to the load of
    each gate. The linear program gains routes for as long as its duals ask for them; a slight cost
    for each element, the `preference`, decides among those alike. Returns all the routes, how much
    of each remedy is needed, and prices that are not zero at the gates that stand in the way.
    """
    from scipy.optimize import linprog  # slow to import, and few scenarios come this far

    targets = np.append(people, network.gates.limit)
    is_exact = np.append(np.ones(len(people), bool), network.two_way)
    while True:
        entries = np.ones(routes.size), (routes.cohort, np.arange(routes.size))
        placed = sparse.csr_array(entries, shape=(len(people), routes.size))
        taking = sparse.vstack([placed, network.crossings(routes).T])
        rows = sparse.hstack([remedies, taking], format="csr")
        solution = linprog(
            np.append(penalties, np.zeros(routes.size)),
            A_ub=rows[~is_exact],
            b_ub=targets[~is_exact],
            A_eq=rows[is_exact],
            b_eq=targets[is_exact],
        )
        duals = np.zeros(len(targets))
        duals[is_exact] = solution.eqlin.marginals
        duals[~is_exact] = np.minimum(solution.ineqlin.marginals, 0.0)
        least, prices = duals[: len(people)], 0.0 - duals[len(people) :]
        costs = np.append(np.zeros(network.n_terms), prices)
        found = best_routes(network, preference + costs, np.where(people > 0, np.inf, -np.inf))[1]
        better = found.take(found.sums(costs) < least[found.cohort] - DUAL_ROUNDING)
        if not better.size or solution.fun <= ROUNDING:
            return routes, solution.x[: len(penalties)], prices
        routes = routes.join(better)


def _refuse(network: Network, stuck: Flags, cause: str) -> None:
    scenario, cohorts = network.scenario, network.cohorts
    problems = [
        Problem(
            f"{cohorts.people[cohort]:,.10g} people of class "
            f"{scenario.classes[cohorts.klass[cohort]]!r} must leave, as it has no utility for "
            f"them, but cannot: {cause}",
            "locations",
            int(cohorts.origin[cohort]),
            scenario.locations[cohorts.origin[cohort]].id,
        )
        for cohort in np.flatnonzero(stuck)
    ]
    if problems:
        raise ScenarioError(*problems)
