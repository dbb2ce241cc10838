"""The k shortest loop-free paths between two places, by Yen's algorithm.

Each new path follows an earlier one up to a spur node, and deviates there. As Lawler showed, only
the nodes from a path's own deviation onward need be tried. A backward search from the destination
gives the A* heuristic for every spur path.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.a_star import (
    Adjacency,
    Exploration,
    explore,
    forget,
    new_exploration,
    write_path,
)
from equilibrium.network.gates import Gates
from equilibrium.network.graph import Graph
from equilibrium.network.routes import RouteSet
from equilibrium.network.shortest_paths import SearchPlan, to_elements


class Wanted(NamedTuple):
    """The pairs of a cohort and a destination to search, in groups of one class and destination."""

    group_start: Ints
    cohort: Ints
    destination: Ints
    paths_each: int  # The number of paths wanted for each pair.
    paths_in_all: int  # The search gives up once it has more paths than this.


@kernel
def cheapest_routes(
    graph: Graph,
    roads: tuple[Adjacency, Adjacency],
    gates: Gates,
    plan: SearchPlan,
    costs: Floats,
    wanted: Wanted,
) -> tuple[RouteSet, bool]:
    """Return the cheapest routes of each wanted pair, and whether any pair has more paths.

    `roads` holds the forward adjacency lists and then the backward ones.
    """
    n_places, n_links = len(graph.through), len(graph.tail)
    back, state = new_exploration(n_places, n_links), new_exploration(n_places, n_links)
    longest, klass, left_out = n_places + len(gates.at_arc), -1, False
    owners, ends, elements = [np.int32(0)], [0], np.empty(4 * longest, np.int32)
    for group in range(len(wanted.group_start) - 1):
        first = wanted.group_start[group]
        cohorts = wanted.cohort[first : wanted.group_start[group + 1]]
        if plan.klass[cohorts[0]] != klass:
            klass = plan.klass[cohorts[0]]
            for link in range(n_links):
                term = plan.term[klass, link]
                back.weights[link] = state.weights[link] = costs[term] if term >= 0 else np.inf
        _fill_heuristic(roads[1], back, plan, cohorts, wanted.destination[first], state.heuristic)
        for cohort in cohorts:
            room = wanted.paths_in_all - len(owners) + 1
            if room < 0:
                break
            count = min(wanted.paths_each, room) + 1
            paths = _paths(
                graph, roads[0], state, plan.origin[cohort], wanted.destination[first], count
            )
            left_out |= len(paths) > wanted.paths_each
            for path in paths[: wanted.paths_each]:
                if ends[-1] + longest > len(elements):
                    elements = np.concatenate((elements, elements))
                start = ends[-1]
                for step, link in enumerate(path):
                    elements[start + step] = link
                owners.append(cohort)
                ends.append(
                    to_elements(graph, gates, plan, cohort, elements, start, start + len(path))
                )
    return RouteSet(np.array(owners)[1:], np.array(ends), elements[: ends[-1]]), left_out


@inner_kernel
def _fill_heuristic(
    roads: Adjacency,
    back: Exploration,
    plan: SearchPlan,
    cohorts: Ints,
    end: int,
    heuristic: Floats,
) -> None:
    """Fill `heuristic` with the cost from each place to `end`, capped at the farthest origin's."""
    for cohort in cohorts:
        back.is_target[plan.origin[cohort]] = True
    n_visited = explore(roads, back, end, np.inf, len(cohorts))
    farthest = back.cost[back.visited[n_visited - 1]]
    for place in range(len(heuristic)):
        heuristic[place], back.is_target[place] = min(back.cost[place], farthest), False
    forget(back, n_visited)


@kernel
def _paths(
    graph: Graph, roads: Adjacency, state: Exploration, origin: int, end: int, count: int
) -> Sequence[Ints]:
    """Return up to `count` cheapest paths from `origin` to `end`, and any dearer candidates.

    The list is sorted by cost. The paths up to `rank` are final, and `forks` holds the depth at
    which each path deviates from an earlier one.
    """
    links = np.empty(len(graph.through), np.int32)
    state.is_target[end] = True
    cost, length = _spur_path(graph, roads, state, origin, end, np.inf, links, 0)
    paths, costs, forks = [links[:length].copy()], [cost], [0]
    rank = 0
    while rank < min(len(paths), count - 1):
        path, so_far = paths[rank], 0.0
        heuristic = state.heuristic[graph.tail[path]]
        for depth, link in enumerate(path):
            place = graph.tail[link]
            if depth >= forks[rank]:
                taken = [
                    each[depth] for each in paths[: rank + 1] if _share_root(each, path, depth)
                ]
                weights = [state.weights[each] for each in taken]
                for each in taken:
                    state.weights[each] = np.inf
                bound = costs[count - 1] - so_far if len(paths) >= count else np.inf
                cost, length = _spur_path(graph, roads, state, place, end, bound, links, depth)
                for index, each in enumerate(taken):
                    state.weights[each] = weights[index]
                if length:
                    slot = len(paths)
                    while slot > rank + 1 and costs[slot - 1] > so_far + cost:
                        slot -= 1
                    paths.insert(slot, links[:length].copy())
                    costs.insert(slot, so_far + cost)
                    forks.insert(slot, depth)
            links[depth], state.heuristic[place] = link, np.inf
            so_far += state.weights[link]
        for depth, link in enumerate(path):
            state.heuristic[graph.tail[link]] = heuristic[depth]
        rank += 1
    state.is_target[end] = False
    return paths


@inner_kernel
def _spur_path(
    graph: Graph,
    roads: Adjacency,
    state: Exploration,
    place: int,
    end: int,
    bound: float,
    links: Ints,
    depth: int,
) -> tuple[float, int]:
    """Complete the root path `links[:depth]` with the cheapest spur path from `place`.

    It returns the spur's cost and the whole path's length, which is 0 if there is no spur path.
    """
    n_visited = explore(roads, state, place, bound, 1)
    cost = state.cost[end]
    length = write_path(graph, state, end, links, depth) if cost < np.inf else 0
    forget(state, n_visited)
    return cost, length


@inner_kernel
def _share_root(one: Ints, other: Ints, depth: int) -> bool:
    """Say whether two paths to one place start with the same `depth` links."""
    step = 0
    while step < depth and one[step] == other[step]:
        step += 1
    return step == depth
