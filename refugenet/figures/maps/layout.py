"""Where locations and links lie on a map.

`on_the_globe` projects coordinates onto the page, framed on where the people are. `by_the_network`
serves where there are none. It lays out layers from where people start to where they settle, after
Sugiyama's method, or a mesh by stress majorisation where links run both ways.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.path import Path
from matplotlib.transforms import Bbox
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.scenario import Location
from refugenet.figures.style import spread_out
from refugenet.geography import outlines

POINTS = 21
"""The number of points along each link."""
FEW, MANY = 8, 300
"""Between these numbers of locations, a layout has layers only if most links are one-way."""
REFINED = 1000
"""Up to this many locations, a mesh is smoothed with the distances between all pairs."""
SWEEPS, ATTEMPTS = 10, 16
LINK_ROOM = 0.55
"""The room that a link takes in a layer that it passes, as a share of a location's."""
LEFT_OUT = 0.015
"""The share of the people that a frame may leave beyond each of its four sides."""
LEAST_ZOOM = 1.6
"""A frame must enlarge the map so many times to be worth the places that it leaves out."""
LEAST_SPAN = 0.01
"""The smallest span of a map in degrees, for places that all lie at one point."""
GRAIN = 1.2
"""Outlines keep about one point for each square of this side, in units of the page."""


class PageBox(NamedTuple):
    """The part of the page that a layout may fill."""

    centre: Floats
    size: Floats


class MapLayout(NamedTuple):
    """The positions of locations and links, in units of the page, with y running down."""

    places: Floats  # locations by (x, y)
    paths: Floats  # links by POINTS by (x, y)
    land: list[Floats] | None = None  # the outlines of countries, where places have coordinates

    @property
    def spacing(self) -> float:
        """The usual distance from a location to the nearest other."""
        return float(np.median(nearest(self.places)[0]))


def on_the_globe(
    places: Sequence[Location], ends: Ints, weights: Floats, box: PageBox, *, crop: bool
) -> MapLayout:
    """Lay out locations by their coordinates, which most must have.

    `ends` holds each link's tail and head. With `crop`, the frame holds most of `weights` and may
    leave some locations out.
    """
    points = np.array([(place.lon, place.lat) for place in places], float)
    known = ~np.isnan(points).any(axis=1)
    points = points[known]
    projection = _fit_projection(points, weights[known], *box, crop=crop and len(places) > FEW)
    where = _among_neighbours(projection.place(points), known, ends)
    # Among many places, a wide separation would push some into the wrong country.
    where = _separate(where, 26.0 if len(places) <= FEW else 5.0 if len(places) <= MANY else 2.5)
    return MapLayout(where, _arcs(where, ends), projection.land())


def by_the_network(n_places: int, ends: Ints, origins: Sequence[int], box: PageBox) -> MapLayout:
    """Lay out locations without coordinates, in layers from `origins` or else as a mesh."""
    centre, size = box
    turn = 1 if size[0] >= size[1] else -1
    if n_places > MANY or (n_places > FEW and _two_way_share(ends) > 0.5):
        where = _mesh(ends, n_places)[:, ::turn]
        middle, span = _extent(where)
        where = (where - middle) * size / np.maximum(span, 1.0) + centre
        where = _separate(where, min(30.0, 0.3 * (size.prod() / n_places) ** 0.5))
        return MapLayout(where, _arcs(where, ends))
    where, paths = (each[..., ::turn] for each in _layered_layout(ends, origins, n_places, POINTS))
    middle, span = _extent(np.vstack((where, paths.reshape(-1, 2))))
    scale = size / np.maximum(span, 1.3)  # Two neighbours need not stand at opposite edges.
    return MapLayout((where - middle) * scale + centre, (paths - middle) * scale + centre)


