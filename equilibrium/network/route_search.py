"""Finds the best route of every cohort at given costs and prices, without enumerating routes."""

from __future__ import annotations

import numpy as np

from equilibrium.arrays import Floats, offsets
from equilibrium.errors import ScenarioError
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.shortest_paths import search


def best_routes(
    network: Network, costs: Floats, to_beat: Floats | None = None
) -> tuple[Floats, RouteSet]:
    """Return each cohort's least cost, and its best route if that costs less than `to_beat`.

    `costs` has a value for each element. An infinite one closes the element, and a cohort with no
    open route has a least cost of infinity. `to_beat` has a cost for each cohort, by default
    infinity. Staying wins ties. Where routes are not listed, a negative link cost counts as zero;
    see `refuse_negative_costs`.
    """
    n_cohorts = len(network.cohorts.people)
    if to_beat is None:
        to_beat = np.full(n_cohorts, np.inf)
    if network.search:
        return network.search.best(costs, to_beat)
    least = network.staying.least(network.staying.sums(costs), n_cohorts)
    staying_cost = least.copy()
    if network.scenario.routes:
        listed = network.listed[0]
        sums = listed.sums(costs)
        np.minimum.at(least, listed.cohort, sums)
        wanted = (sums == least[listed.cohort]) & (least < np.minimum(staying_cost, to_beat))[
            listed.cohort
        ]
        first = np.unique(listed.cohort[wanted], return_index=True)[1]
        moving = listed.take(np.flatnonzero(wanted)[first])
    else:
        found = search(network.graph, network.gates, network.search_plan, costs, least, to_beat)
        # A later block of destinations may have improved on a route from an earlier one.
        last = np.full(n_cohorts, -1)
        np.maximum.at(last, found.cohort, np.arange(found.size))
        last = last[last >= 0]
        moving = found if len(last) == found.size else found.take(last)
    stays = (least == staying_cost) & (least < to_beat)
    return least, network.staying.take(stays[network.staying.cohort]).join(moving)


def best_route_of(network: Network, cohort: int, costs: Floats, to_beat: float) -> RouteSet:
    """Search the graph for one cohort's routes that cost less than `to_beat`. The last is best."""
    if network.search:
        return network.search.best_of(cohort, costs, to_beat)
    alone = np.array([cohort], np.int32)
    plan = network.search_plan._replace(cohort_start=offsets([1]), cohorts=alone)
    least = np.full(len(plan.klass), to_beat)
    return search(network.graph, network.gates, plan, costs, least, least.copy())


def refuse_negative_costs(network: Network, volumes: Floats, costs: Floats) -> None:
    """Raise `ScenarioError` if a link's cost is negative and routes must be searched for.

    Finding the cheapest loop-free path is NP-hard with negative costs.
    """
    negative = (costs[: network.n_terms] < 0) & network.searched_terms
    if negative.any() and not network.scenario.routes:
        term = int(negative.argmax())
        advice = "a search for routes needs costs of 0 or more: use max(0, …), or list the routes"
        what = f"negative ({costs[term]:.6g})"
        raise ScenarioError(network.problem_with(term, volumes, what, advice))
