"""Room on a map for labels and marks, so that none lies on another."""

from __future__ import annotations

import unicodedata

import numpy as np

from equilibrium.scenario.compiled import Floats

LINE_HEIGHT = 1.22
_DIRECTIONS = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)], float
)


def text_size(text: str, font: float) -> Floats:
    """Width and height, on the generous side: the reader's font is not known."""
    lines = text.split("\n")
    return font * np.array(
        [max(sum(map(_width, line)) for line in lines), LINE_HEIGHT * len(lines)]
    )


def around(centres: Floats, radius: float, size: Floats) -> Floats:
    """Where a box could go to touch a circle at any of `centres`, the usual positions first."""
    unit = _DIRECTIONS / np.hypot(*_DIRECTIONS.T)[:, None]
    offsets = unit * (radius + 3) + _DIRECTIONS * size / 2
    return (centres.reshape(-1, 1, 2) + offsets).reshape(-1, 2)


class Room:
    """A page that fills up with boxes. `ink` holds points that a box had better not cover."""

    def __init__(self, size: Floats, ink: Floats, weights: Floats) -> None:
        self._page = size
        self._ink, self._weights = ink, weights
        self._centres, self._sizes = np.empty((0, 2)), np.empty((0, 2))

    def occupy(self, centres: Floats, sizes: Floats) -> None:
        self._centres = np.vstack((self._centres, centres))
        self._sizes = np.vstack((self._sizes, sizes))

    def claim(self, candidates: Floats, size: Floats, *, mind_ink: bool = True) -> Floats | None:
        """Take a free candidate, if any is: one that covers little, and comes early."""
        centres = np.clip(candidates, size / 2, self._page - size / 2)
        apart = np.abs(centres[:, None] - self._centres) >= (size + self._sizes) / 2 + 0.5
        free = apart.any(axis=2).all(axis=1)
        if not free.any():
            return None
        cost = 0.05 * (np.arange(len(centres)) + np.abs(centres - candidates).sum(axis=1))
        cost -= (
            4 * np.abs(centres / self._page - 0.5)[:, np.argmax(self._page)] ** 2
        )  # the margins are free
        if mind_ink:
            cost += (np.abs(centres[:, None] - self._ink) < size / 2 + 2).all(
                axis=2
            ) @ self._weights
        best = centres[np.argmin(np.where(free, cost, np.inf))]
        self.occupy(best, size)
        return best


def _width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "mwMW%…+−":
        return 1.0
    return 0.35 if letter in " ,.'()/-ijlI" else 0.74 if letter.isupper() else 0.64
