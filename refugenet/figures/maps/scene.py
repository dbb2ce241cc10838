"""A map's geometry at one size, which the figure, the animation and the page all draw.

A large network does not fit, so this also selects the entries to show, and says what is left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from refugenet.figures.maps.frames import Frames, MapNetwork, marks_in
from refugenet.figures.maps.layout import (
    FEW,
    POINTS,
    MapLayout,
    PageBox,
    by_the_network,
    nearest,
    on_the_globe,
)
from refugenet.views.formatting import SOMEONE, counted, percent

CROWDED = 300
"""From this many links on, they are drawn thinner and through fewer points."""
COVERED_SHARE = 0.02
"""The share of a map of countries that its circles may cover, and likewise its flows."""
ARROW_AT = 13
"""The index of the point along a link that has its arrowhead."""
MOST_PLACES, MOST_LINKS, MOST_GATES = 3000, 2500, 40


class Scene:
    """Scales and positions that suit all of `frames`, so that nothing jumps between them.

    With `crop`, a map of many places on the globe is framed on where most people are.
    """

    def __init__(
        self,
        network: MapNetwork,
        frames: Frames,
        size: tuple[float, float],
        font: float,
        crop: bool = True,
    ) -> None:
        self.network, self.size, self.font = network, np.array(size), font
        self.frames, self.shown, self.detailed = (
            frames,
            _select_entries(network, frames),
            network.is_detailed,
        )
        self.peak = frames.flows.max(axis=0)
        populations = np.abs([frames.populations, frames.starts, frames.stranded])
        self.peak_populations = populations.max(axis=(0, 1))
        self.most_flow = self.peak[self.shown.links].max(initial=0) or 1
        self.most_people = max(self.peak_populations.max(), frames.underway.max(initial=0)) or 1

        layout = self._lay_out(crop)
        self.places, self.paths, self.land = layout
        self.inside = np.all((self.places > 0) & (self.places < self.size), axis=1)
        self.beyond = _beyond_the_frame(frames, self.inside)
        # A scenario made from counts has a link to every host, and those would hide the countries.
        few_roads = (
            self.land is None or len(network.links) <= FEW or not network.has_only_direct_links
        )
        self.has_road = self.inside[network.ends].all(axis=1) & few_roads
        self.largest_first = self.shown.places[
            np.argsort(-self.peak_populations[self.shown.places])
        ]
        spots = {"underway": self.paths[:, POINTS // 2]}
        self.marks = {name: spots.get(name, self.places) for name in marks_in(frames)}

        self.largest_radius, self.widest = self._scales(layout)
        self.least_radius = min(0.45 * font, self.largest_radius / 3) if few_roads else 0.15 * font
        self.least_width = 0.5 if few_roads else 0.1 * (len(network.links) < CROWDED)
        self.road_width = font * (0.11 if len(network.links) < CROWDED else 0.04)
        self.least_arrow = min(0.26 * font, self.widest / 3)
        self.arrows_from = 0 if len(network.links) < 100 and few_roads else self.widest / 4
        self.place_radii = self.radii(self.peak_populations)

    def curves(self, links: Ints) -> Floats:
        """Return the points to draw some links through."""
        return self.paths[links, :: 1 if len(links) < CROWDED else 4]

    def radii(self, populations: Floats) -> Floats:
        """Return the radii of circles whose areas are in proportion to the populations."""
        shares = np.abs(populations) / self.most_people
        return np.maximum(self.largest_radius * shares**0.5, self.least_radius)

    def widths(self, flows: Floats) -> Floats:
        """Return the width of each link, which is zero where nobody travels."""
        widths = np.maximum(self.widest * flows / self.most_flow, self.least_width)
        return np.where(flows >= SOMEONE, widths, 0)

    def arrows(self, widths: Floats) -> Floats:
        """Return the size of each arrowhead. On a crowded map only the wide links have one."""
        return (0.42 * widths + self.least_arrow) * (widths > self.arrows_from)

    def _lay_out(self, crop: bool) -> MapLayout:
        network, (width, height), font = self.network, self.size, self.font
        sides = np.array([9.0 if width > 45 * font else 5.5, 4.5 if width > height else 7.0])
        margin = font * sides if self.detailed else min(3 * font, width / 25)
        box = PageBox(self.size / 2, self.size - 2 * np.minimum(margin, self.size / 5))
        if not network.is_on_the_globe:
            return by_the_network(len(network.places), network.ends, self._origins(), box)
        # A place that many pass through belongs in the frame too.
        weights = np.maximum(largest_change(self.frames), network.inflow(self.peak))
        return on_the_globe(network.places, network.ends, weights, box, crop=crop)

    def _scales(self, layout: MapLayout) -> tuple[float, float]:
        """Return the radius of the largest circle, and the width of the widest link."""
        font, area = self.font, self.size.prod()
        if self.land is None:
            spacing = max(layout.spacing, (area / len(self.places)) ** 0.5 / 4)
            radius = min(0.46 * spacing, max(self._touching_radius(), 0.25 * spacing))
            width = (0.3 if self.detailed else 0.2) * spacing
        else:  # Places on the globe cluster, so scales follow the share of the page covered.
            lengths = np.linalg.norm(self.paths[:, -1] - self.paths[:, 0], axis=1)
            radius = (
                COVERED_SHARE
                * area
                / np.pi
                / max(self.peak_populations.sum() / self.most_people, 1)
            ) ** 0.5
            width = COVERED_SHARE * area / max(lengths @ self.peak / self.most_flow, 1)
        largest = (2.3 if self.land is None else 2.8) * font
        return np.clip(radius, 0.35 * font, largest), np.clip(width, 0.5 * font, 1.5 * font)

    def _touching_radius(self) -> float:
        """Return the radius of the largest circle at which two neighbours first touch."""
        gaps, others = nearest(self.places)
        shares = np.sqrt(self.peak_populations / self.most_people)
        return float((gaps / np.maximum(shares + shares[others], 1e-9)).min())

    def _origins(self) -> list[int]:
        """Return where layers start: where no link enters, and where most people leave."""
        entered = np.isin(np.arange(len(self.network.places)), self.network.ends[:, 1])
        lost = (self.frames.starts + self.frames.newcomers - self.frames.populations).max(axis=0)
        return sorted({*np.flatnonzero(~entered).tolist(), int(lost.argmax())})


class ShownEntries(NamedTuple):
    """The indices of the entries shown, the most important first, and a note on the rest."""

    places: Ints
    links: Ints
    gates: Ints
    left_out: str


def _select_entries(network: MapNetwork, frames: Frames) -> ShownEntries:
    """Keep the places that change most, the busiest links and the gates that cost most."""
    peak = frames.flows.max(axis=0)
    places = np.lexsort(
        (-network.inflow(peak), -frames.populations.max(axis=0), -largest_change(frames))
    )
    places = places[~network.unplaced[places]][:MOST_PLACES]
    off_map = network.unplaced[network.ends].any(axis=1)
    links = np.argsort(-peak, kind="stable")
    links, quiet = np.split(links[~off_map[links]], [MOST_LINKS])
    worth = np.nan_to_num(np.nan_to_num(frames.prices) * frames.limits).max(axis=0)
    gates = np.lexsort((-frames.loads.max(axis=0), -worth))[:MOST_GATES]
    unplaced = [
        network.places[i].label or network.place_ids[i] for i in np.flatnonzero(network.unplaced)
    ]
    nowhere = (
        ", ".join(unplaced)
        if len(", ".join(unplaced)) <= 50
        else counted(len(unplaced), "location")
    )
    notes = []
    for left_out, words in (
        (off_map, f"{nowhere}, without coordinates"),
        (quiet, counted(len(quiet), "quieter link")),
    ):
        if len(flows := peak[left_out]):
            notes.append(f"{words} ({percent(flows.sum() / (peak.sum() or 1))} of all flow)")
    if others := (~network.unplaced).sum() - len(places):
        notes.append(f"{counted(others, 'location')} that change less")
    if others := len(network.gates) - len(gates):
        notes.append(f"{counted(others, 'gate')} where less is lost in waiting")
    return ShownEntries(
        places, links, gates, f"Left off the map: {'; '.join(notes)}." if notes else ""
    )


def largest_change(frames: Frames) -> Floats:
    """Return, for each place, the most people that it gains, loses, sees appear or strands."""
    change = np.maximum(np.abs(frames.populations - frames.starts), frames.newcomers)
    return (change + frames.stranded).max(axis=0)


def _beyond_the_frame(frames: Frames, inside: Flags) -> str:
    """Say how many locations lie outside a cropped map, and their share of the gains."""
    if inside.all():
        return ""
    gains = np.maximum(frames.populations - frames.starts, 0).max(axis=0)
    share = percent(gains[~inside].sum() / (gains.sum() or 1))
    return (
        f"Beyond the frame: {counted(int((~inside).sum()), 'location')}, with {share} of the gains."
    )
