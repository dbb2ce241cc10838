"""Drawing a map in matplotlib, ready to show any moment of a sequence."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text

from equilibrium.arrays import Floats
from refugenet.figures.maps.frames import (
    MARKS,
    Frames,
    LegendEntry,
    MapNetwork,
    key_of,
    marks_in,
    place_colours,
)
from refugenet.figures.maps.labels import (
    LINE_HEIGHT,
    LabelLayout,
    MapLabel,
    gate_state,
    normals,
    text_size,
)
from refugenet.figures.maps.moments import MapSequence
from refugenet.figures.maps.scene import ARROW_AT, MOST_LINKS, Scene
from refugenet.figures.style import (
    BORDER,
    FAINT,
    FLOW,
    FONT,
    GATE,
    INK,
    KEY,
    LAND,
    MUTED,
    SEA,
    TITLE,
    Style,
    keep_as_typed,
    keep_text_as_typed,
)
from refugenet.geography import DISCLAIMER
from refugenet.views.formatting import SOMEONE, people, wrapped

SMALL = 7.5
"""The font size of the notes under the map, in points."""
_SQUARE = np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)]) / 2
_LABEL_BACKGROUND = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3}


class MapDrawing:
    """The artists of a map, on axes whose unit is one point.

    `show` changes only the artists in `moving` and `numbers`. Of the others, only `names` lie above
    those, which lets an animation draw the rest once.
    """

    def __init__(self, ax: Axes, sequence: MapSequence, klass: str | None = None) -> None:
        network, frames, self._moments = sequence.network, sequence.frames(klass), sequence.moments
        width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        key = key_of(network, frames)
        self._outlined = network.is_detailed and all(
            m.reference is not None for m in sequence.moments
        )
        key += [LegendEntry("equilibrium", INK, "outline")] * self._outlined
        columns, rows = _key_shape([entry.name for entry in key], width)
        self._heading_lines = 1 + (width < 480 or bool(marks_in(frames)))
        top, bottom = (2.5 + 1.2 * self._heading_lines) * FONT, (1.0 + 1.45 * rows) * FONT
        bottom += 1.3 * SMALL * _lines_of_notes(network, width)
        scene = self.scene = Scene(network, frames, (width, max(height - top - bottom, 40)), FONT)
        self._labelling = LabelLayout(scene)
        ax.set(xlim=(0, width), ylim=(height - top, -top), aspect="equal", xticks=[], yticks=[])
        ax.set_axis_off()
        self._ax = ax
        self._page = Rectangle((0, 0), *scene.size, transform=ax.transData, color=SEA, lw=0)
        self._links, self._places = scene.shown.links[::-1], scene.largest_first
        self._curves = scene.curves(self._links)
        self._normals = normals(self._curves)
        self.moving: list[Artist] = []
        self.names: list[Artist] = []
        self.numbers: list[Text] = []
        self._add_ground()
        self._add_shapes()
        self._labels = [self._add_label(label) for label in self._labelling.labels]
        # A long title is made smaller rather than cut.
        size = np.clip(width / (0.64 * len(network.title) + 1), FONT, TITLE)
        title = wrapped(network.title, int(width / (0.63 * size)), 1)
        ax.text(0, 2 - top, title, va="top", fontsize=size, fontweight="bold", color=INK)
        self._subtitle = ax.text(0, 19 - top, "", va="top", fontsize=FONT, color=INK)
        self.moving.append(self._subtitle)
        self._add_key(key, columns)
        keep_text_as_typed(ax)

    def show(self, index: int) -> None:
        """Update the artists to the moment with this index."""
        scene, (title, detail, reference, _) = self.scene, self._moments[index]
        frame, subtitle = scene.frames.take(index), f"{title}: {detail}" if detail else title
        widths = scene.widths(frame.flows[self._links])
        self._show_bands(widths, frame.bands[:, self._links])
        sizes = scene.arrows(widths)
        self._arrows.set_verts(list(_arrowheads(scene.paths[self._links], sizes)[sizes > 0]))
        if self._outlined:
            target = scene.widths(scene.frames.flows[reference, self._links])
            self._outline.set_segments(list(_edges(self._curves, target)))
        populations, starts = frame.populations[self._places], frame.starts[self._places]
        self._circles.set_sizes((2 * scene.radii(populations)) ** 2)
        self._circles.set_facecolor(place_colours(populations - starts))
        for mark, dots in self._dots.items():
            counts = getattr(frame, mark)
            dots.set_offsets(scene.marks[mark][counts >= SOMEONE])
            dots.set_sizes((2 * scene.radii(counts[counts >= SOMEONE])) ** 2)
        self._show_gates(frame.loads[scene.shown.gates], frame.limits[scene.shown.gates])
        for label, (name, value) in zip(self._labelling.labels, self._labels, strict=True):
            is_there = label.kind != "gate" or not np.isnan(frame.limits[label.entry])
            name.set_visible(is_there)
            value.set_text(self._value(label, frame) if label.valued and is_there else "")
        letters = int(scene.size[0] / (0.56 * FONT))
        self._subtitle.set_text(wrapped(subtitle, letters, self._heading_lines, whole=True))
        keep_as_typed(self._subtitle)

    def _add(self, collection: Any, *, moves: bool = True) -> Any:
        """Add a collection to the axes, clipped to the page of a map of countries."""
        if collection.axes is None:
            self._ax.add_collection(collection, autolim=False)
        if self.scene.land is not None:
            collection.set_clip_path(self._page)
        self.moving += [collection] * moves
        return collection

    def _add_ground(self) -> None:
        """Draw what never changes: the countries, the empty roads and the notes."""
        scene = self.scene
        if scene.land is not None:
            self._ax.add_artist(self._page).set_zorder(0)
            land = PolyCollection(scene.land, fc=LAND, ec=BORDER, linewidths=0.5, zorder=0)
            self._add(land, moves=False)
        roads = list(self._curves[scene.has_road[self._links]])
        self._add(LineCollection(roads, colors=FAINT, lw=scene.road_width, zorder=1), moves=False)
        most = scene.peak[self._links].max(initial=0)
        widest = "" if scene.detailed else f"Widest link: {people(most)}."
        borders = "" if scene.land is None else DISCLAIMER
        notes = " ".join(filter(None, [widest, scene.shown.left_out, scene.beyond, borders]))
        words = wrapped(notes, int(scene.size[0] / (0.54 * SMALL)), 6, whole=True)
        self._ax.text(0, scene.size[1] + 3, words, va="top", fontsize=SMALL, color=MUTED)

    def _add_shapes(self) -> None:
        """Add the collections that `show` fills."""

        def lines(order: int, **style: Any) -> LineCollection:
            return self._add(LineCollection([], zorder=order, **style))

        def shapes(order: int, **style: Any) -> PolyCollection:
            return self._add(PolyCollection([], zorder=order, **style))

        def discs(centres: Floats, **style: Any) -> Any:
            rim = min(self.scene.least_radius / 3, 0.8)
            return self._add(self._ax.scatter(*centres.T, ec="white", lw=rim, zorder=3, **style))

        self._flows = lines(1, capstyle="round")
        self._outline = lines(2, colors=INK, linewidths=0.5)
        self._arrows = shapes(2, facecolors=INK, alpha=0.55, edgecolors="none")
        self._circles = discs(self.scene.places[self._places])
        self._dots = {n: discs(at, fc=MARKS[n].colour) for n, at in self.scene.marks.items()}
        self._boxes = shapes(4, facecolors="white", edgecolors=GATE)
        self._fills = shapes(4, facecolors=GATE, edgecolors="none")
        self._crosses = lines(5, colors=GATE)

    def _add_label(self, label: MapLabel) -> tuple[Text, Text]:
        """Add two texts for a label: the name, and under it the numbers."""
        colour = {"place": INK, "gate": GATE, "link": MUTED}[label.kind]
        style: Style = {"fontsize": FONT, "ha": "center", "va": "center", "color": colour}
        style |= {"linespacing": LINE_HEIGHT, "bbox": _LABEL_BACKGROUND, "zorder": 6}
        (x, y), half = label.centre, FONT * LINE_HEIGHT / 2
        name = self._ax.text(x, y - half * label.valued, label.name, **style)
        value = self._ax.text(x, y + half * len(label.name.splitlines()), "", **style)
        comes_and_goes = (
            label.kind == "gate" and np.isnan(self.scene.frames.limits[:, label.entry]).any()
        )
        (self.moving if comes_and_goes else self.names).append(name)
        self.numbers.append(value)
        return name, value

    def _show_bands(self, widths: Floats, bands: Floats) -> None:
        """Draw the bands of each link side by side, within its width."""
        parts = widths * bands / np.maximum(bands.sum(axis=0), 1e-12)
        offsets = parts.cumsum(axis=0) - parts / 2 - widths / 2
        link, band = np.nonzero(parts.T > 0.03)
        aside = self._normals[link] * offsets[band, link, None, None]
        self._flows.set_segments(list(self._curves[link] + aside))
        self._flows.set_linewidth(parts[band, link].tolist() or [0])
        self._flows.set_color([self.scene.network.bands.colours[each] for each in band] or FLOW)

    def _show_gates(self, loads: Floats, limits: Floats) -> None:
        """Fill each gate's box as far as its load, and cross out the closed ones."""
        boxes = self._labelling.gates[:, None] + _SQUARE * self._labelling.gate_size
        self._boxes.set_verts(list(boxes[limits >= 0]))
        fills = boxes[limits > 0]
        empty = 1 - np.minimum(loads[limits > 0] / limits[limits > 0], 1)
        fills[:, 2:, 1] += empty[:, None] * self._labelling.gate_size
        self._fills.set_verts(list(fills))
        self._crosses.set_segments(list(boxes[limits == 0][:, [0, 2, 1, 3]].reshape(-1, 2, 2)))

    def _value(self, label: MapLabel, frame: Frames) -> str:
        at = label.entry
        if label.kind == "link":
            flow = frame.flows[at]
            if self.scene.network.shows_change and flow >= SOMEONE:
                return people(2 * frame.bands[0, at] - flow, signed=True)
            return people(flow) if flow >= SOMEONE else ""
        if label.kind == "gate":
            return gate_state(frame.loads[at], frame.limits[at])
        return self._labelling.place_state(frame, at)

    def _add_key(self, key: list[LegendEntry], columns: int) -> None:
        shapes: dict[str, Style] = {
            "disc": {"ls": "", "marker": "o", "ms": 8, "mew": 0},
            "band": {"lw": 6, "solid_capstyle": "butt"},
            "gate": {"ls": "", "marker": "s", "ms": 8, "fillstyle": "bottom"},
            "outline": {"lw": 0.6},
        }
        handles = [Line2D([], [], label=e.name, color=e.colour, **shapes[e.shape]) for e in key]
        spacing: Style = {"borderaxespad": 0, "labelspacing": 0.35, "handlelength": 1.2}
        self._ax.legend(handles=handles, ncols=columns, **KEY | spacing).set_in_layout(False)


