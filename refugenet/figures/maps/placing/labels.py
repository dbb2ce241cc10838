"""Room on a map for labels and marks, so that none lies on another."""

from __future__ import annotations

import unicodedata
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats

LINE_HEIGHT = 1.22
_SIDES = [(0, 1), (0, -1), (1, 0), (-1, 0)]
_CORNERS = [(x * across, y) for across in (0.5, 1) for y in (1, -1) for x in (1, -1)]
_DIRECTIONS = np.array(_SIDES + _CORNERS, float)
CLEARANCE, ELBOW_ROOM = 3, 7
"""From a label to what it names, and to anything else if there is the room."""


def text_size(text: str, font: float) -> Floats:
    """Width and height, on the generous side: the reader's font is not known."""
    lines = text.split("\n")
    return font * np.array(
        [max(sum(map(_width, line)) for line in lines), LINE_HEIGHT * len(lines)]
    )


def around(centre: Floats, radius: float, size: Floats) -> Floats:
    """Where a box could go to touch a circle, the usual positions first."""
    outward = np.trunc(_DIRECTIONS)
    outward /= np.hypot(*outward.T)[:, None]
    return centre + outward * (radius + CLEARANCE) + _DIRECTIONS * size / 2


def beside(path: Floats, points: list[int], radius: float, size: Floats) -> Floats:
    """Where a box could go to touch a band around a path, on either side of some of its points."""
    across = normals(path)[points]
    offsets = across * (radius + CLEARANCE + np.abs(across) @ size / 2)[:, None]
    return np.stack((path[points] + offsets, path[points] - offsets), axis=1).reshape(-1, 2)


def normals(paths: Floats) -> Floats:
    across = np.gradient(paths, axis=-2)[..., ::-1] * [-1, 1]
    return across / np.maximum(np.linalg.norm(across, axis=-1, keepdims=True), 1e-9)


class Ink(NamedTuple):
    """Dots that a box had better not cover."""

    centres: Floats
    radii: Floats
    weights: Floats


class Spot(NamedTuple):
    cost: float  # infinite if it is not free
    centre: Floats
    size: Floats


class Room:
    """A page that holds some circles, and fills up with boxes."""

    def __init__(self, size: Floats, centres: Floats, radii: Floats, ink: Ink) -> None:
        self._page, self._ink = size, ink
        self._centres, self._radii, self._sizes = centres, radii, np.zeros(centres.shape)

    def find(
        self, size: Floats, candidates: Floats, costs: Floats | float = 0, *, mind_ink: bool = True
    ) -> Spot:
        """The best of the candidates for a box: one that is free, covers little and comes early."""
        centres = np.clip(candidates, size / 2, self._page - size / 2)
        gaps = _distances(centres, self._centres, size + self._sizes) - self._radii
        cost = costs + 0.05 * (np.arange(len(centres)) + np.abs(centres - candidates).sum(axis=1))
        cost += 0.4 * np.maximum((gaps < ELBOW_ROOM).sum(axis=1) - 1, 0)
        outermost = np.abs(centres / self._page - 0.5)[:, np.argmax(self._page)]
        cost -= 4 * outermost**2  # the margins are empty
        if mind_ink:
            covered = _distances(centres, self._ink.centres, size) < self._ink.radii + 1
            cost += covered @ self._ink.weights
        cost[(gaps <= 0.5).any(axis=1)] = np.inf
        return Spot(float(cost.min()), centres[cost.argmin()], size)

    def take(self, spot: Spot) -> Floats:
        self._centres = np.vstack((self._centres, spot.centre))
        self._sizes = np.vstack((self._sizes, spot.size))
        self._radii = np.append(self._radii, 0)
        return spot.centre


def _distances(boxes: Floats, others: Floats, both_sizes: Floats) -> Floats:
    """Boxes by others, from edge to edge, and zero where they overlap."""
    apart = np.maximum(np.abs(boxes[:, None] - others) - both_sizes / 2, 0)
    return np.hypot(apart[..., 0], apart[..., 1])


def _width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW%…+−":
        return 1.0
    return 0.38 if letter in " ,.'()/-ijlI" else 0.76 if letter.isupper() else 0.66
