"""Shortest-path trees that grow backward from the destinations, and three searches that use them.

One tree serves every origin of a class. However, a gate that names origins, or that sits on links
and names destinations, prices a path by its ends. To stay exact, a tree is grown for each block of
origins and each block of destinations that all gates treat alike.

search                   finds each cohort's best route.
search_each_destination  finds a cohort's best route to each destination, within a bound.
routes_within            finds every loop-free route within a bound, by depth-first search.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.a_star import Adjacency, explore, forget, new_exploration, write_path
from equilibrium.network.costs import Costs
from equilibrium.network.gates import Gates, counts
from equilibrium.network.graph import Cohorts, Graph
from equilibrium.network.queues import (
    Heap,
    Ring,
    dequeue,
    enqueue,
    mean_key,
    new_heap,
    new_ring,
    pop,
    push,
)
from equilibrium.network.routes import RouteSet, unsigned


class SearchPlan(NamedTuple):
    """The blocks of cohorts and of destinations, with one tree to grow for each pair of blocks.

    Block `b` of cohorts is `cohorts[cohort_start[b] : cohort_start[b + 1]]`, and likewise for
    destinations.
    """

    cohort_start: Ints
    cohorts: Ints
    destination_start: Ints
    destinations: Ints
    klass: Ints  # The class of each cohort.
    origin: Ints  # The origin of each cohort.
    term: Ints  # The term for each class and arc, as in `Costs`.
    n_terms: int


class Tree(NamedTuple):
    """A shortest-path tree toward a block of destinations, with its work arrays.

    A tree caches one class's link costs, so it serves for one set of costs only.
    """

    onward: Floats  # The least cost from each location onward, for someone who arrives there.
    leaving: Floats  # The least cost for someone who starts there and leaves.
    first_link: Ints  # The best link by which to leave each location.
    settles: Flags  # Whether someone who arrives does best to settle.
    ring: Ring  # The locations whose incoming links are still to be relaxed.
    heap: Heap
    weights: Floats  # The cost of each link in `graph.incoming`, infinite if closed to the class.
    weights_class: Ints  # Its one item is the class whose costs `weights` holds, or −1.


class _Journey(NamedTuple):
    """What all the routes in one tree have in common, as far as gates can tell."""

    klass: int
    origin: int
    destination: int
    prices: Floats
    bound: float  # A cost this high improves on no cohort's best.


def plan_search(graph: Graph, cohorts: Cohorts, costs: Costs, gates: Gates) -> SearchPlan:
    """Group the cohorts, and the destinations, that all gates treat alike."""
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
    """Number the locations so that those which every gate selects alike share a number."""
    kinds: dict[bytes, int] = {}
    return np.array([kinds.setdefault(column.tobytes(), len(kinds)) for column in selected.T])


def _blocks(kind: Ints) -> tuple[Ints, Ints]:
    """Group the indices by their kind, and return the groups' starts and their members."""
    sizes = np.unique(kind, return_counts=True)[1]
    return offsets(sizes), np.argsort(kind, kind="stable").astype(np.int32)


@kernel
def search(
    graph: Graph, gates: Gates, plan: SearchPlan, costs: Floats, least: Floats, to_beat: Floats
) -> RouteSet:
    """Lower `least` in place to each cohort's best cost, and return the routes that did so.

    A route is returned only if it also costs less than its cohort's `to_beat`. A cohort may have
    several, from different blocks of destinations, of which the last is the best.
    """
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
    """Lower `least` to the tree's costs, list those below `to_beat` in `beaten`, and count them."""
    count = 0
    for cohort in cohorts:
        cost = tree.leaving[plan.origin[cohort]]
        if cost < least[cohort]:
            least[cohort] = cost
            if cost < to_beat[cohort]:
                beaten[count], count = cohort, count + 1
    return count


@inner_kernel
def _trace(
    graph: Graph, gates: Gates, plan: SearchPlan, tree: Tree, cohort: int, out: Ints, start: int
) -> int:
    """Write a cohort's route in the tree to `out` from `start` on, and return where it ends."""
    place, settled = unsigned(plan.origin[cohort]), start
    while settled == start or not tree.settles[place]:
        link = out[settled] = tree.first_link[place]
        place, settled = unsigned(graph.head[unsigned(link)]), settled + 1
    return to_elements(graph, gates, plan, cohort, out, start, settled)


