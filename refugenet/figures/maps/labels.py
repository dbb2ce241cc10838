"""Where a map's gates and labels go, and what the labels say.

Labels are placed greedily, the most important first. Each takes the cheapest of some candidate
spots, where the cost counts what it would cover. `FreeSpace` keeps them from overlapping.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from functools import partial
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.scenario import Gate
from refugenet.figures.maps.frames import Frames
from refugenet.figures.maps.layout import POINTS
from refugenet.figures.maps.scene import ARROW_AT, Scene, largest_change
from refugenet.views.formatting import SOMEONE, people, wrapped, wrapped_apart

FEW_GATES = 10
"""Gates are named on a map that has at most this many."""
MOST_AVOIDED = 400
"""The largest number of links, and of locations, that labels keep clear of."""
COST_OF_NARROW, COST_OF_NO_VALUE = 0.5, 12
"""The costs of narrower lines and of dropping a label's numbers, in dots of a link covered."""
COST_OF_MISLEADING = 4
"""The cost of a label that stands nearer to another location than to its own."""
SLIGHT = 1e-3
"""Among many locations, one that changes by less than this share of the most goes unnamed."""
LINE_HEIGHT = 1.22
_SIDES = [(0, 1), (0, -1), (1, 0), (-1, 0)]
_CORNERS = [(x * across, y) for across in (0.5, 1) for y in (1, -1) for x in (1, -1)]
_DIRECTIONS = np.array(_SIDES + _CORNERS, float)
CLEARANCE, ELBOW_ROOM = 3, 7
"""The distance from a label to what it names, and to anything else if there is the room."""


class MapLabel(NamedTuple):
    """The name of one entry, and where it stands."""

    kind: str  # "place", "gate" or "link"
    entry: int  # its index in the network
    name: str
    valued: bool  # whether a line of numbers follows the name
    centre: Floats


def gate_state(load: float, limit: float) -> str:
    """Write how full a gate is: "20 of 25", or "closed"."""
    return "closed" if limit == 0 else f"{people(load)} of {people(limit)}"


