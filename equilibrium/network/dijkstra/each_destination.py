"""Each cohort's best route to every destination that is nearly as good as its best of all."""

from __future__ import annotations

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.kernels import kernel
from equilibrium.network.dijkstra.exploration import (
    Roads,
    explore,
    forget,
    new_exploration,
    write_path,
)
from equilibrium.network.dijkstra.search import SearchPlan, grow, new_tree, price_at, spell_out
from equilibrium.network.gates import Gates
from equilibrium.network.graph import Graph
from equilibrium.network.routes import RouteSet


@kernel
def search_each_destination(
    graph: Graph, roads: Roads, gates: Gates, plan: SearchPlan, costs: Floats, bound: Floats
) -> RouteSet:
    """Those that cost less than the cohort's `bound`.

    The backward search tells the least cost from each place on, so the forward search from an
    origin visits no place that leads only to worse.
    """
    n_places, n_links, prices = len(graph.through), len(graph.tail), costs[plan.n_terms :]
    tree, state = new_tree(graph), new_exploration(n_places, n_links)
    settling, longest = np.empty(n_places), n_places + len(gates.at_arc)
    owners, ends, elements = [np.int32(0)], [0], np.empty(4 * longest, np.int32)
    for block in range(len(plan.cohort_start) - 1):
        members = plan.cohorts[plan.cohort_start[block] : plan.cohort_start[block + 1]]
        klass, origin = plan.klass[members[0]], plan.origin[members[0]]
        term = plan.term[klass]
        for part in range(len(plan.destination_start) - 1):
            places = plan.destinations[
                plan.destination_start[part] : plan.destination_start[part + 1]
            ]
            grow(graph, gates, plan, costs, members, places, bound, tree)
            for position, link in enumerate(graph.incoming):
                price = price_at(gates, prices, link, klass, origin, places[0])
                state.weights[link] = tree.weights[position] + price
            for place in range(n_places):
                state.ahead[place], settling[place] = tree.onward[place], np.inf
            for place in places:
                if term[n_links + place] >= 0:
                    price = price_at(gates, prices, n_links + place, klass, origin, place)
                    settling[place] = costs[term[n_links + place]] + price
            for cohort in members:
                n_visited = explore(roads, state, plan.origin[cohort], bound[cohort], n_places)
                for place in state.visited[1:n_visited]:
                    if state.cost[place] + settling[place] < bound[cohort]:
                        if ends[-1] + longest > len(elements):
                            elements = np.concatenate((elements, elements))
                        last = write_path(graph, state, place, elements, ends[-1])
                        owners.append(cohort)
                        ends.append(spell_out(graph, gates, plan, cohort, elements, ends[-1], last))
                forget(state, n_visited)
    return RouteSet(np.array(owners)[1:], np.array(ends), elements[: ends[-1]])
