"""The search for one person's best route, given the route that they are on.

Someone adds their weight only to the arcs that they are not yet on, so each route in use needs a
search of its own. One backward pass gives every node's least cost to the end. Guided by that (A*),
each search looks at little more than the route itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from abm.state import RunState
from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.moves import Moves, as_elements, least_costs
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.formulas.program import Program, evaluate, new_stack
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.network import Network
from equilibrium.network.queues import Heap, new_heap, pop, push
from equilibrium.network.routes import RouteSet

ROUNDING = 1e-12
"""A route must be better by this share of the cost, or the gain may be rounding error."""
FEWER = 8
"""Where no route would suit a whole group, it is sought for a group this many times smaller."""


class OwnCosts(NamedTuple):
    """The cost of each element for someone who is on it, and for someone who would join it.

    An infinite cost closes the element.
    """

    staying_on: Floats
    joining: Floats


def own_costs(state: RunState, closed: Flags, people: int = 1) -> OwnCosts:
    """Return the elements' costs for `people` who move as one. None may join a `closed` gate."""
    loads = state.loads
    prices = np.where(state.network.gates.limit == 0, np.inf, loads.prices)
    on_it, joining = (
        _with_more(
            loads.program, loads.total, loads.volumes, people * (more - loads.ignored_weight)
        )
        for more in (0.0, 1.0)
    )
    on_it = np.where(loads.volumes[: len(on_it)] > 0, on_it, joining)
    return OwnCosts(np.append(on_it, prices), np.append(joining, np.where(closed, np.inf, prices)))


def own_best(network: Network, routes: RouteSet, costs: OwnCosts, groups: Ints) -> RouteSet:
    """Return, for each of `routes` that can be beaten, a route that beats it.

    The `cohort` of a route that is found is the index in `routes` of the one that it beats. A route
    that would suit all the `groups[r]` people on route r, or many of them, is preferred.
    """
    least = np.minimum(*costs)
    with np.errstate(invalid="ignore"):
        extra = OwnCosts(*(np.where(each > least, each - least, 0.0) for each in costs))
    found = routes.take(np.empty(0, int))
    for moves, start in _graphs(network):
        if not len(seekers := np.flatnonzero(start[routes.cohort] >= 0)):
            continue
        own, move_costs = routes.take(seekers), moves.steps.sums(least)
        to_end, nodes = least_costs(moves, move_costs)[0], start[own.cohort]
        with np.errstate(invalid="ignore"):
            regret = np.maximum(move_costs + to_end[moves.head] - to_end[moves.tail], 0.0)
        rounding = ROUNDING * own.sums(np.abs(costs.staying_on))
        to_beat = own.sums(costs.staying_on) - rounding - to_end[nodes]
        ways = _search_each(
            moves, regret, extra, own._replace(cohort=nodes), to_beat, groups[seekers]
        )
        found = found.join(as_elements(moves, ways._replace(cohort=seekers[ways.cohort])))
    return found


@kernel
def _with_more(program: Program, total: Ints, volumes: Floats, people: float) -> Floats:
    """Return each term's cost with more `people` on it, which is infinite where it is undefined."""
    costs = np.empty(len(program.start) - 1)
    _fill_with_more(costs, program, total, volumes.copy(), people, new_stack())
    return costs


@inner_kernel
def _fill_with_more(
    costs: Floats, program: Program, total: Ints, volumes: Floats, people: float, stack: Floats
) -> None:
    for term in range(len(costs)):
        whole = max(term, total[term])
        before = volumes[term], volumes[whole]
        volumes[term], volumes[whole] = before[0] + people, before[1] + people
        cost = evaluate(program, term, volumes, -1, -1, stack)[0]
        costs[term] = cost if math.isfinite(cost) else math.inf
        volumes[term], volumes[whole] = before


def _graphs(network: Network) -> Iterator[tuple[Moves, Ints]]:
    """Yield each graph of moves, with the node at which each cohort enters it, or −1."""
    if isinstance(network, Unrolled):
        yield network.moves, network.start
        return
    plan, n_places = network.search_plan, len(network.graph.through)
    for first, last in pairwise(plan.cohort_start):
        members, start = plan.cohorts[first:last], np.full(len(plan.klass), -1)
        start[members] = plan.origin[members]
        for ends in np.split(plan.destinations, plan.destination_start[1:-1]):
            yield _moves_of(network, members[0], ends, n_places), start


