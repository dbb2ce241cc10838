"""A map's geometry at one size. The figure, the animation and the report's map all draw it.

The entries that a map has room for, and the words for what it leaves out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from refugenet.figures.maps.frames import Atlas, Frames, marks_in
from refugenet.figures.maps.layout import (
    FEW,
    POINTS,
    Box,
    Layout,
    by_the_network,
    nearest,
    on_the_globe,
)
from refugenet.views.formatting import SOMEONE, counted, percent

CROWDED = 300
"""Links. From these on, they are drawn thinner and through fewer points."""
INKED = 0.02
"""The share of a map of countries that its circles may cover, and its flows."""
ARROW_AT = 13
"""The point of a link that has its arrowhead."""


class Scene:
    """Scales and positions that suit all of `frames`, so that nothing jumps between them.

    With `crop`, a map of many places on the globe is framed on where most people are.
    """

    def __init__(
        self,
        atlas: Atlas,
        frames: Frames,
        size: tuple[float, float],
        font: float,
        crop: bool = True,
    ) -> None:
        self.atlas, self.size, self.font = atlas, np.array(size), font
        self.frames, self.shown, self.detailed = frames, choose(atlas, frames), atlas.is_detailed
        self.peak = frames.flows.max(axis=0)
        crowds = np.abs([frames.populations, frames.starts, frames.stranded])
        self.crowds = crowds.max(axis=(0, 1))
        self.most_flow = self.peak[self.shown.links].max(initial=0) or 1
        self.most_people = max(self.crowds.max(), frames.underway.max(initial=0)) or 1

        layout = self._lay_out(crop)
        self.places, self.paths, self.land = layout
        self.inside = np.all((self.places > 0) & (self.places < self.size), axis=1)
        self.beyond = beyond_the_frame(frames, self.inside)
        # Roads to everywhere, as counts alone give, would hide the countries.
        few_roads = self.land is None or len(atlas.links) <= FEW or not atlas.is_stars
        self.has_road = self.inside[atlas.ends].all(axis=1) & few_roads
        self.largest_first = self.shown.places[np.argsort(-self.crowds[self.shown.places])]
        spots = {"underway": self.paths[:, POINTS // 2]}
        self.marks = {name: spots.get(name, self.places) for name in marks_in(frames)}

        self.largest_radius, self.widest = self._scales(layout)
        self.least_radius = min(0.45 * font, self.largest_radius / 3) if few_roads else 0.15 * font
        self.least_width = 0.5 if few_roads else 0.1 * (len(atlas.links) < CROWDED)
        self.road_width = font * (0.11 if len(atlas.links) < CROWDED else 0.04)
        self.least_arrow = min(0.26 * font, self.widest / 3)
        self.arrows_from = 0 if len(atlas.links) < 100 and few_roads else self.widest / 4
        self.crowd_radii = self.radii(self.crowds)

    def curves(self, links: Ints) -> Floats:
        """The points to draw some links through."""
        return self.paths[links, :: 1 if len(links) < CROWDED else 4]

    def radii(self, populations: Floats) -> Floats:
        """A circle's area follows its population."""
        shares = np.abs(populations) / self.most_people
        return np.maximum(self.largest_radius * shares**0.5, self.least_radius)

    def widths(self, flows: Floats) -> Floats:
        widths = np.maximum(self.widest * flows / self.most_flow, self.least_width)
        return np.where(flows >= SOMEONE, widths, 0)

    def arrows(self, widths: Floats) -> Floats:
        """The size of each link's arrowhead. On a crowded map only the wide links have one."""
        return (0.42 * widths + self.least_arrow) * (widths > self.arrows_from)

    def _lay_out(self, crop: bool) -> Layout:
        atlas, (width, height), font = self.atlas, self.size, self.font
        sides = np.array([9.0 if width > 45 * font else 5.5, 4.5 if width > height else 7.0])
        margin = font * sides if self.detailed else min(3 * font, width / 25)
        box = Box(self.size / 2, self.size - 2 * np.minimum(margin, self.size / 5))
        if not atlas.is_on_the_globe:
            return by_the_network(len(atlas.places), atlas.ends, self._origins(), box)
        # A place that many pass through belongs in the frame too.
        weights = np.maximum(largest_change(self.frames), atlas.inflow(self.peak))
        return on_the_globe(atlas.places, atlas.ends, weights, box, crop=crop)

    def _scales(self, layout: Layout) -> tuple[float, float]:
        """The radius of the largest circle, and the width of the widest link."""
        font, area = self.font, self.size.prod()
        if self.land is None:
            spacing = max(layout.spacing, (area / len(self.places)) ** 0.5 / 4)
            radius = min(0.46 * spacing, max(self._touching_radius(), 0.25 * spacing))
            width = (0.3 if self.detailed else 0.2) * spacing
        else:  # places on the globe huddle, so the scales go by the share of the page that they ink
            lengths = np.linalg.norm(self.paths[:, -1] - self.paths[:, 0], axis=1)
            radius = (INKED * area / np.pi / max(self.crowds.sum() / self.most_people, 1)) ** 0.5
            width = INKED * area / max(lengths @ self.peak / self.most_flow, 1)
        largest = (2.3 if self.land is None else 2.8) * font
        return np.clip(radius, 0.35 * font, largest), np.clip(width, 0.5 * font, 1.5 * font)

    def _touching_radius(self) -> float:
        """The radius of the largest circle at which the first two neighbours touch."""
        gaps, others = nearest(self.places)
        shares = np.sqrt(self.crowds / self.most_people)
        return float((gaps / np.maximum(shares + shares[others], 1e-9)).min())

    def _origins(self) -> list[int]:
        """Where layers start: locations that no link enters, or else the one that loses most."""
        entered = np.isin(np.arange(len(self.atlas.places)), self.atlas.ends[:, 1])
        lost = (self.frames.starts - self.frames.populations).max(axis=0)
        return sorted({*np.flatnonzero(~entered).tolist(), int(lost.argmax())})


