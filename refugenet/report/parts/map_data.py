"""Scenes and frames as the data that the page's map draws (templates/map/map.js)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from equilibrium.scenario import Result
from refugenet.figures.maps.frames import Atlas, Frames, joined
from refugenet.figures.maps.labels import LINE_HEIGHT
from refugenet.figures.maps.scene import ARROW_AT, MOST_LINKS, MOST_PLACES, Scene
from refugenet.figures.reading.names import journey, whom
from refugenet.figures.reading.timeline import Stretch, moving, stirred, stretch_numbers, thinned

WIDE, NARROW = (1040, 13.0), (370, 11.0)
"""The width and font size of the map on a laptop, and on a phone."""
MOST_NUMBERS = 1_200_000
"""In all frames together: about 5 MB of the page."""
FEWEST_ROUNDS, MOST_ROUNDS, MOST_CLASSES = 40, 500, 30


class PageMap(NamedTuple):
    data: dict[str, Any]
    classes: list[str]
    notes: list[str]
    over_rounds: bool


def map_of_run(run: Result, stretches: Sequence[Stretch]) -> PageMap:
    """A moment for each round that there is room for, each referring to its equilibrium."""
    atlas = Atlas(run.scenario)
    classes = _classes(atlas, run)
    room = MOST_NUMBERS // (_entries(atlas) * (1 + len(classes)))
    # Each stretch that is shown takes two frames more: who starts where, and its equilibrium.
    rounds = thinned(run, stretches, min(max(room - 2 * len(stretches), room // 3), MOST_ROUNDS))
    numbers = stretch_numbers(stretches, rounds).tolist()
    solved = {number: each for number in numbers if (each := stretches[number].equilibrium)}
    references = {number: frame for frame, number in enumerate(solved, len(rounds))}
    moments = [
        {
            "title": f"Round {round_:,}",
            "event": stretches[number].change,
            "reference": references.get(number),
            "still": not (moved or round_ == stretches[number].first),
        }
        for round_, number, moved in zip(rounds, numbers, stirred(run, rounds), strict=True)
    ]

    def frames(klass: str | None) -> Frames:
        targets = [atlas.outcomes([each], klass) for each in solved.values()]
        return joined([atlas.rounds(run, rounds, klass), *targets])

    page = _page_map(atlas, frames, classes, moments, "Equilibrium" if solved else None)
    if len(rounds) <= stretches[-1].last:
        page.notes.append(
            f"The slider shows {len(rounds) - 1} of the {stretches[-1].last:,} rounds."
        )
    return page._replace(over_rounds=True)


def map_of_results(results: Mapping[str, Result]) -> PageMap:
    """A moment for each result, all referring to the first."""
    every = list(results.values())
    atlas = Atlas(*(result.scenario for result in every))
    reference = 0 if len(every) > 1 else None
    moments = [{"title": name, "event": "", "reference": reference} for name in results]
    base = next(iter(results)) if len(every) > 1 else None
    classes = _classes(atlas, every[0])
    return _page_map(atlas, lambda klass: atlas.outcomes(every, klass), classes, moments, base)


def _entries(atlas: Atlas) -> int:
    return min(len(atlas.links), MOST_LINKS) + min(len(atlas.places), MOST_PLACES)


def _classes(atlas: Atlas, result: Result) -> list[str]:
    """Those that the filter offers: all, or as many as fit of those with most movers."""
    most = min(MOST_NUMBERS // (_entries(atlas) * FEWEST_ROUNDS) - 1, MOST_CLASSES)
    movers = moving(result.routes).groupby("class")["flow"].sum()
    largest = sorted(atlas.classes, key=lambda klass: -movers.get(klass, 0))[:most]
    return [klass for klass in atlas.classes if klass in largest] if atlas.classes[1:] else []


def _page_map(
    atlas: Atlas,
    frames_of: Callable[[str | None], Frames],
    classes: list[str],
    moments: list[dict[str, Any]],
    reference: str | None,
) -> PageMap:
    everyone = frames_of(None)
    height = int(np.clip(300 + 18 * len(atlas.places), 440, 700))
    scenes = {
        name: Scene(atlas, everyone, (width, height), font)
        for name, (width, font) in {"wide": WIDE, "narrow": NARROW}.items()
    }
    shown, names = scenes["wide"].shown, atlas.names
    views = []
    for frames in (everyone, *map(frames_of, classes)):
        starts, start_of = np.unique(frames.starts[:, shown.places], axis=0, return_inverse=True)
        view = {
            "flows": frames.flows[:, shown.links],
            "starts": starts,
            "startOf": start_of.ravel(),
        }
        view["populations"] = frames.populations[:, shown.places]
        views.append(
            {
                name: _compact(values, 3 if scenes["wide"].detailed else 1)
                for name, values in view.items()
            }
        )
    data = {
        "moments": moments,
        "opening": len(moments) - 1,
        "reference": reference,
        "place": [
            {"id": place.id, "name": names[place.id], "detail": place.country}
            for place in (atlas.places[i] for i in shown.places)
        ],
        "link": [
            {"id": a.id, "name": journey(names[a.from_], names[a.to]), "detail": f"link {a.id}"}
            for a in (atlas.links[i] for i in shown.links)
        ],
        "gate": [
            {"id": gate.id, "name": gate.id, "detail": f"counts {whom(gate, names)}"}
            for gate in (atlas.gates[i] for i in shown.gates)
        ],
        "views": views,
        "loads": _compact(everyone.loads[:, shown.gates]),
        "limits": _compact(everyone.limits[:, shown.gates]),
        "prices": _compact(everyone.prices[:, shown.gates], 2),
        "scenes": {name: _geometry(scene) for name, scene in scenes.items()},
    }
    notes = [shown.left_out] if shown.left_out else []
    if classes and (others := len(atlas.classes) - len(classes)):
        notes.append(f"The filter leaves out the classes with fewest movers ({others:,}).")
    return PageMap(data, classes, notes, over_rounds=False)


def _geometry(scene: Scene) -> dict[str, Any]:
    shown = scene.shown
    paths = scene.paths[shown.links]
    along = paths[:, ARROW_AT + 1] - paths[:, ARROW_AT - 1]
    angles = np.degrees(np.arctan2(along[:, 1], along[:, 0]))
    arrows = np.column_stack((paths[:, ARROW_AT], angles, 2 * np.hypot(*along.T)))
    heights = np.concatenate(
        [
            scene.places[:, 1],
            paths[..., 1].ravel(),
            scene.gates[:, 1],
            [label.centre[1] for label in scene.labels],
        ]
    )
    top, bottom = int(heights.min() - 3 * scene.font), int(heights.max() + 3 * scene.font)
    order = {"place": shown.places, "link": shown.links, "gate": shown.gates}
    return {
        "view": [0, top, int(scene.size[0]), bottom - top],
        "detailed": scene.detailed,
        "font": scene.font,
        "lineHeight": scene.font * LINE_HEIGHT,
        "gateSize": scene.gate_size,
        "roadWidth": scene.road_width,
        "widest": scene.widest,
        "leastArrow": scene.least_arrow,
        "arrowsFrom": scene.arrows_from,
        "mostFlow": scene.most_flow,
        "largestRadius": scene.largest_radius,
        "leastRadius": scene.least_radius,
        "mostPeople": scene.most_people,
        "places": _compact(scene.places[shown.places]),
        "gates": _compact(scene.gates),
        "links": [
            {"path": "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in path), "arrow": arrow}
            for path, arrow in zip(scene.curves(shown.links), _compact(arrows), strict=True)
        ],
        "labels": [
            {
                "kind": label.kind,
                "index": order[label.kind].tolist().index(label.entry),
                "lines": label.name.splitlines(),
                "valued": label.valued,
                "x": round(label.centre[0], 1),
                "y": round(label.centre[1], 1),
            }
            for label in scene.labels
        ],
    }


def _compact(values: np.ndarray, decimals: int = 1) -> list[Any]:
    """Nested lists for JSON, with no needless digits, and null where there is no value."""
    rounded = np.round(values, decimals) + 0.0
    cells = rounded.astype(object)
    whole = (rounded == np.floor(rounded)) & (np.abs(rounded) < 1e15)
    cells[whole] = rounded[whole].astype(np.int64)
    cells[~np.isfinite(rounded)] = None
    return cells.tolist()
