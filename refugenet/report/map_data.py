"""The data of a page's interactive map, which templates/map/map.js draws.

Each `map_of_` function gives the values at every moment, and the geometry for a laptop and for a
phone. Long runs and many classes are thinned to keep the page small.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.scenario import Result
from refugenet.figures.maps.frames import (
    MARKS,
    ChangeNetwork,
    Frames,
    LegendEntry,
    MapNetwork,
    key_of,
)
from refugenet.figures.maps.labels import LINE_HEIGHT, LabelLayout
from refugenet.figures.maps.layout import POINTS
from refugenet.figures.maps.moments import (
    MapSequence,
    Moment,
    over_periods,
    over_results,
    over_rounds,
    some_periods,
)
from refugenet.figures.maps.scene import ARROW_AT, MOST_LINKS, MOST_PLACES, Scene
from refugenet.figures.style import FLOW
from refugenet.geography import DISCLAIMER
from refugenet.views.names import journey, whom
from refugenet.views.periods import (
    ByPeriod,
    calendar_of,
)
from refugenet.views.rounds import RunStretch, thinned

WIDE, NARROW = (1130, 13.0), (350, 11.5)
"""The width and font size of the map on a laptop, and on a phone."""
MOST_NUMBERS = 1_200_000
"""The most numbers in all frames together, which take about 5 MB of the page."""
FEWEST_ROUNDS, MOST_ROUNDS, MOST_CLASSES = 40, 500, 30


class PageMap(NamedTuple):
    """A map as a page holds it: the data for the script, the filter's classes, key and notes."""

    data: dict[str, Any]
    classes: list[str]
    key: list[LegendEntry]
    notes: list[str]
    clock: str = ""  # what the slider picks, if there is one


