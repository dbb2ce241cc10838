"""One backward search from all destinations serves every origin of a class.

Gates that name origins, or that sit on links and name destinations, price a path by its ends.
To stay exact the search is repeated for each block of origins and destinations that all gates
treat alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.costs import Costs
from equilibrium.network.dijkstra.heap import Heap, new_heap, pop, push
from equilibrium.network.gates import Gates, counts
from equilibrium.network.graph import Cohorts, Graph
from equilibrium.network.routes import RouteSet


class SearchPlan(NamedTuple):
    """Cohorts in blocks, and locations in blocks as destinations."""

    cohort_start: Ints
    cohorts: Ints
    destination_start: Ints
    destinations: Ints
    klass: Ints  # of each cohort
    origin: Ints
    term: Ints  # classes by arcs
    n_terms: int


class Tree(NamedTuple):
    onward: Floats  # the least cost from a location on, for someone who arrives there
    leaving: Floats  # the same for someone who leaves it; less where no route passes through
    first_link: Ints  # the link by which to leave
    settles: Flags  # whether someone who arrives does best to settle
    heap: Heap


def plan_search(graph: Graph, cohorts: Cohorts, costs: Costs, gates: Gates) -> SearchPlan:
    on_links = np.unique(gates.at_arc[: gates.arc_start[len(graph.tail)]])
    origin_kind = _kinds(gates.origins)
    cohort_kind = cohorts.klass.astype(np.int64) * len(origin_kind) + origin_kind[cohorts.origin]
    return SearchPlan(
        *_blocks(cohort_kind),
        *_blocks(_kinds(gates.destinations[on_links])),
        cohorts.klass,
        cohorts.origin,
        costs.term,
        len(costs.arc),
    )


def _kinds(selected: Flags) -> Ints:
    """A number for each location, the same for those that every gate selects alike."""
    kinds: dict[bytes, int] = {}
    return np.array([kinds.setdefault(column.tobytes(), len(kinds)) for column in selected.T])


def _blocks(kind: Ints) -> tuple[Ints, Ints]:
    sizes = np.unique(kind, return_counts=True)[1]
    return offsets(sizes), np.argsort(kind, kind="stable").astype(np.int32)


@kernel
def new_tree(n: int) -> Tree:
    return Tree(np.empty(n), np.empty(n), np.empty(n, np.int32), np.empty(n, np.bool_), new_heap(n))


@kernel
def search(
    graph: Graph, gates: Gates, plan: SearchPlan, costs: Floats, least: Floats, to_beat: Floats
) -> RouteSet:
    """Lower `least` to each cohort's best cost, and return each route that lowered it enough."""
    n = len(graph.through)
    tree = new_tree(n)
    longest = n + len(gates.at_arc)
    owners, ends, elements = [np.int32(0)], [0], np.empty(4 * longest, np.int32)
    for block in range(len(plan.cohort_start) - 1):
        members = plan.cohorts[plan.cohort_start[block] : plan.cohort_start[block + 1]]
        for part in range(len(plan.destination_start) - 1):
            first, last = plan.destination_start[part], plan.destination_start[part + 1]
            grow(graph, gates, plan, costs, members, plan.destinations[first:last], least, tree)
            for cohort in members:
                cost = tree.leaving[plan.origin[cohort]]
                if cost >= least[cohort]:
                    continue
                least[cohort] = cost
                if cost < to_beat[cohort]:
                    if ends[-1] + longest > len(elements):
                        elements = np.concatenate((elements, elements))
                    owners.append(cohort)
                    ends.append(_trace(graph, gates, plan, tree, cohort, elements, ends[-1]))
    return RouteSet(np.array(owners)[1:], np.array(ends), elements[: ends[-1]])


@inner_kernel
def grow(
    graph: Graph,
    gates: Gates,
    plan: SearchPlan,
    costs: Floats,
    cohorts: Ints,
    destinations: Ints,
    least: Floats,
    tree: Tree,
) -> None:
    """Dijkstra's search from `destinations` backward, until it cannot improve on `least`."""
    klass, origin = plan.klass[cohorts[0]], plan.origin[cohorts[0]]
    term, prices, n_links = plan.term[klass], costs[plan.n_terms :], len(graph.tail)
    bound = -np.inf
    for cohort in cohorts:
        bound = max(bound, least[cohort])
    for place in range(len(tree.onward)):
        tree.onward[place], tree.leaving[place], tree.heap.slot[place] = np.inf, np.inf, -1
    size = 0
    for place in destinations:
        if term[n_links + place] >= 0:
            price = price_at(gates, prices, n_links + place, klass, origin, place)
            tree.onward[place], tree.settles[place] = costs[term[n_links + place]] + price, True
            size = push(tree.heap, size, place, tree.onward[place])
    while size > 0:
        place, size = pop(tree.heap, size)
        if tree.onward[place] >= bound:
            break
        for position in range(graph.in_start[place], graph.in_start[place + 1]):
            link = graph.incoming[position]
            if term[link] < 0:
                continue
            tail = graph.tail[link]
            cost = tree.onward[place] + max(costs[term[link]], 0.0)
            if cost < tree.leaving[tail]:
                cost += price_at(gates, prices, link, klass, origin, destinations[0])
            if cost < tree.leaving[tail]:
                tree.leaving[tail], tree.first_link[tail] = cost, link
                if graph.through[tail] and cost < tree.onward[tail]:
                    tree.onward[tail], tree.settles[tail] = cost, False
                    size = push(tree.heap, size, tail, cost)


@inner_kernel
def price_at(gates: Gates, prices: Floats, arc: int, klass: int, origin: int, end: int) -> float:
    price = 0.0
    for position in range(gates.arc_start[arc], gates.arc_start[arc + 1]):
        if counts(gates, gates.at_arc[position], klass, origin, end):
            price += prices[gates.at_arc[position]]
    return price


@inner_kernel
def _trace(
    graph: Graph, gates: Gates, plan: SearchPlan, tree: Tree, cohort: int, out: Ints, start: int
) -> int:
    """Write a cohort's route in the tree to `out` from `start` on, and return where it ends."""
    place, settled = plan.origin[cohort], start
    while settled == start or not tree.settles[place]:
        out[settled] = tree.first_link[place]
        place, settled = graph.head[out[settled]], settled + 1
    return spell_out(graph, gates, plan, cohort, out, start, settled)


@inner_kernel
def spell_out(
    graph: Graph, gates: Gates, plan: SearchPlan, cohort: int, out: Ints, start: int, settled: int
) -> int:
    """Turn the links `out[start:settled]` into a route's elements, and return where they end."""
    klass, origin, place = plan.klass[cohort], plan.origin[cohort], graph.head[out[settled - 1]]
    out[settled] = len(graph.tail) + place
    end = settled + 1
    for step in range(start, settled + 1):
        arc = out[step]
        out[step] = plan.term[klass, arc]
        for position in range(gates.arc_start[arc], gates.arc_start[arc + 1]):
            if counts(gates, gates.at_arc[position], klass, origin, place):
                out[end], end = plan.n_terms + gates.at_arc[position], end + 1
    return end
