"""One backward search from all destinations serves every origin of a class.

Gates that name origins, or that sit on links and name destinations, price a path by its ends.
To stay exact the search is repeated for each block of origins and destinations that all gates
treat alike.

Every loop-free route that is as good as a cohort's best, by a walk that the tree keeps short.

Each cohort's best route to every destination that is nearly as good as its best of all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.a_star import Roads, explore, forget, new_exploration, write_path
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


class _Walk(NamedTuple):
    """A depth-first walk. At each depth: the link taken, the next to try, and the cost so far."""

    out_start: Ints
    outgoing: Ints
    taken: Ints
    to_try: Ints
    spent: Floats
    visited: Flags
    may_end: Flags
    state: Ints  # the depth, and the steps that are left


def routes_within(
    graph: Graph, gates: Gates, plan: SearchPlan, costs: Floats, at_most: Floats, steps: int
) -> RouteSet | None:
    """Movers' routes that cost `at_most` their cohort's amount; None if `steps` do not find all."""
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
    like_end: int,
    at_most: float,
    walk: _Walk,
) -> bool:
    """Walk on to the next place worth settling at. Gates price all destinations as `like_end`."""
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
        spent += price_at(gates, prices, link, klass, origin, like_end)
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
    return spell_out(graph, gates, plan, cohort, out, start, start + depth)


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
