"""The outlines of countries, and a point in each, from Natural Earth (see NOTICE)."""

from __future__ import annotations

import json
from functools import cache
from importlib.resources import files
from itertools import chain

import numpy as np

from equilibrium.arrays import Floats

DISCLAIMER = "Borders: Natural Earth. They imply no view on the status of any territory."

# The outlines leave these places out, or draw them within a state. Each is at (lat, lon).
_UNDRAWN = {
    "ATA": (-80.0, 0.0),
    "BES": (12.18, -68.26),
    "BVT": (-54.42, 3.36),
    "CCK": (-12.19, 96.83),
    "CXR": (-10.49, 105.63),
    "GIB": (36.14, -5.35),
    "GLP": (16.17, -61.67),
    "GUF": (3.9, -53.1),
    "MTQ": (14.65, -61.02),
    "MYT": (-12.82, 45.15),
    "REU": (-21.12, 55.53),
    "SJM": (78.6, 16.0),
    "TKL": (-9.17, -171.82),
    "TUV": (-8.52, 179.2),
    "UMI": (19.29, 166.62),
}


def outlines() -> list[Floats]:
    """Return the outline of every landmass of every country, as rows of (lon, lat).

    An outline that crosses the date line stays in one piece, so its longitudes run past 180.
    """
    return [ring for rings in _landmasses().values() for ring in rings]


@cache
def country_point(code: str) -> tuple[float, float] | None:
    """Return a (lat, lon) inside a country's largest landmass, or None if there is no such country.

    `code` is an ISO 3166 alpha-3 code, or XKX for Kosovo.
    """
    import pycountry

    if code in _UNDRAWN:
        return _UNDRAWN[code]
    country = pycountry.countries.get(alpha_3=code)
    rings = _landmasses().get("Kosovo" if code == "XKX" else country.numeric if country else "")
    if not rings:
        return None
    lon, lat = _inside(max(rings, key=_area))
    return round(lat, 3), round((lon + 180) % 360 - 180, 3)


@cache
def _landmasses() -> dict[str, list[Floats]]:
    """Return each country's outlines, by ISO numeric code or else by name, without Antarctica's."""
    topology = json.loads((files(__name__) / "countries-50m.json").read_bytes())
    scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    # TopoJSON stores each border once, as steps; a ring names its arcs, ~i for one run backwards.
    steps = np.fromiter(chain.from_iterable(chain.from_iterable(topology["arcs"])), float)
    ends = np.cumsum([len(arc) for arc in topology["arcs"]])
    arcs = [arc.cumsum(axis=0) * scale + origin for arc in np.split(steps.reshape(-1, 2), ends)]
    landmasses: dict[str, list[Floats]] = {}
    for shape in topology["objects"]["countries"]["geometries"]:
        polygons = [shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"]
        for outer, *_holes in polygons:
            ring = np.vstack([arcs[i] if i >= 0 else arcs[~i][::-1] for i in outer])
            if np.ptp(ring[:, 0]) > 180:
                ring[:, 0] = np.unwrap(ring[:, 0] % 360, period=360)
            landmasses.setdefault(shape.get("id", shape["properties"]["name"]), []).append(ring)
    del landmasses["010"]
    return landmasses


def _wedges(ring: Floats) -> Floats:
    """Return the shoelace terms: twice the signed area between the origin and each edge."""
    return ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]


def _area(ring: Floats) -> float:
    """Return a number in proportion to the area of a ring on the globe."""
    return float(abs(_wedges(ring).sum()) * np.cos(np.radians(ring[:, 1].mean())))


def _inside(ring: Floats) -> tuple[float, float]:
    """Return the middle of the widest stretch of land on the parallel through the centroid."""
    (x0, y0), (x1, y1), wedges = ring[:-1].T, ring[1:].T, _wedges(ring)
    lat = wedges @ (y0 + y1) / (3 * wedges.sum())
    cut = (y0 > lat) != (y1 > lat)
    shores = x0[cut] + (lat - y0[cut]) * (x1 - x0)[cut] / (y1 - y0)[cut]
    stretches = np.sort(shores).reshape(-1, 2)
    return float(stretches[np.diff(stretches).argmax()].mean()), float(lat)
