"""From coordinates to the page: a frame on where the people are, and the countries in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from equilibrium.arrays import Floats
from refugenet.geography import outlines

LEFT_OUT = 0.015
"""The share of the people that a frame may leave beyond each of its four sides."""
LEAST_ZOOM = 1.6
"""A frame must enlarge the map so many times to be worth the places that it leaves out."""
LEAST_SPAN = 0.01
"""Degrees, for places that all lie at one point."""
GRAIN = 1.2
"""Outlines keep about one point for each square of this side, in units of the page."""


@dataclass(frozen=True)
class Projection:
    """Equirectangular, and true to scale at the latitude of its middle."""

    middle: Floats  # (lon, lat)
    scale: Floats  # units of the page for a degree of each
    centre: Floats

    def place(self, points: Floats) -> Floats:
        """Each goes the short way round from the middle."""
        return _around(points, self.middle[0]) * self.scale + self._origin

    def land(self) -> list[Floats]:
        """The outlines of the countries, cut to the page."""
        page = Bbox([-np.full(2, 5), 2 * self.centre + 5])
        pieces = []
        for ring, box in zip(outlines(), _boxes(), strict=True):
            for turn in (-360, 0), (0, 0), (360, 0):
                low, high = np.sort((box + turn) * self.scale + self._origin, axis=0)
                if (high - low).max() > GRAIN and (low < page.max).all() and (high > 0).all():
                    path = Path(_coarse((ring + turn) * self.scale + self._origin), closed=True)
                    pieces += path.clip_to_bbox(page).to_polygons() if len(path) > 3 else []
        return [np.asarray(piece) for piece in pieces]

    @property
    def _origin(self) -> Floats:
        return self.centre - self.middle * self.scale


def fitted(points: Floats, weights: Floats, centre: Floats, size: Floats, crop: bool) -> Projection:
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


def _fit(points: Floats, centre: Floats, size: Floats) -> Projection:
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    stretch = np.array([max(np.cos(np.radians(middle[1])), 0.05), -1])
    span = np.maximum(np.ptp(points, axis=0) * np.abs(stretch), LEAST_SPAN)
    return Projection(middle, stretch * (size / span).min(), centre)


def _around(points: Floats, meridian: float) -> Floats:
    """With longitudes within 180° of a meridian, so that the date line parts no neighbours."""
    return np.column_stack(((points[:, 0] - meridian + 180) % 360 - 180 + meridian, points[:, 1]))


def _boxes() -> Floats:
    return np.array([(ring.min(axis=0), ring.max(axis=0)) for ring in outlines()])


def _coarse(ring: Floats) -> Floats:
    cells = ring // GRAIN
    kept = ring[(cells != np.roll(cells, 1, axis=0)).any(axis=1)]
    return np.vstack((kept, kept[:1]))
