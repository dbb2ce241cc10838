"""What a map's colours mean, for the figure's key and the page's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from refugenet.figures.drawing.style import GAIN, GATE, LOSS, MUTED, STRANDED, UNDERWAY, WAITING
from refugenet.figures.maps.content.frames import Atlas, Frames
from refugenet.figures.reading.words import SOMEONE, wrapped


class Entry(NamedTuple):
    name: str
    colour: str
    shape: str  # "disc", "band", "gate" or "outline"


MARKS = {
    "waiting": Entry("waiting to leave", WAITING, "disc"),
    "underway": Entry("on the road", UNDERWAY, "disc"),
    "stranded": Entry("stranded", STRANDED, "disc"),
}
"""The people whom only a calendar has, by their field of `Frames`."""


def marks_in(frames: Frames) -> list[str]:
    return [name for name in MARKS if (getattr(frames, name) >= SOMEONE).any()]


def place_colours(change: Floats) -> list[str]:
    return np.select([change < -SOMEONE, change > SOMEONE], [LOSS, GAIN], MUTED).tolist()


def key_of(atlas: Atlas, frames: Frames) -> list[Entry]:
    """Only what some frame shows."""
    used = frames.bands.max(axis=(0, 2), initial=0) >= SOMEONE
    bands = zip(atlas.bands.names, atlas.bands.colours, used, strict=True)
    return [
        Entry("loses people", LOSS, "disc"),
        Entry("gains people", GAIN, "disc"),
        *(MARKS[name] for name in marks_in(frames)),
        *(Entry(wrapped(name, 24, 1), colour, "band") for name, colour, seen in bands if seen),
        *[Entry("gate, filling", GATE, "gate")] * bool(atlas.gates),
    ]