def nearest(points: Floats) -> tuple[Floats, Ints]:
    """Return each point's distance to the nearest other point, and the index of that point."""
    if len(points) > MANY:
        from scipy.spatial import KDTree  # Importing it takes longer than drawing a small map.

        gaps, others = KDTree(points).query(points, k=2)
        return gaps[:, 1], others[:, 1]
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    np.fill_diagonal(gaps, np.inf)
    return gaps.min(axis=1), gaps.argmin(axis=1)


def _extent(points: Floats) -> tuple[Floats, Floats]:
    return (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)


def _two_way_share(ends: Ints) -> float:
    pairs = set(map(tuple, ends.tolist()))
    return sum((head, tail) in pairs for tail, head in pairs) / max(len(pairs), 1)


def _neighbours(ends: Ints, n_places: int) -> sparse.csr_array:
    one_way = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(n_places, n_places))
    return one_way + one_way.T


def _among_neighbours(placed: Floats, known: Flags, ends: Ints) -> Floats:
    """Return all positions, with each location that is not `known` amid its neighbours."""
    where = np.zeros((len(known), 2))
    where[known] = placed
    where[~known] = where[known].mean(axis=0)
    neighbours = _neighbours(ends, len(known))
    pulls = neighbours.sum(axis=1)[:, None]
    for _ in range(30):
        where[~known] = ((where + neighbours @ where) / (1 + pulls))[~known]
    return where


