"""Every loop-free route that is as good as a cohort's best, by a walk that the tree keeps short."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.dijkstra.search import (
    SearchPlan,
    Tree,
    grow,
    new_tree,
    price_at,
    spell_out,
)
from equilibrium.network.gates import Gates
from equilibrium.network.graph import Graph
from equilibrium.network.routes import RouteSet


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