@kernel
def new_tree(graph: Graph) -> Tree:
    """Allocate a tree for a graph."""
    n = len(graph.through)
    of_places = np.empty(n), np.empty(n), np.empty(n, np.int32), np.empty(n, np.bool_)
    return Tree(*of_places, new_ring(n), new_heap(n), np.empty(len(graph.tail)), np.full(1, -1))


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
    """Grow the tree backward from `destinations`, as far as it can improve on `least`.

    Dijkstra's method spends most of its time in the heap, so the search starts as a
    label-correcting one. Each pass over a queue scans the locations that cost no more than the
    queue's mean, and a location whose cost then falls is queued again. If that happens too often,
    as it does along a corridor, Dijkstra's method takes over.
    """
    klass, origin = plan.klass[cohorts[0]], plan.origin[cohorts[0]]
    term, prices, n_links = plan.term[klass], costs[plan.n_terms :], len(graph.tail)
    bound = -np.inf
    for cohort in cohorts:
        bound = max(bound, least[cohort])
    journey = _Journey(klass, origin, destinations[0], prices, bound)
    if tree.weights_class[0] != klass:
        tree.weights_class[0] = klass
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

    scans_left = 2 * len(tree.onward)
    while size > 0 and scans_left > 0:
        threshold = mean_key(tree.ring, front, size, tree.onward)
        for _ in range(size):
            place, front, size = dequeue(tree.ring, front, size)
            if tree.onward[place] > threshold:
                size = enqueue(tree.ring, front, size, place)
            else:
                size, scans_left = (
                    _relax_links_into(graph, gates, journey, tree, place, front, size),
                    scans_left - 1,
                )
    in_heap = 0
    while size > 0 or in_heap > 0:
        while size > 0:
            place, front, size = dequeue(tree.ring, front, size)
            in_heap = push(tree.heap, in_heap, place, tree.onward[place])
        place, in_heap = pop(tree.heap, in_heap)
        size = _relax_links_into(graph, gates, journey, tree, place, front, size)


@inner_kernel
def _relax_links_into(
    graph: Graph, gates: Gates, journey: _Journey, tree: Tree, place: int, front: int, size: int
) -> int:
    """Relax the links into `place`, queue the tails that improve, and return the queue's size."""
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
                # A location that is reached only from here cannot improve any other.
                if cost < bound and graph.only_from[tail] != place:
                    size = enqueue(tree.ring, front, size, tail)
    return size


@inner_kernel
def price_at(gates: Gates, prices: Floats, arc: int, klass: int, origin: int, end: int) -> float:
    """Sum the prices of the gates on an arc that count this class, origin and destination."""
    price = 0.0
    for position in range(gates.arc_start[arc], gates.arc_start[arc + 1]):
        if counts(gates, gates.at_arc[position], klass, origin, end):
            price += prices[gates.at_arc[position]]
    return price


