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
    """The fewest people whom the gates must strand, by cohort, and the gates at fault.

    A linear program over routes, with routes added for as long as its duals ask for them.
    """
    people = np.where(network.stay_term < 0, network.cohorts.people, 0.0)
    limit, n = network.gates.limit, len(people)
    while True:
        crossings = network.crossings(routes).T
        if (crossings @ people[routes.cohort] <= limit).all() and routes.size == (people > 0).sum():
            return np.zeros(n), np.zeros(len(limit), bool)
        from scipy.optimize import linprog  # slow to import, and few scenarios come this far

        cohort = np.append(np.arange(n), routes.cohort)
        solution = linprog(
            np.append(np.ones(n), np.zeros(routes.size)),
            A_ub=sparse.hstack([sparse.csr_array((len(limit), n)), crossings]),
            b_ub=limit,
            A_eq=sparse.csr_array((np.ones(len(cohort)), (cohort, np.arange(len(cohort))))),
            b_eq=people,
        )
        prices = np.maximum(-solution.ineqlin.marginals, 0.0)
        to_beat = np.where(people > 0, solution.eqlin.marginals - 1e-6, -np.inf)
        better = best_routes(network, np.append(np.zeros(network.n_terms), prices), to_beat)[1]
        if not better.size:
            return solution.x[:n], prices > ROUNDING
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