def _mesh(ends: Ints, n_places: int) -> Floats:
    """Place locations so that distances on the page follow the number of links between them.

    Pivot multidimensional scaling gives a start, which stress majorisation refines.
    """
    from scipy.sparse.csgraph import shortest_path
    from scipy.spatial.distance import cdist

    pivots = np.arange(0, n_places, 1 if n_places <= REFINED else n_places // 100)
    hops = shortest_path(_neighbours(ends, n_places), unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    left, weights, _ = np.linalg.svd(squares[:, :: max(len(pivots) // 50, 1)], full_matrices=False)
    where = left[:, :2] * weights[:2] ** 0.5
    if n_places <= REFINED:
        where += np.random.default_rng(0).normal(0, 0.01, where.shape)
        weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(200 if n_places < 200 else 40):
            push = weight * hops / np.maximum(cdist(where, where), 1e-9)
            moved = (weight - push) @ where + push.sum(axis=1, keepdims=True) * where
            where = moved / weight.sum(axis=1, keepdims=True)
    return where


def _separate(where: Floats, distance: float) -> Floats:
    """Nudge apart the locations that would hide each other."""
    where = where + np.random.default_rng(0).normal(0, 0.01, where.shape)
    for _ in range(30):
        # Only the nearest of each: a thousand locations at one point make half a million pairs.
        gaps, others = nearest(where)
        away = (where - where[others]) / np.maximum(gaps, 1e-9)[:, None]
        where += away * np.maximum(distance - gaps, 0)[:, None] / 2
    return where


def _arcs(where: Floats, ends: Ints) -> Floats:
    """Bend each link to its right, and parallel ones further, so that no two lie on each other."""
    rank = pd.DataFrame(ends).groupby([0, 1]).cumcount().to_numpy()
    start, along = where[ends[:, 0]], where[ends[:, 1]] - where[ends[:, 0]]
    right = along[:, ::-1] * [-1, 1] * (0.36 + 0.5 * rank)[:, None]
    t = np.linspace(0, 1, POINTS)[:, None]
    return start[:, None] + t * along[:, None] + t * (1 - t) * right[:, None]


def _layered_layout(
    ends: Ints, origins: Sequence[int], n_places: int, points: int
) -> tuple[Floats, Floats]:
    """Return the locations' positions, and `points` along each link. Layers run along x."""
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
    starts[0] = 0  # The order of the file wins unless another has fewer crossings.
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
    """Return each location's layer.

    Neighbours are two or more layers apart, so that parallel links have room to part.
    """
    import networkx as nx  # It is slow to import, and maps with coordinates do not need it.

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
    """Count the pairs of links that cross between one layer and the next."""
    steps = (y[pairs[x[pairs[:, 0]] == layer]] for layer in np.unique(x))
    return sum(int(((each[:, None] - each).prod(axis=2) < 0).sum()) for each in steps)


def _curve(chain: Floats, points: int) -> Floats:
    """Return points on a Bézier curve between the ends of a chain, steered by its waypoints."""
    curve = np.broadcast_to(chain, (points, *chain.shape))
    t = np.linspace(0, 1, points)[:, None, None]
    for _ in chain[1:]:  # de Casteljau's construction of a Bézier curve
        curve = (1 - t) * curve[:, :-1] + t * curve[:, 1:]
    return curve[:, 0]


@dataclass(frozen=True)
class _Projection:
    """An equirectangular projection that is true to scale at the latitude of its middle."""

    middle: Floats  # (lon, lat)
    scale: Floats  # units of the page for a degree of each
    centre: Floats

    def place(self, points: Floats) -> Floats:
        """Project points (lon, lat) onto the page, each the short way round from the middle."""
        return _around(points, self.middle[0]) * self.scale + self._origin

    def land(self) -> list[Floats]:
        """Return the outlines of the countries, cut to the page."""
        page = Bbox([-np.full(2, 5), 2 * self.centre + 5])
        pieces = []
        rings, turns = outlines(), np.array([(-360, 0), (0, 0), (360, 0)])
        corners = (_boxes()[:, None] + turns[:, None]) * self.scale + self._origin
        low, high = corners.min(axis=2), corners.max(axis=2)
        on_the_page = ((low < page.max) & (high > 0)).all(axis=2)
        for ring, turn in np.argwhere(on_the_page & ((high - low).max(axis=2) > GRAIN)):
            points = _coarse((rings[ring] + turns[turn]) * self.scale + self._origin)
            if len(points) > 3:
                pieces += Path(points, closed=True).clip_to_bbox(page).to_polygons()
        return [np.asarray(piece) for piece in pieces]

    @property
    def _origin(self) -> Floats:
        return self.centre - self.middle * self.scale


def _fit_projection(
    points: Floats, weights: Floats, centre: Floats, size: Floats, crop: bool
) -> _Projection:
    """Fit points (lon, lat) into a box: all, or with `crop` those that hold most of the weight."""
    weights = weights + (1e-9 * weights.max() or 1)
    meridian = float(np.angle(weights @ np.exp(1j * np.radians(points[:, 0])), deg=True))
    points = _around(points, meridian)
    whole = _fit(points, centre, size)
    if not crop:
        return whole
    shares = [LEFT_OUT, 1 - LEFT_OUT]
    corners = np.quantile(points, shares, axis=0, weights=weights, method="inverted_cdf")
    # Where nearly all are at one point, the frame is still a region.
    spare = np.maximum(np.ptp(corners, axis=0).max() / 10, np.ptp(points, axis=0).max() / 100)
    close = _fit(corners + np.array([[-spare], [spare]]), centre, size)
    return close if close.scale[1] / whole.scale[1] >= LEAST_ZOOM else whole


def _fit(points: Floats, centre: Floats, size: Floats) -> _Projection:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    stretch = np.array([max(np.cos(np.radians(middle[1])), 0.05), -1])
    span = np.maximum(np.ptp(points, axis=0) * np.abs(stretch), LEAST_SPAN)
    return _Projection(middle, stretch * (size / span).min(), centre)


def _around(points: Floats, meridian: float) -> Floats:
    """Shift longitudes to within 180° of a meridian, so that the date line parts no neighbours."""
    return np.column_stack(((points[:, 0] - meridian + 180) % 360 - 180 + meridian, points[:, 1]))


@cache
def _boxes() -> Floats:
    """Return the bounding box of each outline."""
    return np.array([(ring.min(axis=0), ring.max(axis=0)) for ring in outlines()])


def _coarse(ring: Floats) -> Floats:
    """Drop the points of an outline that lie too close together to be seen."""
    cells = ring // GRAIN
    kept = ring[(cells != np.roll(cells, 1, axis=0)).any(axis=1)]
    return np.vstack((kept, kept[:1]))