class LabelLayout:
    """The positions of a scene's `gates`, and the `labels` that there is room for."""

    def __init__(self, scene: Scene) -> None:
        self._scene, font = scene, scene.font
        few_gates = len(scene.network.gates) <= FEW_GATES
        self.gate_size = 1.25 * font if few_gates else min(0.7 * font, scene.size[0] / 70)
        # Specks on a map of countries are too many to keep clear of.
        self._is_speck = (scene.place_radii <= scene.least_radius) & (not scene.has_road.any())
        self._cost_of_no_value = COST_OF_NO_VALUE * (1 if scene.detailed else 5)
        self._space = self._empty_space()
        self._link_numbers = {link.id: i for i, link in enumerate(scene.network.links)}
        gates = [self._place_gate(scene.network.gates[gate]) for gate in scene.shown.gates]
        self.gates = np.reshape(gates, (-1, 2))
        names = [*scene.network.names.values(), *scene.network.gate_names.values()]
        self._short = dict(zip(names, wrapped_apart(names, 18, 3), strict=True))
        self.labels = self._place_labels()

    def place_state(self, frame: Frames, place: int) -> str:
        """Write the numbers under a place's name: its population and how that has changed."""
        population, start = frame.populations[place], frame.starts[place]
        change = people(population - start, signed=True)
        if self._scene.network.shows_change:
            return change
        if self._scene.network.assumed[place]:
            return change
        if population < SOMEONE <= frame.stranded[place]:
            return f"{people(frame.stranded[place])} stranded"
        return people(population) + (f" ({change})" if start and change != "0" else "")

    def _empty_space(self) -> FreeSpace:
        """Return the page before any label, with its circles and with its links as dots."""
        scene = self._scene
        links = scene.shown.links[:MOST_AVOIDED]
        paths, widths = scene.paths[links], scene.widths(scene.peak[links])
        steps = np.linspace(0, 1, 4 if scene.detailed else 1, endpoint=False)[:, None]
        dots = paths[:, :-1, None] + steps * np.diff(paths, axis=1)[:, :, None]
        radii = np.repeat(widths / 2, (POINTS - 1) * len(steps))
        is_seen = scene.has_road.any() | (radii > 0.3)
        weights = is_seen * (0.4 + 2 * np.sqrt(2 * radii / scene.widest))
        specks = scene.places[self._is_speck]
        obstacles = SoftObstacles(
            centres=np.vstack((dots.reshape(-1, 2), specks)),
            radii=np.append(radii, np.full(len(specks), scene.least_radius)),
            weights=np.append(weights, np.ones(len(specks))),
        )
        places = scene.shown.places[:MOST_AVOIDED]
        places = places[~self._is_speck[places]]
        centres, sizes = scene.places[places], scene.place_radii[places]
        if scene.detailed:
            centres = np.vstack((centres, paths[:, ARROW_AT]))
            sizes = np.append(sizes, scene.arrows(widths))
        return FreeSpace(scene.size, centres, sizes, obstacles)

    def _place_gate(self, gate: Gate) -> Floats:
        """Put a gate on the busiest link that it counts, or else beside a location it names."""
        scene = self._scene
        size = np.full(2, 1.15 * self.gate_size)
        ids = gate.links or [self._own_link(route) for route in gate.routes or ()]
        if links := sorted(self._link_numbers[id] for id in ids):
            path = scene.paths[max(links, key=scene.peak.__getitem__)]
            spots = path[[7, 8, 6, 9, 5, 10, 4, 16, 17]]
        else:
            named = gate.via or gate.destinations or gate.origins or scene.network.place_ids
            places = [i for i, p in enumerate(scene.network.places) if {p.id, p.country} & {*named}]
            place = max(places, key=scene.network.inflow(scene.peak).__getitem__)
            spots = _spots_around(scene.places[place], scene.place_radii[place], size)
        return self._space.take(self._space.find(size, spots, avoid_obstacles=not links))

    def _own_link(self, route: str) -> str:
        """Return the first of a route's links that fewest other routes share."""
        routes = self._scene.network.routes
        return min(routes[route], key=lambda link: sum(link in other for other in routes.values()))

    def _place_labels(self) -> list[MapLabel]:
        """Return the labels that there is room for, the most important first."""
        scene = self._scene
        network, frames = scene.network, scene.frames
        most = 40 if len(network.places) <= 40 else int(scene.size.prod() / scene.font**2 / 160)
        labels = []
        changes, moments = largest_change(frames), list(map(frames.take, range(len(frames.flows))))
        named = scene.inside & ((changes >= SLIGHT * changes.max()) | scene.has_road.any())
        for place in scene.shown.places[named[scene.shown.places]][:most]:
            states = (self.place_state(frame, place) for frame in moments)
            value = max(states, key=len) if scene.peak_populations[place] else ""
            name = network.names[network.place_ids[place]]
            spots = partial(self._spots, scene.places[place], scene.place_radii[place])
            labels.append(self._label("place", place, name, value, spots))
        for gate, spot in zip(scene.shown.gates, self.gates, strict=True):
            if len(network.gates) <= FEW_GATES:
                value = max(map(gate_state, frames.loads[:, gate], frames.limits[:, gate]), key=len)
                spots = partial(self._spots, spot, 0.65 * self.gate_size)
                name = network.gate_names[network.gate_ids[gate]]
                labels.append(self._label("gate", gate, name, value, spots))
        for link in scene.shown.links if scene.detailed and scene.has_road.all() else ():
            if width := float(scene.widths(scene.peak[link])):
                sides = partial(self._beside, link, width / 2)
                labels.append(self._label("link", link, "", people(scene.peak[link]), sides))
        return [label for label in labels if label]

    def _spots(self, centre: Floats, radius: float, size: Floats) -> tuple[Floats, Floats]:
        """Return the candidate spots around a circle, and what each costs."""
        scene = self._scene
        further = [0, scene.font] if scene.detailed else [0]
        spots = np.vstack([_spots_around(centre, radius + more, size) for more in further])
        others = ~self._is_speck
        distances = np.linalg.norm(spots[:, None] - scene.places[others], axis=2)
        rims = distances - scene.place_radii[others]
        misleading = rims.min(axis=1, initial=inf) < np.hypot(*(spots - centre).T) - radius - 1e-6
        return spots, COST_OF_MISLEADING * misleading

    def _beside(self, link: int, radius: float, size: Floats) -> tuple[Floats, float]:
        return _spots_beside(self._scene.paths[link], [10, 9, 8, 11, 7, 6, 15, 5], radius, size), 0

    def _label(
        self, kind: str, entry: int, name: str, value: str, spots: Callable[[Floats], tuple]
    ) -> MapLabel | None:
        """Where room is short the name takes narrower lines, or goes without its value."""
        scene = self._scene
        value = value if scene.detailed or scene.land is not None else ""
        wide, narrow = self._short.get(name, name), wrapped(name, 10, 3)
        texts = [wide, narrow] if narrow.split() == wide.split() and narrow != wide else [wide]
        forms = []
        for text, numbers in product(texts, dict.fromkeys([value, ""] if name else [value])):
            size = text_size("\n".join(filter(None, [text, numbers])), scene.font)
            spot = self._space.find(size, *spots(size))
            cost = COST_OF_NARROW * (text != wide) + self._cost_of_no_value * (not numbers)
            forms.append((spot.cost + cost, text, bool(numbers), spot))
        cost, text, valued, spot = min(forms, key=lambda form: form[0])
        return (
            MapLabel(kind, int(entry), text, valued, self._space.take(spot)) if cost < inf else None
        )


