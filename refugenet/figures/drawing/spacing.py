"""Things in a row, moved as little as keeps them apart."""

from __future__ import annotations

import numpy as np

from equilibrium.arrays import Floats


def spread_out(wanted: Floats, room: Floats) -> Floats:
    """The positions nearest to `wanted` that keep their order and give each its `room`."""
    order = np.argsort(wanted, kind="stable")
    packed = np.cumsum(room[order]) - room[order] / 2
    # Neighbours that would overlap move as one block, by their mean shift. That is isotonic
    # regression, but scipy.optimize takes longer to import than all of a report's rows to space.
    shifts: list[float] = []
    sizes: list[int] = []
    for shift in (wanted[order] - packed).tolist():
        size = 1
        while shifts and shifts[-1] > shift:
            shift = (shifts.pop() * sizes[-1] + shift * size) / (sizes[-1] + size)
            size += sizes.pop()
        shifts.append(shift)
        sizes.append(size)
    positions = np.empty(len(wanted))
    positions[order] = np.repeat(shifts, sizes) + packed
    return positions
