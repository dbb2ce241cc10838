"""A* search from one place, which costs only as much as the part of the network that it visits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.graph import Graph
from equilibrium.network.queues import Heap, new_heap, pop, push


class Adjacency(NamedTuple):
    """The graph as adjacency lists, to be followed either forward or backward.

    The links that lead on from place `i` are `links[start[i] : start[i + 1]]`.
    """

    start: Ints
    links: Ints
    far_end: Ints  # The place to which each link leads in this direction.
    through: Flags


def forward(graph: Graph) -> Adjacency:
    """Return the adjacency lists that follow each link from its tail to its head."""
    start = offsets(np.bincount(graph.tail, minlength=len(graph.through)))
    outgoing = np.argsort(graph.tail, kind="stable").astype(np.int32)
    return Adjacency(start, outgoing, graph.head, graph.through)


def backward(graph: Graph) -> Adjacency:
    """Return the adjacency lists that follow each link from its head to its tail."""
    return Adjacency(graph.in_start, graph.incoming, graph.tail, graph.through)


class Exploration(NamedTuple):
    """The work arrays of an A* search. The caller sets the first three, and reads the rest."""

    weights: Floats  # The cost of each link. Infinity closes the link.
    heuristic: Floats  # A consistent lower bound on the cost from each place onward.
    is_target: Flags
    cost: Floats  # The least cost from the source to each place that was visited.
    last_link: Ints  # The link by which each visited place was reached.
    visited: Ints  # The visited places in order, with the source first.
    heap: Heap


@kernel
def new_exploration(n_places: int, n_links: int) -> Exploration:
    """Allocate the work arrays, with no targets and a heuristic of zero."""
    return Exploration(
        np.empty(n_links),
        np.zeros(n_places),
        np.zeros(n_places, np.bool_),
        np.full(n_places, np.inf),
        np.empty(n_places, np.int32),
        np.empty(n_places, np.int32),
        new_heap(n_places),
    )


@inner_kernel
def explore(roads: Adjacency, state: Exploration, source: int, bound: float, targets: int) -> int:
    """Search from `source`, and return the number of places visited.

    The search ends once it has met `targets` of the target places. It skips any place whose cost
    plus heuristic reaches `bound`, so an infinite heuristic closes a place. Call `forget` before
    the next search.
    """
    cost, heap = state.cost, state.heap
    cost[source] = 0.0
    size, n_visited = push(heap, 0, source, 0.0), 0
    while size > 0:
        place, size = pop(heap, size)
        heap.slot[place] = -2  # The place is closed, so that rounding cannot lead back to it.
        state.visited[n_visited], n_visited = place, n_visited + 1
        targets -= 1 if state.is_target[place] else 0
        if targets == 0:
            break
        if place != source and not roads.through[place]:
            continue
        for position in range(roads.start[place], roads.start[place + 1]):
            link = roads.links[position]
            end, so_far = roads.far_end[link], cost[place] + state.weights[link]
            if (
                so_far < cost[end]
                and so_far + state.heuristic[end] < bound
                and heap.slot[end] != -2
            ):
                cost[end], state.last_link[end] = so_far, link
                size = push(heap, size, end, so_far + state.heuristic[end])
    for slot in range(size):
        cost[heap.items[slot]], heap.slot[heap.items[slot]] = np.inf, -1
    return n_visited


@inner_kernel
def forget(state: Exploration, n_visited: int) -> None:
    """Reset the places that the last search visited."""
    for index in range(n_visited):
        state.cost[state.visited[index]], state.heap.slot[state.visited[index]] = np.inf, -1


@inner_kernel
def write_path(graph: Graph, state: Exploration, end: int, out: Ints, start: int) -> int:
    """Write the links of the path to `end` into `out` from `start`, and return where they end."""
    place, last = end, start
    while place != state.visited[0]:
        place, last = graph.tail[state.last_link[place]], last + 1
    place = end
    for position in range(last - 1, start - 1, -1):
        out[position] = state.last_link[place]
        place = graph.tail[out[position]]
    return last