def text_size(text: str, font: float) -> Floats:
    """Estimate a text's width and height generously, since the reader's font is not known."""
    lines = text.split("\n")
    return font * np.array(
        [max(sum(map(_width, line)) for line in lines), LINE_HEIGHT * len(lines)]
    )


def _spots_around(centre: Floats, radius: float, size: Floats) -> Floats:
    """Return the centres at which a box would touch a circle, the usual positions first."""
    outward = np.trunc(_DIRECTIONS)
    outward /= np.hypot(*outward.T)[:, None]
    return centre + outward * (radius + CLEARANCE) + _DIRECTIONS * size / 2


def _spots_beside(path: Floats, points: list[int], radius: float, size: Floats) -> Floats:
    """Return the centres at which a box would touch a path's band, on both sides of `points`."""
    across = normals(path)[points]
    offsets = across * (radius + CLEARANCE + np.abs(across) @ size / 2)[:, None]
    return np.stack((path[points] + offsets, path[points] - offsets), axis=1).reshape(-1, 2)


def normals(paths: Floats) -> Floats:
    """Return the unit vector across each path at each of its points."""
    across = np.gradient(paths, axis=-2)[..., ::-1] * [-1, 1]
    return across / np.maximum(np.linalg.norm(across, axis=-1, keepdims=True), 1e-9)


class SoftObstacles(NamedTuple):
    """Dots that a box may cover, at the cost of their `weights`."""

    centres: Floats
    radii: Floats
    weights: Floats


class Spot(NamedTuple):
    """A position for a box, and what it costs to put the box there."""

    cost: float  # infinite if it is not free
    centre: Floats
    size: Floats


class FreeSpace:
    """A page that holds some circles, and fills up with boxes."""

    def __init__(
        self, size: Floats, centres: Floats, radii: Floats, obstacles: SoftObstacles
    ) -> None:
        self._page, self._obstacles = size, obstacles
        self._centres, self._radii, self._sizes = centres, radii, np.zeros(centres.shape)

    def find(
        self,
        size: Floats,
        candidates: Floats,
        costs: Floats | float = 0,
        *,
        avoid_obstacles: bool = True,
    ) -> Spot:
        """Return the best candidate for a box: one that is free, covers little and comes early."""
        centres = np.clip(candidates, size / 2, self._page - size / 2)
        gaps = _distances(centres, self._centres, size + self._sizes) - self._radii
        cost = costs + 0.05 * (np.arange(len(centres)) + np.abs(centres - candidates).sum(axis=1))
        cost += 0.4 * np.maximum((gaps < ELBOW_ROOM).sum(axis=1) - 1, 0)
        outermost = np.abs(centres / self._page - 0.5)[:, np.argmax(self._page)]
        cost -= 4 * outermost**2  # The margins are empty, so labels prefer them.
        if avoid_obstacles:
            covered = _distances(centres, self._obstacles.centres, size) < self._obstacles.radii + 1
            cost += covered @ self._obstacles.weights
        cost[(gaps <= 0.5).any(axis=1)] = np.inf
        return Spot(float(cost.min()), centres[cost.argmin()], size)

    def take(self, spot: Spot) -> Floats:
        """Occupy a spot, and return its centre."""
        self._centres = np.vstack((self._centres, spot.centre))
        self._sizes = np.vstack((self._sizes, spot.size))
        self._radii = np.append(self._radii, 0)
        return spot.centre


def _distances(boxes: Floats, others: Floats, both_sizes: Floats) -> Floats:
    """Return the distance between the edges of each box and each other, or zero on overlap."""
    across, down = (
        np.maximum(np.abs(boxes[:, None, axis] - others[:, axis]) - both_sizes[..., axis] / 2, 0)
        for axis in (0, 1)
    )
    return np.sqrt(across**2 + down**2)


def _width(letter: str) -> float:
    """Estimate a letter's width, as a share of the font size."""
    if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW%…+−":
        return 1.0
    return 0.38 if letter in " ,.'()/-ijlI" else 0.76 if letter.isupper() else 0.66