def _moves_of(network: Network, cohort: int, ends: Ints, n: int) -> Moves:
    """Build the graph for the cohorts and destinations (`ends`) that the gates treat alike.

    Location i is left at node i and reached at node n + i. Every route ends at node 2n.
    """
    graph, gates = network.graph, network.gates
    klass, origin = network.cohorts.klass[cohort], network.cohorts.origin[cohort]
    links = np.arange(network.n_links)
    onward = links[graph.through[graph.tail]]
    arc = np.concatenate((links, onward, network.n_links + ends))
    tail = np.concatenate((graph.tail, n + graph.tail[onward], n + ends)).astype(np.int64)
    head = np.concatenate((n + graph.head, n + graph.head[onward], np.full(len(ends), 2 * n)))
    kept = np.flatnonzero(network.costs.term[klass, arc] >= 0)
    kept = kept[np.argsort(tail[kept], kind="stable")]
    arc, tail, head = arc[kept], tail[kept], head[kept]

    at_arcs = RouteSet(network.costs.term[klass], gates.arc_start, gates.at_arc).take(arc)
    move, gate = np.repeat(np.arange(len(arc)), np.diff(at_arcs.start)), at_arcs.elements
    end = np.where(arc < network.n_links, ends[0], arc - network.n_links)[move]
    counts = (
        gates.classes[gate, klass] & gates.origins[gate, origin] & gates.destinations[gate, end]
    )
    n_gates = np.bincount(move[counts], minlength=len(arc))
    elements = np.insert(network.n_terms + gate[counts], offsets(n_gates)[:-1], at_arcs.cohort)
    steps = RouteSet(at_arcs.cohort, offsets(n_gates + 1), elements)
    first = np.searchsorted(tail, np.arange(2 * n + 1))
    return Moves(first, tail, head, arc, arc < network.n_links, steps, 2 * n)


class _OwnSearch(NamedTuple):
    """The graph and the work arrays of the searches."""

    moves: Moves
    regret: Floats
    """Each move's reduced cost: what it loses against the best way on from its node."""
    extra: OwnCosts
    """Each element's cost beyond what `regret` counts."""
    is_own: Floats
    """This is 1 on the elements of the searcher's own route, and 0 elsewhere."""
    lost: Floats
    """The least loss that has been found so far on the way to each node."""
    came_by: Ints
    reached: Ints
    heap: Heap


@kernel
def _search_each(
    moves: Moves, regret: Floats, extra: OwnCosts, routes: RouteSet, to_beat: Floats, groups: Ints
) -> RouteSet:
    """Return a list of moves for each of `routes` that can be beaten.

    Here `routes.cohort` holds the node at which each search starts.
    """
    n = len(moves.first)
    nodes = np.full(n, np.inf), np.empty(n, np.int64), np.empty(n, np.int64), new_heap(n)
    search = _OwnSearch(moves, regret, extra, np.zeros(len(extra.joining)), *nodes)
    for node in range(n):
        search.heap.slot[node] = -1
    seekers, start, made = [np.int32(0)], [0], [np.int32(0)]
    for route in range(len(groups)):
        own, first = (
            routes.elements[routes.start[route] : routes.start[route + 1]],
            routes.cohort[route],
        )
        _mark(search, own, 1.0)
        group, found = groups[route], False
        while group and to_beat[route] > 0 and not found:
            found = _reaches_the_end(search, first, to_beat[route], group)
            group = 0 if group == 1 else max(group // FEWER, 1)
        _mark(search, own, 0.0)
        if found:
            node, length = n - 1, 0
            while node != first:
                search.reached[length], length = search.came_by[node], length + 1
                node = moves.tail[search.came_by[node]]
            for step in range(length - 1, -1, -1):
                made.append(np.int32(search.reached[step]))
            seekers.append(np.int32(route))
            start.append(len(made) - 1)
    return RouteSet(np.array(seekers)[1:], np.array(start), np.array(made)[1:])


@inner_kernel
def _mark(search: _OwnSearch, elements: Ints, value: float) -> None:
    for element in elements:
        search.is_own[element] = value


@inner_kernel
def _reaches_the_end(search: _OwnSearch, first: int, to_beat: float, group: int) -> bool:
    """Run Dijkstra's search on reduced costs; return whether some way loses less than `to_beat`."""
    moves, lost, end = search.moves, search.lost, len(search.lost) - 1
    lost[first], search.reached[0], n_reached = 0.0, first, 1
    node, size = np.int64(first), push(search.heap, 0, first, 0.0)
    while size > 0 and node != end:
        nearest, size = pop(search.heap, size)
        node = np.int64(nearest)
        so_far = lost[node]
        for move in range(moves.first[node], moves.first[node + (node < end)]):
            loss = so_far + search.regret[move]
            if not (loss < to_beat and loss < lost[moves.head[move]]):
                continue
            for position in range(moves.steps.start[move], moves.steps.start[move + 1]):
                element = moves.steps.elements[position]
                if search.is_own[element]:
                    loss += search.extra.staying_on[element]
                else:
                    loss += group * search.extra.joining[element]
            head = moves.head[move]
            if loss < to_beat and loss < lost[head]:
                if lost[head] == np.inf:
                    search.reached[n_reached], n_reached = head, n_reached + 1
                lost[head], search.came_by[head] = loss, move
                size = push(search.heap, size, head, loss)
    for other in search.reached[:n_reached]:
        lost[other], search.heap.slot[other] = np.inf, -1
    return node == end
