"""Frames as the data that the page's map draws (templates/map/map.js)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from equilibrium.scenario import Result
from refugenet.figures.drawing.style import FLOW
from refugenet.figures.maps.content.frames import Atlas, ChangeAtlas, Frames
from refugenet.figures.maps.content.key import MARKS, Entry, key_of
from refugenet.figures.maps.content.moments import (
    Moment,
    Reel,
    over_periods,
    over_results,
    over_rounds,
    some_periods,
)
from refugenet.figures.maps.content.shown import MOST_LINKS, MOST_PLACES
from refugenet.figures.maps.scene import Scene
from refugenet.figures.reading.names import journey, whom
from refugenet.figures.reading.periods import calendar_of, trips
from refugenet.figures.reading.timeline import Stretch, thinned
from refugenet.geography import DISCLAIMER
from refugenet.report.parts.map_geometry import compact, geometry

WIDE, NARROW = (1130, 13.0), (350, 11.5)
"""The width and font size of the map on a laptop, and on a phone."""
MOST_NUMBERS = 1_200_000
"""In all frames together: about 5 MB of the page."""
FEWEST_ROUNDS, MOST_ROUNDS, MOST_CLASSES = 40, 500, 30


class PageMap(NamedTuple):
    data: dict[str, Any]
    classes: list[str]
    key: list[Entry]
    notes: list[str]
    clock: str = ""  # what the slider picks, if there is one


def map_of_run(run: Result, stretches: Sequence[Stretch]) -> PageMap:
    """A moment for each round that there is room for, each referring to its equilibrium."""
    atlas = Atlas(run)
    classes = _classes(atlas, run)
    room = MOST_NUMBERS // _numbers_in_a_frame(atlas, 1 + len(classes))
    # Each stretch that is shown takes two frames more: who starts where, and its equilibrium.
    rounds = thinned(run, stretches, min(max(room - 2 * len(stretches), room // 3), MOST_ROUNDS))
    page = _page_map(over_rounds(atlas, run, stretches, rounds), classes, "Equilibrium")
    if len(rounds) <= (last := stretches[-1].last):
        page.notes.append(f"The slider shows {len(rounds) - 1} of the {last:,} rounds.")
    return page._replace(clock="round")


def map_of_calendar(result: Result, equilibrium: Result | None = None) -> PageMap:
    """A moment for each period that there is room for. It opens on the one with most movement."""
    atlas, time = Atlas(result), calendar_of(result.scenario)
    classes = _classes(atlas, result)
    views = 2.5 * (1 + len(classes)) * (2 if equilibrium else 1)  # with those in transit
    room = max(MOST_NUMBERS // _numbers_in_a_frame(atlas, views), 2)
    periods = some_periods(result, min(room, MOST_ROUNDS))
    reel = over_periods(atlas, result, equilibrium, periods)
    page = _page_map(reel, classes, "Equilibrium")
    page.data["opening"] = int(reel.frames(None).flows[: len(periods)].sum(axis=1).argmax())
    if len(periods) < time.periods:
        page.notes.append(f"The slider shows {len(periods)} of the {time.periods:,} {time.unit}s.")
    return page._replace(clock=time.unit)


def map_of_results(results: Mapping[str, Result]) -> PageMap:
    """A moment for each result, all referring to the first."""
    every = list(results.values())
    atlas = Atlas(*every)
    moments = [Moment(name, reference=0 if every[1:] else None) for name in results]
    classes, base = _classes(atlas, every[0]), next(iter(results))
    return _page_map(over_results(atlas, every, moments), classes, base)


def map_of_changes(results: Mapping[str, Result]) -> PageMap:
    """A moment for each result but the first, as its difference from that."""
    (base, *policies), (_, *others) = results, results.values()
    atlas = ChangeAtlas(*results.values())
    moments = [Moment(name, f"against {base}") for name in policies]
    page = _page_map(over_results(atlas, others, moments), [], base)
    page.data["opening"] = 0
    return page


def _numbers_in_a_frame(atlas: Atlas, views: float) -> int:
    links, places = min(len(atlas.links), MOST_LINKS), min(len(atlas.places), MOST_PLACES)
    return int((links + places) * views) + links * len(atlas.bands.keys)


def _classes(atlas: Atlas, result: Result) -> list[str]:
    """Those that the filter offers: all, or as many as fit of those with most movers."""
    if len(atlas.classes) < 2:
        return []
    movers = trips(result).groupby("class")["flow"].sum()
    largest = sorted(atlas.classes, key=lambda klass: -movers.get(klass, 0))[:MOST_CLASSES]
    room = MOST_NUMBERS / FEWEST_ROUNDS
    while largest[1:] and _numbers_in_a_frame(atlas, 1 + len(largest)) > room:
        largest.pop()
    return [klass for klass in atlas.classes if klass in largest]


def _page_map(reel: Reel, classes: list[str], reference: str) -> PageMap:
    atlas, moments, everyone = reel.atlas, reel.moments, reel.frames(None)
    scenes = _scenes(atlas, everyone)
    scene, names = scenes["wide"], atlas.names
    shown, decimals = scene.shown, 3 if scene.detailed or len(moments) < FEWEST_ROUNDS else 1
    colours = dict(zip(atlas.bands.keys, atlas.bands.colours, strict=False))
    views = [_view(scene, everyone, decimals)]
    views[0]["bands"] = compact(everyone.bands[:, :-1, shown.links], decimals)
    for klass in classes:
        colour = colours.get(klass, FLOW)
        views.append(_view(scene, reel.frames(klass), decimals) | {"colour": colour})
    refers = any(moment.reference is not None for moment in moments)
    data = {
        "moments": [moment._asdict() for moment in moments],
        "opening": len(moments) - 1,
        "reference": reference if refers else None,
        "showsChange": atlas.shows_change,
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
        "bandColours": atlas.bands.colours,
        "loads": compact(everyone.loads[:, shown.gates]),
        "limits": compact(everyone.limits[:, shown.gates]),
        "prices": compact(everyone.prices[:, shown.gates], 2),
        "scenes": {name: geometry(each) for name, each in scenes.items()},
    }
    notes = [shown.left_out, DISCLAIMER if scene.land is not None else ""]
    if classes and (others := len(atlas.classes) - len(classes)):
        notes.append(f"The filter leaves out the classes with fewest movers ({others:,}).")
    return PageMap(data, classes, key_of(atlas, everyone), list(filter(None, notes)))


def _scenes(atlas: Atlas, frames: Frames) -> dict[str, Scene]:
    """For a laptop and a phone; and for each the whole map too, where the frame leaves some out."""
    height = int(np.clip(300 + 18 * len(atlas.places), 440, 640))
    height = max(height, 580) if atlas.placed.any() else height
    sizes = {"wide": WIDE, "narrow": NARROW}
    scenes = {name: Scene(atlas, frames, (x, height), font) for name, (x, font) in sizes.items()}
    if not all(scene.inside.all() for scene in scenes.values()):
        for name, (x, font) in sizes.items():
            scenes[f"{name}Whole"] = Scene(atlas, frames, (x, min(height, x)), font, crop=False)
    return scenes


def _view(scene: Scene, frames: Frames, decimals: int) -> dict[str, Any]:
    places = scene.shown.places
    starts, start_of = np.unique(frames.starts[:, places], axis=0, return_inverse=True)
    return {
        "flows": compact(frames.flows[:, scene.shown.links], decimals),
        "populations": compact(frames.populations[:, places], decimals),
        "starts": compact(starts, decimals),
        "marks": {name: _mark(scene, frames, name) for name in scene.marks},
        "startOf": start_of.ravel().tolist(),
    }


def _mark(scene: Scene, frames: Frames, name: str) -> dict[str, Any]:
    on = "link" if name == "underway" else "place"
    entries = scene.shown.links if on == "link" else scene.shown.places
    people = compact(getattr(frames, name)[:, entries])
    return {"on": on, "words": MARKS[name].name, "colour": MARKS[name].colour, "people": people}
