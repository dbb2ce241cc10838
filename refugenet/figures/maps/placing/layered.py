"""A layered layout, from where people start to where they settle, after Sugiyama's method."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import networkx as nx
import numpy as np

from equilibrium.arrays import Floats, Ints
from refugenet.figures.drawing.spacing import spread_out

SWEEPS, ATTEMPTS = 10, 16
LINK_ROOM = 0.55
"""The room that a link takes in a layer that it passes, as a share of a location's."""


def layered(
    ends: Ints, origins: Sequence[int], n_places: int, points: int
) -> tuple[Floats, Floats]:
    """Positions of the locations, and `points` along each link. Layers run along x."""
    x, chains = _layers(ends, origins, n_places).tolist(), []
    # Each link has a waypoint in every layer that it passes, numbered after the locations.
    for tail, head in ends.tolist():
        step = 1 if x[head] >= x[tail] else -1
        between = range(x[tail] + step, x[head], step)
        chains.append([tail, *range(len(x), len(x) + len(between)), head])
        x.extend(between)
    pairs = np.array([pair for chain in chains for pair in pairwise(chain)], int).reshape(-1, 2)
    layers = np.array(x)
    pairs = np.where(layers[pairs[:, :1]] < layers[pairs[:, 1:]], pairs, pairs[:, ::-1])
    starts = np.random.default_rng(0).random((ATTEMPTS if len(x) < 300 else 1, len(x)))
    starts[0] = 0  # the order of the file, which wins if no other has fewer crossings
    attempts: list[tuple[int, int, Floats]] = []
    for start in starts:
        y = _heights(layers, start, pairs, n_places)
        attempts.append((_crossings(layers, y, pairs), len(attempts), y))
        if not attempts[-1][0]:
            break
    where = np.column_stack((x, min(attempts)[-1]))
    paths = np.array([_curve(where[chain], points) for chain in chains])
    return where[:n_places], paths.reshape(-1, points, 2)


def _layers(ends: Ints, origins: Sequence[int], n_places: int) -> Ints:
    """Linked locations are two layers apart or more, so that parallel links have room to part."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(n_places))
    graph.add_edges_from(ends.tolist())
    hops = {p: hop for hop, each in enumerate(nx.bfs_layers(graph, origins)) for p in each}
    rank = [(hops.get(place, n_places), place) for place in graph]
    for loop in list(nx.strongly_connected_components(graph)):
        graph.remove_edges_from(
            [(a, b) for a, b in graph.subgraph(loop).edges if rank[a] >= rank[b]]
        )
    early, late = np.zeros((2, n_places), int)
    for steps, direction in (early, graph), (late, graph.reverse()):
        for layer, places in enumerate(nx.topological_generations(direction)):
            steps[places] = layer
    last = early.max()
    return np.select([late == 0, early == 0], [2 * last, 0], early + last - late)


def _heights(x: Ints, start: Floats, pairs: Ints, n_places: int) -> Floats:
    """Draw each point toward its neighbours: a side at a time to untangle, then both to smooth."""
    here, there = np.vstack((pairs, pairs[:, ::-1])).T
    room = np.where(np.arange(len(x)) < n_places, 1.0, LINK_ROOM)
    layers = [np.flatnonzero(x == layer) for layer in np.unique(x)]
    y = start.copy()
    for layer in layers:
        y[layer] = spread_out(y[layer], room[layer])
    for sweep, side in enumerate([-1, 1] * 2 + [-1] + [0] * SWEEPS):
        facing = (np.sign(x[there] - x[here]) == side) | (side == 0)
        pulls = np.bincount(here[facing], minlength=len(x))
        for layer in layers[:: -1 if sweep % 2 else 1]:
            sums = np.bincount(here[facing], y[there[facing]], len(x))[layer]
            wanted = np.where(pulls[layer] > 0, sums / np.maximum(pulls[layer], 1), y[layer])
            y[layer] = spread_out(wanted, room[layer])
    return y


def _crossings(x: Ints, y: Floats, pairs: Ints) -> int:
    steps = (y[pairs[x[pairs[:, 0]] == layer]] for layer in np.unique(x))
    return sum(int(((each[:, None] - each).prod(axis=2) < 0).sum()) for each in steps)


def _curve(chain: Floats, points: int) -> Floats:
    """From end to end, steered by the waypoints."""
    curve = np.broadcast_to(chain, (points, *chain.shape))
    t = np.linspace(0, 1, points)[:, None, None]
    for _ in chain[1:]:  # de Casteljau's construction of a Bézier curve
        curve = (1 - t) * curve[:, :-1] + t * curve[:, 1:]
    return curve[:, 0]
