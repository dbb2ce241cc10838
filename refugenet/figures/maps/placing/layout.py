"""Where locations and links lie on a map: by coordinates where given, else by the network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.scenario import Location
from refugenet.figures.maps.placing.layered import layered
from refugenet.figures.maps.placing.projection import fitted

POINTS = 21
"""Along each link."""
FEW, MANY = 8, 300
"""Locations. Between these, layers need mostly one-way links, or they have no direction."""
REFINED = 1000
"""Locations, up to which a mesh is smoothed with the distances between all pairs."""


class Box(NamedTuple):
    centre: Floats
    size: Floats


class Layout(NamedTuple):
    """In units of the page, with y running down."""

    places: Floats  # locations by (x, y)
    paths: Floats  # links by POINTS by (x, y)
    land: list[Floats] | None = None  # the outlines of countries, where places have coordinates

    @property
    def spacing(self) -> float:
        """The usual distance from a location to the nearest other."""
        return float(np.median(nearest(self.places)[0]))


def on_the_globe(
    places: Sequence[Location], ends: Ints, weights: Floats, box: Box, *, crop: bool
) -> Layout:
    """By coordinates, which most must have. `ends` holds each link's tail and head."""
    points = np.array([(place.lon, place.lat) for place in places], float)
    known = ~np.isnan(points).any(axis=1)
    points = points[known]
    projection = fitted(points, weights[known], *box, crop=crop and len(places) > FEW)
    where = _among_neighbours(projection.place(points), known, ends)
    # Among many, a wide berth would put a place in the wrong country.
    where = _parted(where, 26.0 if len(places) <= FEW else 5.0 if len(places) <= MANY else 2.5)
    return Layout(where, _arcs(where, ends), projection.land())


def by_the_network(n_places: int, ends: Ints, origins: Sequence[int], box: Box) -> Layout:
    centre, size = box
    turn = 1 if size[0] >= size[1] else -1
    if n_places > MANY or (n_places > FEW and _two_way_share(ends) > 0.5):
        where = _mesh(ends, n_places)[:, ::turn]
        middle, span = _extent(where)
        where = (where - middle) * size / np.maximum(span, 1.0) + centre
        where = _parted(where, min(30.0, 0.3 * (size.prod() / n_places) ** 0.5))
        return Layout(where, _arcs(where, ends))
    where, paths = (each[..., ::turn] for each in layered(ends, origins, n_places, POINTS))
    middle, span = _extent(np.vstack((where, paths.reshape(-1, 2))))
    scale = size / np.maximum(span, 1.3)  # two neighbours need not stand at opposite edges
    return Layout((where - middle) * scale + centre, (paths - middle) * scale + centre)


def nearest(points: Floats) -> tuple[Floats, Ints]:
    """For each point, how far the nearest other is, and which."""
    if len(points) > MANY:
        from scipy.spatial import KDTree  # slower to import than a small map is to draw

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
    """All locations, given where the `known` ones are."""
    where = np.zeros((len(known), 2))
    where[known] = placed
    where[~known] = where[known].mean(axis=0)
    neighbours = _neighbours(ends, len(known))
    pulls = neighbours.sum(axis=1)[:, None]
    for _ in range(30):
        where[~known] = ((where + neighbours @ where) / (1 + pulls))[~known]
    return where


def _mesh(ends: Ints, n_places: int) -> Floats:
    """Distances on the page follow those in links: pivot scaling, then stress majorisation."""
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


def _parted(where: Floats, distance: float) -> Floats:
    """Nudge apart the locations that would hide each other."""
    where = where + np.random.default_rng(0).normal(0, 0.01, where.shape)
    for _ in range(30):
        # Only the nearest of each: a thousand locations at one point make half a million pairs.
        gaps, others = nearest(where)
        away = (where - where[others]) / np.maximum(gaps, 1e-9)[:, None]
        where += away * np.maximum(distance - gaps, 0)[:, None] / 2
    return where


def _arcs(where: Floats, ends: Ints) -> Floats:
    """Each link bends to its right, parallel ones further, so that no two lie on each other."""
    rank = pd.DataFrame(ends).groupby([0, 1]).cumcount().to_numpy()
    start, along = where[ends[:, 0]], where[ends[:, 1]] - where[ends[:, 0]]
    right = along[:, ::-1] * [-1, 1] * (0.36 + 0.5 * rank)[:, None]
    t = np.linspace(0, 1, POINTS)[:, None]
    return start[:, None] + t * along[:, None] + t * (1 - t) * right[:, None]