MOST_PLACES, MOST_LINKS, MOST_GATES = 3000, 2500, 40


class Shown(NamedTuple):
    """The most important first."""

    places: Ints
    links: Ints
    gates: Ints
    left_out: str


def choose(atlas: Atlas, frames: Frames) -> Shown:
    peak = frames.flows.max(axis=0)
    places = np.lexsort(
        (-atlas.inflow(peak), -frames.populations.max(axis=0), -largest_change(frames))
    )
    places = places[~atlas.unplaced[places]][:MOST_PLACES]
    adrift = atlas.unplaced[atlas.ends].any(axis=1)
    links = np.argsort(-peak, kind="stable")
    links, quiet = np.split(links[~adrift[links]], [MOST_LINKS])
    worth = np.nan_to_num(np.nan_to_num(frames.prices) * frames.limits).max(axis=0)
    gates = np.lexsort((-frames.loads.max(axis=0), -worth))[:MOST_GATES]
    notes = []
    for left_out, words in (
        (adrift, f"{counted(atlas.unplaced.sum(), 'location')} without coordinates"),
        (quiet, counted(len(quiet), "quieter link")),
    ):
        if len(flows := peak[left_out]):
            notes.append(f"{words} ({percent(flows.sum() / (peak.sum() or 1))} of all flow)")
    if others := (~atlas.unplaced).sum() - len(places):
        notes.append(f"{counted(others, 'location')} that change less")
    if others := len(atlas.gates) - len(gates):
        notes.append(f"{counted(others, 'gate')} where less is lost in waiting")
    return Shown(places, links, gates, f"Left off the map: {'; '.join(notes)}." if notes else "")


def largest_change(frames: Frames) -> Floats:
    """For each place, the most people that it gains, loses or holds stranded."""
    return (np.abs(frames.populations - frames.starts) + frames.stranded).max(axis=0)


def beyond_the_frame(frames: Frames, inside: Flags) -> str:
    if inside.all():
        return ""
    gains = np.maximum(frames.populations - frames.starts, 0).max(axis=0)
    share = percent(gains[~inside].sum() / (gains.sum() or 1))
    return (
        f"Beyond the frame: {counted(int((~inside).sum()), 'location')}, with {share} of the gains."
    )