def _lines_of_notes(network: MapNetwork, width: float) -> int:
    """Return an upper bound on the notes' lines, since their words depend on the room left."""
    letters = 140 * network.placed.any() + 30 * (not network.is_detailed)
    letters += 130 * (len(network.links) > MOST_LINKS) + 90 * network.unplaced.any()
    return math.ceil(letters * 0.54 * SMALL / width)


def _key_shape(names: list[str], width: float) -> tuple[int, int]:
    """Return as many columns of the legend as fit, and the rows that they take."""
    widths = [text_size(name, FONT)[0] * 0.92 + 2.9 * FONT for name in names]
    for columns in range(len(names), 0, -1):
        if sum(max(each) for each in np.array_split(widths, columns)) <= width:
            break
    return columns, math.ceil(len(names) / columns)


def _edges(paths: Floats, widths: Floats) -> Floats:
    """Return the two sides of each link that has a width."""
    paths, widths = paths[widths > 0], widths[widths > 0]
    across = normals(paths) * widths[:, None, None] / 2
    return np.concatenate((paths + across, paths - across))


def _arrowheads(paths: Floats, sizes: Floats) -> Floats:
    along = paths[:, ARROW_AT + 1] - paths[:, ARROW_AT - 1]
    lengths = np.hypot(*along.T)
    sizes = np.minimum(sizes, 2 * lengths)
    ahead = along * (sizes / np.maximum(lengths, 1e-9))[:, None]
    side = 0.85 * ahead[:, ::-1] * [-1, 1]
    return paths[:, ARROW_AT, None] + np.stack((ahead, side - ahead / 2, -side - ahead / 2), axis=1)
