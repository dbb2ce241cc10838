"""The finite set of routes that logit choice needs: the same for agents and solver."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from equilibrium import limits
from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError
from equilibrium.network.network import Network, routes_along
from equilibrium.network.route_search import refuse_negative_costs
from equilibrium.network.routes import RouteSet


class ChoiceSet(NamedTuple):
    routes: RouteSet  # in the order of their cohorts, staying first
    notes: tuple[str, ...]


def choice_set(network: Network) -> ChoiceSet:
    """Staying, and the listed routes or else the cheapest paths on the empty network."""
    notes: tuple[str, ...] = ()
    if network.scenario.routes:
        moving = network.listed[0]
    else:
        moving, left_out = _cheapest_routes(network)
        if left_out:
            notes = (
                f"Only the {network.scenario.max_routes} cheapest paths for each class, origin and "
                "destination are on offer, and others were left out; raise max_routes for more.",
            )
    routes = network.staying.join(moving)
    routes = routes.take(np.argsort(routes.cohort, kind="stable"))
    _refuse_if_all_banned(network, routes)
    return ChoiceSet(routes, notes)


def _cheapest_routes(network: Network) -> tuple[RouteSet, bool]:
    volumes = network.starting_volumes()
    costs = network.element_costs(volumes, np.zeros(len(network.gates.limit)))
    refuse_negative_costs(network, volumes, costs)
    most, cohorts = network.scenario.max_routes, network.cohorts
    _refuse_too_many(sum(len(ends) for _, _, ends in _journeys(network, costs)) * min(most, 5))
    owners: list[int] = []
    paths: list[list[int]] = []
    left_out = False
    for cohort, graph, ends in _journeys(network, costs):
        for end in ends:
            room = limits.ENUMERATED_ROUTES - len(paths)
            found = _cheapest_paths(graph, int(cohorts.origin[cohort]), end, min(most, room) + 1)
            left_out |= len(found) > most
            paths += [[*links, network.n_links + end] for links in found[:most]]
            owners += [cohort] * len(found[:most])
            _refuse_too_many(len(paths))
    return routes_along(network, owners, paths), left_out


class _PathGraph:
    """A class's network for scipy, which has no parallel links: so each link is a node too.

    A location that no route passes through is two nodes, one to leave and one to arrive at.
    Graphs with the same links and costs are equal, so that their paths are found only once.
    """

    def __init__(self, network: Network, klass: int, costs: Floats) -> None:
        graph, term = network.graph, network.costs.term[klass, : network.n_links]
        n = len(graph.through)
        self.first_link = 2 * n
        self.arrival = np.where(graph.through, np.arange(n), n + np.arange(n))
        links = np.flatnonzero(term >= 0)
        rows = np.append(graph.tail[links], 2 * n + links).astype(np.int32)
        columns = np.append(2 * n + links, self.arrival[graph.head[links]]).astype(np.int32)
        # scipy takes a weight of zero for no link at all.
        weights = np.tile(np.maximum(costs[term[links]] / 2, 1e-300), 2)
        size = 2 * n + network.n_links
        self.matrix = sparse.csr_array((weights, (rows, columns)), shape=(size, size))
        self.key = b"".join(each.tobytes() for each in (self.arrival, rows, columns, weights))

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _PathGraph) and self.key == other.key


def _journeys(network: Network, costs: Floats) -> Iterator[tuple[int, _PathGraph, list[int]]]:
    """Each cohort, its class's graph, and the destinations that it can reach."""
    cohorts = network.cohorts
    for klass in np.unique(cohorts.klass).tolist():
        graph = _PathGraph(network, klass, costs)
        can_settle = network.costs.term[klass, network.n_links :] >= 0
        for cohort in np.flatnonzero(cohorts.klass == klass).tolist():
            origin = cohorts.origin[cohort]
            reached = np.zeros(graph.matrix.shape[0], bool)
            reached[csgraph.breadth_first_order(graph.matrix, origin, True, False)] = True
            ends = np.flatnonzero(reached[graph.arrival] & can_settle)
            yield cohort, graph, ends[ends != origin].tolist()


@lru_cache(maxsize=5_000)
def _cheapest_paths(graph: _PathGraph, origin: int, end: int, count: int) -> list[list[int]]:
    sink = int(graph.arrival[end])
    paths = []
    for before in csgraph.yen(graph.matrix, origin, sink, count, return_predecessors=True)[1]:
        links, node = [], sink
        while node != origin:
            links.append(int(before[node]) - graph.first_link)
            node = before[before[node]]
        paths.append(links[::-1])
    return paths


def _refuse_too_many(count: int) -> None:
    if count > limits.ENUMERATED_ROUTES:
        raise ScenarioError(
            f"this needs a fixed set of more than {limits.ENUMERATED_ROUTES:,} routes, which is "
            "the limit; list the routes, lower max_routes, or use best response and the default "
            "solver, which find routes as needed"
        )


def _refuse_if_all_banned(network: Network, routes: RouteSet) -> None:
    closed = np.append(np.zeros(network.n_terms), network.gates.limit == 0)
    stuck = np.setdiff1d(routes.cohort, routes.cohort[routes.sums(closed) == 0])
    if len(stuck):
        origin = network.scenario.locations[network.cohorts.origin[stuck[0]]].id
        raise ScenarioError(
            f"people at {origin!r} must leave, but each of the {network.scenario.max_routes} "
            "cheapest paths is banned; raise max_routes, or list the routes"
        )
