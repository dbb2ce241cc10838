"""A map's geometry at one size. The figure, the animation and the report's map all draw it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Gate
from refugenet.figures.maps.frames import Atlas, Frames
from refugenet.figures.maps.labels import Ink, Room, around, beside, text_size
from refugenet.figures.maps.layout import POINTS, lay_out
from refugenet.figures.reading.words import counted, people, wrapped

MOST_PLACES, MOST_LINKS, MOST_GATES = 3000, 2500, 40
FEW_GATES = 10
"""Up to these, gates are named on the map."""
DETAILED = 30
"""Links. A map with no more than these has room for numbers beside the names."""
MOST_AVOIDED = 400
"""Links and locations that labels keep clear of."""
COST_OF_NARROW, COST_OF_NO_VALUE = 0.5, 12
"""What a label will cover, in dots of ink, before it takes such a form."""
CROWDED = 300
"""Links. From these on, they are drawn thinner and through fewer points."""
ARROW_AT = 13
"""The point of a link that has its arrowhead."""


class Shown(NamedTuple):
    """The entries of an atlas that a map has room for, the most important first."""

    places: Ints
    links: Ints
    gates: Ints
    left_out: str


class Label(NamedTuple):
    kind: str  # "place", "gate" or "link"
    entry: int  # in the atlas
    name: str
    valued: bool  # whether a line of numbers follows the name
    centre: Floats


def choose(atlas: Atlas, frames: Frames) -> Shown:
    peak = frames.flows.max(axis=0)
    change = np.abs(frames.populations - frames.starts).max(axis=0)
    passing = np.bincount(atlas.ends[:, 1], peak, len(atlas.places))
    places = np.lexsort((-passing, -frames.populations.max(axis=0), -change))[:MOST_PLACES]
    links = np.argsort(-peak, kind="stable")[:MOST_LINKS]
    worth = np.nan_to_num(frames.prices * frames.limits).max(axis=0)
    gates = np.lexsort((-frames.loads.max(axis=0), -worth))[:MOST_GATES]
    notes = []
    if others := len(atlas.links) - len(links):
        share = 1 - peak[links].sum() / peak.sum() if peak.any() else 0
        notes.append(f"{counted(others, 'quieter link')} ({share:.0%} of all flow)")
    if others := len(atlas.places) - len(places):
        notes.append(f"{counted(others, 'location')} that change less")
    if others := len(atlas.gates) - len(gates):
        notes.append(f"{counted(others, 'gate')} where less is lost in waiting")
    return Shown(places, links, gates, f"Left off the map: {'; '.join(notes)}." if notes else "")


def gate_state(load: float, limit: float) -> str:
    return "closed" if limit == 0 else f"{people(load)} of {people(limit)}"


def place_state(population: float, start: float) -> str:
    change = people(population - start, signed=True)
    return people(population) + (f" ({change})" if change != "0" else "")


class Scene:
    """Scales and positions that suit all of `frames`, so that nothing jumps between them."""

    def __init__(
        self, atlas: Atlas, frames: Frames, size: tuple[float, float], font: float
    ) -> None:
        self.atlas, self.size, self.font = atlas, np.array(size), font
        self.shown = choose(atlas, frames)
        self.detailed = len(atlas.links) <= DETAILED and len(atlas.places) <= DETAILED
        self._frames = frames
        self._peak = frames.flows.max(axis=0)
        self._crowds = np.maximum(frames.populations, frames.starts).max(axis=0)

        margin = font * np.array(
            [9.0 if size[0] > 45 * font else 5.5, 4.5 if size[0] > size[1] else 7.0]
        )
        margin = np.minimum(margin if self.detailed else min(3 * font, size[0] / 25), self.size / 5)
        layout = lay_out(
            atlas.places, atlas.ends, self._origins(), self.size / 2, self.size - 2 * margin
        )
        self.places, self.paths = layout
        spacing = max(layout.spacing, (self.size.prod() / len(atlas.places)) ** 0.5 / 4)
        radius = min(0.46 * spacing, max(self._touching_radius(), 0.25 * spacing))
        self.largest_radius = float(np.clip(radius, 0.35 * font, 2.3 * font))
        self.least_radius = min(0.45 * font, self.largest_radius / 3)
        self.widest = float(
            np.clip((0.3 if self.detailed else 0.2) * spacing, 0.5 * font, 1.5 * font)
        )
        self.road_width = font * (0.11 if len(atlas.links) < CROWDED else 0.04)
        self.least_arrow = min(0.26 * font, self.widest / 3)
        self.arrows_from = 0 if len(atlas.links) < 100 else self.widest / 3
        self.gate_size = (
            1.25 * font if len(atlas.gates) <= FEW_GATES else min(0.7 * font, size[0] / 70)
        )
        self.most_flow, self.most_people = self._peak.max(initial=0) or 1, self._crowds.max() or 1
        self._radii = self.radii(self._crowds)
        self._room = self._empty_room()
        self.gates = np.reshape(
            [self._place_gate(atlas.gates[g]) for g in self.shown.gates], (-1, 2)
        )
        self.labels = self._place_labels()

    def curves(self, links: Ints) -> Floats:
        """The points to draw some links through."""
        paths = self.paths[links]
        if not 0 < len(links) < CROWDED:
            return paths[:, ::4]
        return CubicSpline(np.arange(POINTS), paths, axis=1)(np.linspace(0, POINTS - 1, 61))

    def radii(self, populations: Floats) -> Floats:
        """A circle's area follows its population."""
        shares = np.maximum(populations, 0) / self.most_people
        return np.maximum(self.largest_radius * shares**0.5, self.least_radius)

    def widths(self, flows: Floats) -> Floats:
        return np.where(flows >= 0.05, np.maximum(self.widest * flows / self.most_flow, 0.5), 0)

    def arrows(self, widths: Floats) -> Floats:
        """The size of each link's arrowhead. On a crowded map only the wide links have one."""
        return (0.42 * widths + self.least_arrow) * (widths > self.arrows_from)

    def _touching_radius(self) -> float:
        """The radius of the largest circle at which the first two neighbours touch."""
        if len(self.places) < 2:
            return inf
        gaps, others = (each[:, 1] for each in KDTree(self.places).query(self.places, k=2))
        shares = np.sqrt(np.maximum(self._crowds, 0) / (self._crowds.max() or 1))
        return float((gaps / np.maximum(shares + shares[others], 1e-9)).min())

    def _origins(self) -> list[int]:
        """Where layers start: locations that no link enters, or else the one that loses most."""
        entered = np.isin(np.arange(len(self.atlas.places)), self.atlas.ends[:, 1])
        lost = (self._frames.starts - self._frames.populations).max(axis=0)
        return sorted({*np.flatnonzero(~entered).tolist(), int(lost.argmax())})

    def _empty_room(self) -> Room:
        links = self.shown.links[:MOST_AVOIDED]
        paths, widths = self.paths[links], self.widths(self._peak[links])
        steps = np.linspace(0, 1, 4 if self.detailed else 1, endpoint=False)[:, None]
        dots = paths[:, :-1, None] + steps * np.diff(paths, axis=1)[:, :, None]
        radii = np.repeat(widths / 2, (POINTS - 1) * len(steps))
        ink = Ink(dots.reshape(-1, 2), radii, 0.4 + 2 * np.sqrt(2 * radii / self.widest))
        places = self.shown.places[:MOST_AVOIDED]
        centres, sizes = self.places[places], self._radii[places]
        if self.detailed:
            centres = np.vstack((centres, paths[:, ARROW_AT]))
            sizes = np.append(sizes, self.arrows(widths))
        return Room(self.size, centres, sizes, ink)

    def _place_gate(self, gate: Gate) -> Floats:
        """On the busiest link that it counts, or else beside a location that it names."""
        size = np.full(2, 1.15 * self.gate_size)
        ids = gate.links or [self._own_link(route) for route in gate.routes or ()]
        if links := [i for i, link in enumerate(self.atlas.links) if link.id in ids]:
            path = self.paths[max(links, key=self._peak.__getitem__)]
            spots = path[[7, 8, 6, 9, 5, 10, 4, 16, 17]]
        else:
            named = gate.via or gate.destinations or gate.origins or self.atlas.place_ids
            places = [i for i, p in enumerate(self.atlas.places) if {p.id, p.country} & {*named}]
            inflow = np.bincount(self.atlas.ends[:, 1], self._peak, len(self.places))
            place = max(places, key=inflow.__getitem__)
            spots = around(self.places[place], self._radii[place], size)
        return self._room.take(self._room.find(spots, size, mind_ink=not links))

    def _own_link(self, route: str) -> str:
        """The first of a route's links that fewest other routes share."""
        routes = self.atlas.routes
        return min(routes[route], key=lambda link: sum(link in other for other in routes.values()))

    def _place_labels(self) -> list[Label]:
        """Those that there is room for, the most important first."""
        atlas, frames = self.atlas, self._frames
        most = 40 if len(atlas.places) <= 40 else int(self.size.prod() / self.font**2 / 160)
        labels = []
        for place in self.shown.places[:most]:
            states = map(place_state, frames.populations[:, place], frames.starts[:, place])
            value = max(states, key=len) if self._crowds[place] else ""
            name = atlas.names[atlas.place_ids[place]]
            spots = partial(self._spots, self.places[place], self._radii[place])
            labels.append(self._label("place", place, name, value, spots))
        for gate, spot in zip(self.shown.gates, self.gates, strict=True):
            if len(atlas.gates) <= FEW_GATES:
                value = max(map(gate_state, frames.loads[:, gate], frames.limits[:, gate]), key=len)
                spots = partial(self._spots, spot, 0.65 * self.gate_size)
                labels.append(self._label("gate", gate, atlas.gates[gate].id, value, spots))
        for link in self.shown.links if self.detailed else ():
            if width := float(self.widths(self._peak[link])):
                spots = partial(beside, self.paths[link], [10, 9, 8, 11, 7, 6, 15, 5], width / 2)
                labels.append(self._label("link", link, "", people(self._peak[link]), spots))
        return [label for label in labels if label]

    def _spots(self, centre: Floats, radius: float, size: Floats) -> Floats:
        """Around a circle. Those nearer to another location come last, since they mislead."""
        further = [0, self.font] if self.detailed else [0]
        spots = np.vstack([around(centre, radius + more, size) for more in further])
        nearest = (cdist(spots, self.places) - self._radii).min(axis=1)
        misleading = nearest < np.hypot(*(spots - centre).T) - radius - 1e-6
        return spots[np.argsort(misleading, kind="stable")]

    def _label(
        self, kind: str, entry: int, name: str, value: str, spots: Callable[[Floats], Floats]
    ) -> Label | None:
        """Where room is short the name takes narrower lines, or goes without its value."""
        value = value if self.detailed else ""
        wide, narrow = wrapped(name, 18, 3), wrapped(name, 10, 3)
        texts = [wide, narrow] if narrow.split() == wide.split() and narrow != wide else [wide]
        forms = []
        for text, numbers in product(texts, dict.fromkeys([value, ""] if name else [value])):
            size = text_size("\n".join(filter(None, [text, numbers])), self.font)
            spot = self._room.find(spots(size), size)
            cost = spot.cost + COST_OF_NARROW * (text != wide) + COST_OF_NO_VALUE * (not numbers)
            forms.append((cost, text, bool(numbers), spot))
        cost, text, valued, spot = min(forms, key=lambda form: form[0])
        return Label(kind, int(entry), text, valued, self._room.take(spot)) if cost < inf else None
