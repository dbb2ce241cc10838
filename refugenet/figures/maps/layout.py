"""Where locations and links lie on a map: by coordinates where given, else by the network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.scenario import Location
from refugenet.figures.maps.layered import layered

POINTS = 21
"""Along each link."""
FEW, MANY = 8, 300
"""Locations. Between these, layers need mostly one-way links, or they have no direction."""
REFINED = 1000
"""Locations, up to which a mesh is smoothed with the distances between all pairs."""


class Layout(NamedTuple):
    """In units of the page, with y running down."""

    places: Floats  # locations by (x, y)
    paths: Floats  # links by POINTS by (x, y)

    @property
    def spacing(self) -> float:
        """The usual distance from a location to the nearest other."""
        return float(np.median(KDTree(self.places).query(self.places, k=2)[0][:, 1]))


def lay_out(
    places: Sequence[Location], ends: Ints, origins: Sequence[int], centre: Floats, size: Floats
) -> Layout:
    """Fit the network into a box. `ends` holds each link's tail and head."""
    turn = 1 if size[0] >= size[1] else -1
    known = np.array([place.lat is not None and place.lon is not None for place in places])
    if known.sum() >= max(2, len(places) / 2):
        where = _geographic(places, known, ends)
        middle, span = _extent(where)
        scale = (size / np.maximum(span, 1e-9)).min()
    elif len(places) > MANY or (len(places) > FEW and _two_way_share(ends) > 0.5):
        where = _mesh(ends, len(places))[:, ::turn]
        middle, span = _extent(where)
        scale = size / np.maximum(span, 1.0)
    else:
        where, paths = (each[..., ::turn] for each in layered(ends, origins, len(places), POINTS))
        middle, span = _extent(np.vstack((where, paths.reshape(-1, 2))))
        scale = size / np.maximum(span, 1.3)  # two neighbours need not stand at opposite edges
        return Layout(*((each - middle) * scale + centre for each in (where, paths)))
    where = (where - middle) * scale + centre
    where = _parted(where, min(30.0, 0.3 * (size.prod() / len(places)) ** 0.5))
    return Layout(where, _arcs(where, ends))


def _extent(points: Floats) -> tuple[Floats, Floats]:
    return (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)


def _two_way_share(ends: Ints) -> float:
    pairs = set(map(tuple, ends.tolist()))
    return sum((head, tail) in pairs for tail, head in pairs) / max(len(pairs), 1)


def _neighbours(ends: Ints, n_places: int) -> sparse.csr_array:
    one_way = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(n_places, n_places))
    return one_way + one_way.T


def _geographic(places: Sequence[Location], known: Flags, ends: Ints) -> Floats:
    """An equirectangular map. A location without coordinates lies among its neighbours."""
    lon, lat = np.array([(p.lon, p.lat) for p in places], float)[known].T
    if np.ptp(lon % 360) < min(np.ptp(lon), 180):  # the region spans the date line
        lon %= 360
    where = np.zeros((len(places), 2))
    where[known] = np.column_stack((lon * np.cos(np.radians(lat.mean())), -lat))
    where[~known] = where[known].mean(axis=0)
    neighbours = _neighbours(ends, len(places))
    pulls = neighbours.sum(axis=1)[:, None]
    for _ in range(30):
        where[~known] = ((where + neighbours @ where) / (1 + pulls))[~known]
    return where


def _mesh(ends: Ints, n_places: int) -> Floats:
    """Distances on the page follow those in links: pivot scaling, then stress majorisation."""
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


def _parted(where: Floats, distance: float) -> Floats:
    """Nudge apart the locations that would hide each other."""
    where = where + np.random.default_rng(0).normal(0, 0.01, where.shape)
    for _ in range(30):
        # Only the nearest of each: a thousand locations at one point make half a million pairs.
        gaps, others = (each[:, 1] for each in KDTree(where).query(where, k=2))
        away = (where - where[others]) / np.maximum(gaps, 1e-9)[:, None]
        where += away * np.maximum(distance - gaps, 0)[:, None] / 2
    return where


def _arcs(where: Floats, ends: Ints) -> Floats:
    """Each link bends to its right, parallel ones further, so that no two lie on each other."""
    seen: dict[tuple[int, int], int] = {}
    rank = np.zeros(len(ends))
    for link, (tail, head) in enumerate(ends.tolist()):
        rank[link] = seen[tail, head] = seen.get((tail, head), -1) + 1
    start, along = where[ends[:, 0]], where[ends[:, 1]] - where[ends[:, 0]]
    right = along[:, ::-1] * [-1, 1] * (0.36 + 0.5 * rank)[:, None]
    t = np.linspace(0, 1, POINTS)[:, None]
    return start[:, None] + t * along[:, None] + t * (1 - t) * right[:, None]