@inner_kernel
def to_elements(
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


@kernel
def search_each_destination(
    graph: Graph, roads: Adjacency, gates: Gates, plan: SearchPlan, costs: Floats, bound: Floats
) -> RouteSet:
    """Return each cohort's best route to each destination, where that costs less than `bound`.

    The backward tree gives the least cost from each place onward. With that as its heuristic, the
    A* search from an origin visits no place that leads only to dearer routes.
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
                state.heuristic[place], settling[place] = tree.onward[place], np.inf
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
                        ends.append(
                            to_elements(graph, gates, plan, cohort, elements, ends[-1], last)
                        )
                forget(state, n_visited)
    return RouteSet(np.array(owners)[1:], np.array(ends), elements[: ends[-1]])


class _Walk(NamedTuple):
    """A depth-first search, with the link taken, the next to try and the cost at each depth."""

    out_start: Ints
    outgoing: Ints
    taken: Ints
    to_try: Ints
    spent: Floats
    visited: Flags
    may_end: Flags
    state: Ints  # Its two items are the depth and the number of steps left.


def routes_within(
    graph: Graph, gates: Gates, plan: SearchPlan, costs: Floats, at_most: Floats, steps: int
) -> RouteSet | None:
    """Return every mover's route that costs no more than its cohort's `at_most`.

    The tree's costs prune the search. If it takes more than `steps` steps, the answer is None.
    """
    n = len(graph.through)
    walk = _Walk(
        offsets(np.bincount(graph.tail, minlength=n)),
        np.argsort(graph.tail, kind="stable"),
        np.zeros(n + 1, np.int64),
        np.zeros(n + 1, np.int64),
        np.zeros(n + 1),
        np.zeros(n, bool),
        np.zeros(n, bool),
        np.array([0, steps]),
    )
    found = _all_routes(graph, gates, plan, costs, at_most, walk)
    return found if walk.state[1] > 0 else None


@kernel
def _all_routes(
    graph: Graph, gates: Gates, plan: SearchPlan, costs: Floats, at_most: Floats, walk: _Walk
) -> RouteSet:
    tree, longest = new_tree(graph), len(graph.through) + len(gates.at_arc)
    owners, ends, elements = [np.int32(0)], [0], np.empty(4 * longest, np.int32)
    for block in range(len(plan.cohort_start) - 1):
        members = plan.cohorts[plan.cohort_start[block] : plan.cohort_start[block + 1]]
        for part in range(len(plan.destination_start) - 1):
            first, last = plan.destination_start[part], plan.destination_start[part + 1]
            destinations = plan.destinations[first:last]
            grow(graph, gates, plan, costs, members, destinations, at_most, tree)
            for place in destinations:
                walk.may_end[place] = True
            for cohort in members:
                _step_to(walk, 0, plan.origin[cohort], 0.0)
                bound = at_most[cohort]
                while _advance(
                    graph, gates, plan, costs, tree, cohort, destinations[0], bound, walk
                ):
                    if ends[-1] + longest > len(elements):
                        elements = np.concatenate((elements, elements))
                    owners.append(cohort)
                    ends.append(_write(graph, gates, plan, cohort, walk, elements, ends[-1]))
            for place in destinations:
                walk.may_end[place] = False
    return RouteSet(np.array(owners)[1:], np.array(ends), elements[: ends[-1]])


@inner_kernel
def _step_to(walk: _Walk, depth: int, place: int, spent: float) -> None:
    walk.state[0], walk.visited[place] = depth, True
    walk.to_try[depth], walk.spent[depth] = walk.out_start[place], spent


@inner_kernel
def _advance(
    graph: Graph,
    gates: Gates,
    plan: SearchPlan,
    costs: Floats,
    tree: Tree,
    cohort: int,
    block_destination: int,
    at_most: float,
    walk: _Walk,
) -> bool:
    """Walk on to the next place where settling stays within `at_most`, and say if there is one.

    The gates on links treat all of the block's destinations as they treat `block_destination`.
    """
    klass, origin, n_links = plan.klass[cohort], plan.origin[cohort], len(graph.tail)
    term, prices = plan.term[klass], costs[plan.n_terms :]
    while walk.state[0] >= 0 and walk.state[1] > 0:
        depth = walk.state[0]
        place = graph.head[walk.taken[depth]] if depth else origin
        if walk.to_try[depth] == walk.out_start[place + 1] or (depth and not graph.through[place]):
            walk.visited[place], walk.state[0] = False, depth - 1
            continue
        link = walk.outgoing[walk.to_try[depth]]
        walk.to_try[depth] += 1
        head = graph.head[link]
        if term[link] < 0 or walk.visited[head]:
            continue
        spent = walk.spent[depth] + max(costs[term[link]], 0.0)
        spent += price_at(gates, prices, link, klass, origin, block_destination)
        if spent + tree.onward[head] > at_most:
            continue
        walk.state[1] -= 1
        walk.taken[depth + 1] = link
        _step_to(walk, depth + 1, head, spent)
        if walk.may_end[head] and term[n_links + head] >= 0:
            spent += price_at(gates, prices, n_links + head, klass, origin, head)
            if spent + costs[term[n_links + head]] <= at_most:
                return True
    return False


@inner_kernel
def _write(
    graph: Graph, gates: Gates, plan: SearchPlan, cohort: int, walk: _Walk, out: Ints, start: int
) -> int:
    """Write the walk so far to `out` from `start` on, and return where it ends."""
    depth = walk.state[0]
    for step in range(depth):
        out[start + step] = walk.taken[step + 1]
    walk.state[1] -= depth
    return to_elements(graph, gates, plan, cohort, out, start, start + depth)
