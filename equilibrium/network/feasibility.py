"""The check that everyone who must leave has somewhere to go, and a place at the gates.

Whether the gates have room is a linear program over routes, which is solved by column generation.
"""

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
    """Raise `ScenarioError` if there is nobody, or if some who must leave cannot settle."""
    if not network.cohorts.people.any():
        people = "a population or an inflow" if network.scenario.time else "a population"
        raise ScenarioError(Problem(f"nobody lives here: give a location {people}", "locations"))
    must_leave = network.stay_term < 0
    # With a calendar, the check is made later on each stretch's unrolled network.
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
    """Return the fewest people whom the gates must strand, by cohort, and the gates at fault."""
    people = np.where(network.stay_term < 0, network.cohorts.people, 0.0)
    limit, n = network.gates.limit, len(people)
    if (people[routes.cohort] @ network.crossings(routes) <= limit).all():
        return np.zeros(n), np.zeros(len(limit), bool)
    left_unplaced = sparse.eye_array(n + len(limit), n)
    _, stranded, prices = place_people(network, people, routes, left_unplaced, np.ones(n))
    return stranded, prices > ROUNDING


def place_people(
    network: Network,
    people: Floats,
    routes: RouteSet,
    remedies: sparse.sparray,
    penalties: Floats,
    preference: Floats | float = 0.0,
) -> tuple[RouteSet, Floats, Floats]:
    """Place each cohort's people within the gates' limits, using as few remedies as possible.

    This is a linear program, which gains routes for as long as its duals show that they would help.

    Parameters
    ----------
    network : Network
        The gates and their limits, and the graph in which to look for routes.
    people : ndarray
        The number to place from each cohort.
    routes : RouteSet
        The routes to start from.
    remedies : sparse array
        The slack variables. Each column says what one unit adds to the people placed of each
        cohort, and then to the load of each gate.
    penalties : ndarray
        The cost of one unit of each remedy. Their total is minimised.
    preference : ndarray or float, default 0
        A slight cost for each element, which decides among routes that are otherwise alike.

    Returns
    -------
    routes : RouteSet
        The starting routes and those that were added.
    amounts : ndarray
        How much of each remedy is needed.
    prices : ndarray
        The gates' duals, which are not zero at the gates that stand in the way.
    """
    from scipy.optimize import linprog  # It is slow to import, and few scenarios come this far.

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
    """Raise a problem for the first cohort that is `stuck` of each class and origin, if any."""
    cohorts, which = network.cohorts, np.flatnonzero(stuck)
    first = np.unique((cohorts.klass[which], cohorts.origin[which]), True, axis=1)[1]
    if len(which):
        raise ScenarioError(*(network.cannot_leave(each, cause) for each in which[np.sort(first)]))