def map_of_run(run: Result, stretches: Sequence[RunStretch]) -> PageMap:
    """Map as many rounds as there is room for, each compared with its equilibrium."""
    network = MapNetwork(run)
    classes = _classes(network, run)
    room = MOST_NUMBERS // _numbers_in_a_frame(network, 1 + len(classes))
    # Each stretch that is shown takes two frames more: who starts where, and its equilibrium.
    rounds = thinned(run, stretches, min(max(room - 2 * len(stretches), room // 3), MOST_ROUNDS))
    page = _page_map(over_rounds(network, run, stretches, rounds), classes, "Equilibrium")
    if len(rounds) <= (last := stretches[-1].last):
        page.notes.append(f"The slider shows {len(rounds) - 1} of the {last:,} rounds.")
    return page._replace(clock="round")


def map_of_calendar(result: Result, equilibrium: Result | None = None) -> PageMap:
    """Map as many periods as there is room for, and open on the first."""
    network, time = MapNetwork(result), calendar_of(result.scenario)
    classes = _classes(network, result)
    views = 2.5 * (1 + len(classes)) * (2 if equilibrium else 1)  # with those in transit
    room = max(MOST_NUMBERS // _numbers_in_a_frame(network, views), 2)
    periods = some_periods(result, min(room, MOST_ROUNDS))
    sequence = over_periods(network, result, equilibrium, periods)
    page = _page_map(sequence, classes, "Equilibrium")
    page.data["opening"] = 0
    if len(periods) < time.periods:
        page.notes.append(f"The slider shows {len(periods)} of the {time.periods:,} {time.unit}s.")
    return page._replace(clock=time.unit)


def map_of_results(results: Mapping[str, Result]) -> PageMap:
    """Map each result, compared with the first."""
    every = list(results.values())
    network = MapNetwork(*every)
    moments = [Moment(name, reference=0 if every[1:] else None) for name in results]
    classes, base = _classes(network, every[0]), next(iter(results))
    return _page_map(over_results(network, every, moments), classes, base)


def map_of_changes(results: Mapping[str, Result]) -> PageMap:
    """Map each result but the first, as its difference from the first."""
    (base, *policies), (_, *others) = results, results.values()
    network = ChangeNetwork(*results.values())
    moments = [Moment(name, f"against {base}") for name in policies]
    page = _page_map(over_results(network, others, moments), [], base)
    page.data["opening"] = 0
    return page


def _numbers_in_a_frame(network: MapNetwork, views: float) -> int:
    links, places = min(len(network.links), MOST_LINKS), min(len(network.places), MOST_PLACES)
    return int((links + places) * views) + links * len(network.bands.keys)


def _classes(network: MapNetwork, result: Result) -> list[str]:
    """Return the classes that the filter offers: all, or as many as fit of those that move most."""
    if len(network.classes) < 2:
        return []
    movers = ByPeriod(result).journeys.groupby("class")["flow"].sum()
    largest = sorted(network.classes, key=lambda klass: -movers.get(klass, 0))[:MOST_CLASSES]
    room = MOST_NUMBERS / FEWEST_ROUNDS
    while largest[1:] and _numbers_in_a_frame(network, 1 + len(largest)) > room:
        largest.pop()
    return [klass for klass in network.classes if klass in largest]


def _page_map(sequence: MapSequence, classes: list[str], reference: str) -> PageMap:
    """Turn a sequence into a page's data. `reference` names what its moments are compared with."""
    network, moments, everyone = sequence.network, sequence.moments, sequence.frames(None)
    scenes = _scenes(network, everyone)
    scene, names = scenes["wide"], network.names
    link_labels = {link.id: link.label for link in network.links if link.label}
    shown, decimals = scene.shown, 3 if scene.detailed or len(moments) < FEWEST_ROUNDS else 1
    colours = dict(zip(network.bands.keys, network.bands.colours, strict=False))
    views = [_view(scene, everyone, decimals)]
    views[0]["bands"] = _compact(everyone.bands[:, :-1, shown.links], decimals)
    for klass in classes:
        colour = colours.get(klass, FLOW)
        views.append(_view(scene, sequence.frames(klass), decimals) | {"colour": colour})
    refers = any(moment.reference is not None for moment in moments)
    data = {
        "moments": [moment._asdict() for moment in moments],
        "opening": len(moments) - 1,
        "eventful": [index for index, at in enumerate(sequence.clock) if at in sequence.events],
        "reference": reference if refers else None,
        "showsChange": network.shows_change,
        "place": [
            {"id": place.id, "name": names[place.id], "detail": place.country}
            for place in (network.places[i] for i in shown.places)
        ],
        "link": [
            {
                "id": a.id,
                "name": a.label or journey(names[a.from_], names[a.to]),
                "detail": f"link {a.id}",
            }
            for a in (network.links[i] for i in shown.links)
        ],
        "gate": [
            {
                "id": gate.id,
                "name": network.gate_names[gate.id],
                "detail": f"counts {whom(gate, names, link_labels)}",
            }
            for gate in (network.gates[i] for i in shown.gates)
        ],
        "views": views,
        "bandColours": network.bands.colours,
        "loads": _compact(everyone.loads[:, shown.gates]),
        "limits": _compact(everyone.limits[:, shown.gates]),
        "prices": _compact(everyone.prices[:, shown.gates], 2),
        "scenes": {name: _geometry(each) for name, each in scenes.items()},
    }
    notes = [shown.left_out, DISCLAIMER if scene.land is not None else ""]
    if network.assumed.any() and not network.shows_change:
        notes.append("A home shows only the people who leave it: those who stay were not counted.")
    if classes and (others := len(network.classes) - len(classes)):
        notes.append(f"The filter leaves out the classes with fewest movers ({others:,}).")
    return PageMap(data, classes, key_of(network, everyone), list(filter(None, notes)))


def _scenes(network: MapNetwork, frames: Frames) -> dict[str, Scene]:
    """Lay out scenes for a laptop and a phone, and uncropped ones if those leave places out."""
    height = int(np.clip(300 + 18 * len(network.places), 440, 640))
    height = max(height, 580) if network.placed.any() else height
    sizes = {"wide": WIDE, "narrow": NARROW}
    scenes = {name: Scene(network, frames, (x, height), font) for name, (x, font) in sizes.items()}
    if not all(scene.inside.all() for scene in scenes.values()):
        for name, (x, font) in sizes.items():
            scenes[f"{name}Whole"] = Scene(network, frames, (x, min(height, x)), font, crop=False)
    return scenes


def _view(scene: Scene, frames: Frames, decimals: int) -> dict[str, Any]:
    """Return the values of everyone, or of one class, at every moment."""
    places = scene.shown.places
    starts, start_of = np.unique(frames.starts[:, places], axis=0, return_inverse=True)
    return {
        "flows": _compact(frames.flows[:, scene.shown.links], decimals),
        "populations": _compact(frames.populations[:, places], decimals),
        "starts": _compact(starts, decimals),
        "marks": {name: _mark(scene, frames, name) for name in scene.marks},
        "startOf": start_of.ravel().tolist(),
    }


def _mark(scene: Scene, frames: Frames, name: str) -> dict[str, Any]:
    on = "link" if name == "underway" else "place"
    entries = scene.shown.links if on == "link" else scene.shown.places
    people = _compact(getattr(frames, name)[:, entries])
    return {"on": on, "words": MARKS[name].name, "colour": MARKS[name].colour, "people": people}


def _geometry(scene: Scene) -> dict[str, Any]:
    """Return a scene's positions, scales and labels, numbered as the shown entries are."""
    shown, labelling = scene.shown, LabelLayout(scene)
    paths = scene.paths[shown.links]
    along = paths[:, ARROW_AT + 1] - paths[:, ARROW_AT - 1]
    angles = np.degrees(np.arctan2(along[:, 1], along[:, 0]))
    arrows = np.column_stack((paths[:, ARROW_AT], angles, 2 * np.hypot(*along.T)))
    entries = {"place": shown.places, "link": shown.links, "gate": shown.gates}
    number = {kind: {e: i for i, e in enumerate(each.tolist())} for kind, each in entries.items()}
    return {
        "view": _view_box(scene, labelling),
        "land": None if scene.land is None else "".join(map(_outline, scene.land)),
        "beyond": scene.beyond,
        "detailed": scene.detailed,
        "font": scene.font,
        "lineHeight": scene.font * LINE_HEIGHT,
        "gateSize": labelling.gate_size,
        "roadWidth": scene.road_width,
        "widest": scene.widest,
        "leastWidth": scene.least_width,
        "leastArrow": scene.least_arrow,
        "arrowsFrom": scene.arrows_from,
        "mostFlow": scene.most_flow,
        "largestRadius": scene.largest_radius,
        "leastRadius": scene.least_radius,
        "mostPeople": scene.most_people,
        "places": _compact(scene.places[shown.places]),
        "largestFirst": [number["place"][place] for place in scene.largest_first.tolist()],
        "gates": _compact(labelling.gates),
        "links": _compact(scene.curves(shown.links)),
        "middles": _compact(paths[:, POINTS // 2]) if "underway" in scene.marks else [],
        "roads": np.flatnonzero(scene.has_road[shown.links]).tolist(),
        "arrows": _compact(arrows),
        "labels": [
            {
                "kind": label.kind,
                "index": number[label.kind][label.entry],
                "lines": label.name.splitlines(),
                "valued": label.valued,
                "x": round(label.centre[0], 1),
                "y": round(label.centre[1], 1),
            }
            for label in labelling.labels
        ],
    }


def _compact(values: np.ndarray, decimals: int = 1) -> list[Any]:
    """Return nested lists for JSON, with no needless digits, and null where there is no value."""
    rounded = np.round(values, decimals) + 0.0
    cells = rounded.astype(object)
    whole = (rounded == np.floor(rounded)) & (np.abs(rounded) < 1e15)
    cells[whole] = rounded[whole].astype(np.int64)
    cells[~np.isfinite(rounded)] = None
    return cells.tolist()


def _view_box(scene: Scene, labelling: LabelLayout) -> list[int]:
    """Return the SVG view box, which is the page less the empty room above and below."""
    within = scene.inside[scene.network.ends].all(axis=1)
    labels = np.reshape([label.centre for label in labelling.labels], (-1, 2))
    points = scene.places[scene.inside], scene.paths[within].reshape(-1, 2), labelling.gates, labels
    heights = np.vstack(points)[:, 1]
    top, bottom = heights.min() - 3 * scene.font, heights.max() + 3 * scene.font
    if scene.land is not None:
        spare = max(scene.size[0] / 3 - (bottom - top), 0) / 2
        top, bottom = np.clip([top - spare, bottom + spare], 0, scene.size[1])
    return [0, int(top), int(scene.size[0]), int(bottom - top)]


def _outline(ring: Floats) -> str:
    """Write an SVG path in tenths of a unit, as relative steps, which take few digits."""
    start, *steps = np.diff(np.round(ring * 10).astype(int), axis=0, prepend=0).tolist()
    words = " ".join(f"{x} {y}" for x, y in steps).replace(" -", "-")
    return f"M{start[0]} {start[1]}l{words}z"
