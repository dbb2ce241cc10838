"""A scene as the data that the page's map draws (templates/map/map.js)."""

from __future__ import annotations

from typing import Any

import numpy as np

from equilibrium.arrays import Floats
from refugenet.figures.maps.marking import Marking
from refugenet.figures.maps.placing.labels import LINE_HEIGHT
from refugenet.figures.maps.placing.layout import POINTS
from refugenet.figures.maps.scene import ARROW_AT, Scene


def geometry(scene: Scene) -> dict[str, Any]:
    shown, marking = scene.shown, Marking(scene)
    paths = scene.paths[shown.links]
    along = paths[:, ARROW_AT + 1] - paths[:, ARROW_AT - 1]
    angles = np.degrees(np.arctan2(along[:, 1], along[:, 0]))
    arrows = np.column_stack((paths[:, ARROW_AT], angles, 2 * np.hypot(*along.T)))
    entries = {"place": shown.places, "link": shown.links, "gate": shown.gates}
    number = {kind: {e: i for i, e in enumerate(each.tolist())} for kind, each in entries.items()}
    return {
        "view": _view_box(scene, marking),
        "land": None if scene.land is None else "".join(map(_outline, scene.land)),
        "beyond": scene.beyond,
        "detailed": scene.detailed,
        "font": scene.font,
        "lineHeight": scene.font * LINE_HEIGHT,
        "gateSize": marking.gate_size,
        "roadWidth": scene.road_width,
        "widest": scene.widest,
        "leastWidth": scene.least_width,
        "leastArrow": scene.least_arrow,
        "arrowsFrom": scene.arrows_from,
        "mostFlow": scene.most_flow,
        "largestRadius": scene.largest_radius,
        "leastRadius": scene.least_radius,
        "mostPeople": scene.most_people,
        "places": compact(scene.places[shown.places]),
        "largestFirst": [number["place"][place] for place in scene.largest_first.tolist()],
        "gates": compact(marking.gates),
        "links": compact(scene.curves(shown.links)),
        "middles": compact(paths[:, POINTS // 2]) if "underway" in scene.marks else [],
        "roads": np.flatnonzero(scene.has_road[shown.links]).tolist(),
        "arrows": compact(arrows),
        "labels": [
            {
                "kind": label.kind,
                "index": number[label.kind][label.entry],
                "lines": label.name.splitlines(),
                "valued": label.valued,
                "x": round(label.centre[0], 1),
                "y": round(label.centre[1], 1),
            }
            for label in marking.labels
        ],
    }


def compact(values: np.ndarray, decimals: int = 1) -> list[Any]:
    """Nested lists for JSON, with no needless digits, and null where there is no value."""
    rounded = np.round(values, decimals) + 0.0
    cells = rounded.astype(object)
    whole = (rounded == np.floor(rounded)) & (np.abs(rounded) < 1e15)
    cells[whole] = rounded[whole].astype(np.int64)
    cells[~np.isfinite(rounded)] = None
    return cells.tolist()


def _view_box(scene: Scene, marking: Marking) -> list[int]:
    """The page, less the empty room above and below."""
    within = scene.inside[scene.atlas.ends].all(axis=1)
    labels = np.reshape([label.centre for label in marking.labels], (-1, 2))
    points = scene.places[scene.inside], scene.paths[within].reshape(-1, 2), marking.gates, labels
    heights = np.vstack(points)[:, 1]
    top, bottom = heights.min() - 3 * scene.font, heights.max() + 3 * scene.font
    if scene.land is not None:
        spare = max(scene.size[0] / 3 - (bottom - top), 0) / 2
        top, bottom = np.clip([top - spare, bottom + spare], 0, scene.size[1])
    return [0, int(top), int(scene.size[0]), int(bottom - top)]


def _outline(ring: Floats) -> str:
    """An SVG path in tenths of a unit, as steps, which take few digits."""
    start, *steps = np.diff(np.round(ring * 10).astype(int), axis=0, prepend=0).tolist()
    words = " ".join(f"{x} {y}" for x, y in steps).replace(" -", "-")
    return f"M{start[0]} {start[1]}l{words}z"
