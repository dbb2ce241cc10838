"""A first-in, first-out queue that holds each item once."""

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import unsigned


class Ring(NamedTuple):
    """The caller keeps the front and the size."""

    items: Ints
    holds: Flags


@kernel
def new_ring(capacity: int) -> Ring:
    return Ring(np.empty(capacity, np.int32), np.zeros(capacity, np.bool_))


@inner_kernel
def _slot(ring: Ring, position: int) -> int:
    return unsigned(position if position < len(ring.items) else position - len(ring.items))


@inner_kernel
def enqueue(ring: Ring, front: int, size: int, item: int) -> int:
    """Returns the new size."""
    if ring.holds[unsigned(item)]:
        return size
    ring.items[_slot(ring, front + size)], ring.holds[unsigned(item)] = item, True
    return size + 1


@inner_kernel
def dequeue(ring: Ring, front: int, size: int) -> tuple[int, int, int]:
    """Returns the item, and the new front and size."""
    item = ring.items[unsigned(front)]
    ring.holds[unsigned(item)] = False
    return item, front + 1 if front + 1 < len(ring.items) else 0, size - 1


@inner_kernel
def mean_key(ring: Ring, front: int, size: int, keys: Floats) -> float:
    """Never less than the least, whatever the rounding."""
    total, lowest = 0.0, np.inf
    for position in range(front, front + size):
        key = keys[unsigned(ring.items[_slot(ring, position)])]
        total, lowest = total + key, min(lowest, key)
    return max(total / size, lowest)
