"""A scene in matplotlib, ready to show any of its frames."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from equilibrium.arrays import Floats
from refugenet.figures.drawing.style import (
    FAINT,
    FLOW,
    GAIN,
    GATE,
    INK,
    LOSS,
    MUTED,
    Style,
    keep_text_as_typed,
    shade,
)
from refugenet.figures.maps.frames import Atlas, Frames
from refugenet.figures.maps.labels import LINE_HEIGHT, normals
from refugenet.figures.maps.scene import ARROW_AT, Label, Scene, gate_state, place_state
from refugenet.figures.reading.words import people, wrapped

FONT = 8.5
_SQUARE = np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)]) / 2


class MapDrawing:
    """One unit of the axes is one point. `frames` holds all that will be shown."""

    def __init__(self, ax: Axes, atlas: Atlas, frames: Frames, *, outlined: bool) -> None:
        width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        top, bottom = 3.6 * FONT, (3.0 if width > 480 else 4.6) * FONT
        scene = self.scene = Scene(atlas, frames, (width, max(height - top - bottom, 40)), FONT)
        ax.set(xlim=(0, width), ylim=(height - top, -top), aspect="equal", xticks=[], yticks=[])
        ax.set_axis_off()
        self._ax, self._outlined = ax, outlined and scene.detailed
        self._links = scene.shown.links[::-1]
        self._curves = scene.curves(self._links)
        self._places = scene.shown.places[::-1]

        def lines(order: int, paths: Iterable[Floats] = (), **style: Any) -> LineCollection:
            ax.add_collection(added := LineCollection(list(paths), zorder=order, **style), False)
            return added

        def shapes(order: int, **style: Any) -> PolyCollection:
            ax.add_collection(added := PolyCollection([], zorder=order, **style), False)
            return added

        lines(1, self._curves, colors=FAINT, linewidths=scene.road_width)
        self._flows = lines(1, self._curves, colors=FLOW, capstyle="round")
        self._outline = lines(2, colors=INK, linewidths=0.5)
        self._arrows = shapes(2, facecolors=shade(FLOW, 1), edgecolors="none")
        self._circles = ax.scatter(*scene.places[self._places].T, edgecolors="white", zorder=3)
        self._circles.set_linewidth(min(scene.least_radius / 3, 0.8))
        self._boxes = shapes(4, facecolors="white", edgecolors=GATE)
        self._fills = shapes(4, facecolors=GATE, edgecolors="none")
        self._crosses = lines(5, colors=GATE)
        veil = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0}
        style: Style = {
            "fontsize": FONT,
            "ha": "center",
            "va": "center",
            "linespacing": LINE_HEIGHT,
        }
        colours = {"place": INK, "gate": GATE, "link": shade(FLOW, 1)}
        self._texts = [
            ax.text(x, y, name, color=colours[kind], bbox=veil, zorder=6, **style)
            for kind, _, name, _, (x, y) in scene.labels
        ]
        ax.text(
            0,
            2 - top,
            wrapped(atlas.title, int(width / 7.5), 1),
            va="top",
            fontsize=11,
            fontweight="bold",
            color=INK,
        )
        self._subtitle = ax.text(0, 18 - top, "", va="top", fontsize=9.5, color=INK)
        self._add_key(width)

    def show(self, frame: Frames, subtitle: str, equilibrium: Frames | None = None) -> None:
        scene = self.scene
        widths = scene.widths(frame.flows[self._links])
        self._flows.set_linewidth(widths.tolist())
        self._arrows.set_verts(list(_arrowheads(scene.paths[self._links], scene.arrows(widths))))
        if self._outlined and equilibrium is not None:
            target = scene.widths(equilibrium.flows[self._links])
            self._outline.set_segments(list(_edges(self._curves, target)))
        populations, starts = frame.populations[self._places], frame.starts[self._places]
        self._circles.set_sizes((2 * scene.radii(populations)) ** 2)
        change = populations - starts
        colours = np.select([change < -0.05, change > 0.05], [LOSS, GAIN], MUTED)
        self._circles.set_facecolor(colours.tolist())
        self._show_gates(frame.loads[scene.shown.gates], frame.limits[scene.shown.gates])
        for label, text in zip(scene.labels, self._texts, strict=True):
            text.set_text(self._caption(label, frame))
        self._subtitle.set_text(wrapped(subtitle, int(scene.size[0] / 5.4), 1))
        keep_text_as_typed(self._ax)

    def _show_gates(self, loads: Floats, limits: Floats) -> None:
        boxes = self.scene.gates[:, None] + _SQUARE * self.scene.gate_size
        self._boxes.set_verts(list(boxes[limits >= 0]))
        fills = boxes[limits > 0]
        empty = 1 - np.minimum(loads[limits > 0] / limits[limits > 0], 1)
        fills[:, 2:, 1] += empty[:, None] * self.scene.gate_size
        self._fills.set_verts(list(fills))
        self._crosses.set_segments(list(boxes[limits == 0][:, [0, 2, 1, 3]].reshape(-1, 2, 2)))

    def _caption(self, label: Label, frame: Frames) -> str:
        at = label.entry
        if label.kind == "link":
            return people(frame.flows[at]) if frame.flows[at] >= 0.05 else ""
        if label.kind == "gate":
            if np.isnan(frame.limits[at]):
                return ""
            value = gate_state(frame.loads[at], frame.limits[at])
        else:
            value = place_state(frame.populations[at], frame.starts[at])
        return f"{label.name}\n{value}" if label.valued else label.name

    def _add_key(self, width: float) -> None:
        scene = self.scene

        def mark(label: str, colour: str, marker: str = "o", **style: Any) -> Line2D:
            return Line2D([], [], ls="", label=label, color=colour, marker=marker, ms=7, **style)

        widest = f"flow of {people(scene.most_flow)}"
        key = [mark("loses people", LOSS), mark("gains people", GAIN)]
        if scene.widths(np.array(scene.most_flow)) and len(self._links):
            key.append(Line2D([], [], color=FLOW, lw=scene.widest, solid_capstyle="butt"))
            key[-1].set_label(widest)
        if len(scene.gates):
            key.append(mark("gate, filling", GATE, "s", fillstyle="bottom"))
        if self._outlined:
            key.append(mark("equilibrium", INK, r"$=$", markeredgecolor="none"))
        self._ax.legend(
            handles=key,
            loc="lower left",
            ncols=len(key) if width > 480 else 3,
            title=wrapped(scene.shown.left_out, int(width / 4.2)) or None,
            title_fontsize=7,
            alignment="left",
            fontsize=FONT,
            labelcolor=INK,
            frameon=False,
            borderaxespad=0,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.4,
        ).set_in_layout(False)


def _edges(paths: Floats, widths: Floats) -> Floats:
    """The two sides of each link that has a width."""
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
