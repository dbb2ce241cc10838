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
from equilibrium.network.dijkstra.ring import Ring, dequeue, enqueue, mean_key, new_ring
from equilibrium.network.gates import Gates, counts
from equilibrium.network.graph import Cohorts, Graph
from equilibrium.network.routes import RouteSet, unsigned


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
    ring: Ring  # the locations whose links are yet to be looked at
    heap: Heap
    weights: Floats  # the costs of `graph.incoming`; infinite where the class may not go
    weighed: Ints  # that class, or −1. A tree serves for one set of costs


class _Journey(NamedTuple):
    """What all the routes in one tree have in common, as far as gates can tell."""

    klass: int
    origin: int
    destination: int
    prices: Floats
    bound: float  # a cost that would improve on nothing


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
def new_tree(graph: Graph) -> Tree:
    n = len(graph.through)
    of_places = np.empty(n), np.empty(n), np.empty(n, np.int32), np.empty(n, np.bool_)
    return Tree(*of_places, new_ring(n), new_heap(n), np.empty(len(graph.tail)), np.full(1, -1))


@kernel
def search(
    graph: Graph, gates: Gates, plan: SearchPlan, costs: Floats, least: Floats, to_beat: Floats
) -> RouteSet:
    """Lower `least` to each cohort's best cost, and return each route that lowered it enough."""
    tree, longest = new_tree(graph), len(graph.through) + len(gates.at_arc)
    owners, ends, elements = [np.int32(0)], [0], np.empty(4 * longest, np.int32)
    beaten = np.empty(len(plan.cohorts), np.int32)
    for block in range(len(plan.cohort_start) - 1):
        members = plan.cohorts[plan.cohort_start[block] : plan.cohort_start[block + 1]]
        for part in range(len(plan.destination_start) - 1):
            first, last = plan.destination_start[part], plan.destination_start[part + 1]
            grow(graph, gates, plan, costs, members, plan.destinations[first:last], least, tree)
            for cohort in beaten[: _lower(plan, tree, members, least, to_beat, beaten)]:
                if ends[-1] + longest > len(elements):
                    elements = np.concatenate((elements, elements))
                owners.append(cohort)
                ends.append(_trace(graph, gates, plan, tree, cohort, elements, ends[-1]))
    return RouteSet(np.array(owners)[1:], np.array(ends), elements[: ends[-1]])


@inner_kernel
def _lower(
    plan: SearchPlan, tree: Tree, cohorts: Ints, least: Floats, to_beat: Floats, beaten: Ints
) -> int:
    """Lower `least` to the tree's costs. Lists who gains enough in `beaten`, and counts them."""
    count = 0
    for cohort in cohorts:
        cost = tree.leaving[plan.origin[cohort]]
        if cost < least[cohort]:
            least[cohort] = cost
            if cost < to_beat[cohort]:
                beaten[count], count = cohort, count + 1
    return count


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
    """Search from `destinations` backward, as far as can improve on `least`.

    Dijkstra's strict order spends most of its time in the heap. So at first each lap of a queue
    takes up the locations that cost no more than its mean, and one whose cost then falls joins
    again. Where that befalls many, as along a corridor, the strict order takes over.
    """
    klass, origin = plan.klass[cohorts[0]], plan.origin[cohorts[0]]
    term, prices, n_links = plan.term[klass], costs[plan.n_terms :], len(graph.tail)
    bound = -np.inf
    for cohort in cohorts:
        bound = max(bound, least[cohort])
    journey = _Journey(klass, origin, destinations[0], prices, bound)
    if tree.weighed[0] != klass:
        tree.weighed[0] = klass
        for position, link in enumerate(graph.incoming):
            own = term[unsigned(link)]
            tree.weights[position] = max(costs[unsigned(own)], 0.0) if own >= 0 else np.inf
    for place in range(len(tree.onward)):
        tree.onward[place], tree.leaving[place] = np.inf, np.inf
    front, size = 0, 0
    for place in destinations:
        if term[n_links + place] >= 0:
            price = price_at(gates, prices, n_links + place, klass, origin, place)
            tree.onward[place], tree.settles[place] = costs[term[n_links + place]] + price, True
            if tree.onward[place] < bound:
                size = enqueue(tree.ring, front, size, place)

    patience = 2 * len(tree.onward)
    while size > 0 and patience > 0:
        threshold = mean_key(tree.ring, front, size, tree.onward)
        for _ in range(size):
            place, front, size = dequeue(tree.ring, front, size)
            if tree.onward[place] > threshold:
                size = enqueue(tree.ring, front, size, place)
            else:
                size, patience = (
                    _look_behind(graph, gates, journey, tree, place, front, size),
                    patience - 1,
                )
    in_heap = 0
    while size > 0 or in_heap > 0:
        while size > 0:
            place, front, size = dequeue(tree.ring, front, size)
            in_heap = push(tree.heap, in_heap, place, tree.onward[place])
        place, in_heap = pop(tree.heap, in_heap)
        size = _look_behind(graph, gates, journey, tree, place, front, size)


@inner_kernel
def _look_behind(
    graph: Graph, gates: Gates, journey: _Journey, tree: Tree, place: int, front: int, size: int
) -> int:
    """Lower the costs of the locations with a link to `place`, and queue them. Returns the size."""
    klass, origin, end, prices, bound = journey
    head = unsigned(place)
    onward = tree.onward[head]
    for position in range(unsigned(graph.in_start[head]), unsigned(graph.in_start[head + 1])):
        tail, cost = unsigned(graph.incoming_tail[position]), onward + tree.weights[position]
        if len(prices) and cost < tree.leaving[tail]:
            cost += price_at(gates, prices, graph.incoming[position], klass, origin, end)
        if cost < tree.leaving[tail]:
            tree.leaving[tail], tree.first_link[tail] = cost, graph.incoming[position]
            if graph.through[tail] and cost < tree.onward[tail]:
                tree.onward[tail], tree.settles[tail] = cost, False
                if cost < bound and graph.only_from[tail] != place:  # a dead end leads nowhere
                    size = enqueue(tree.ring, front, size, tail)
    return size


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
    place, settled = unsigned(plan.origin[cohort]), start
    while settled == start or not tree.settles[place]:
        link = out[settled] = tree.first_link[place]
        place, settled = unsigned(graph.head[unsigned(link)]), settled + 1
    return spell_out(graph, gates, plan, cohort, out, start, settled)


@inner_kernel
def spell_out(
    graph: Graph, gates: Gates, plan: SearchPlan, cohort: int, out: Ints, start: int, settled: int
) -> int:
    """Turn the links `out[start:settled]` into a route's elements, and return where they end."""
    klass, origin, place = plan.klass[cohort], plan.origin[cohort], graph.head[out[settled - 1]]
    out[settled] = len(graph.tail) + place
    end, term = settled + 1, plan.term[klass]
    for step in range(start, settled + 1):
        arc = unsigned(out[step])
        out[step] = term[arc]
        for position in range(gates.arc_start[arc], gates.arc_start[arc + 1]):
            if counts(gates, gates.at_arc[position], klass, origin, place):
                out[end], end = plan.n_terms + gates.at_arc[position], end + 1
    return end
