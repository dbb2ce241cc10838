"""The two queues that the compiled searches use: a priority queue and a first-in, first-out one.

Both hold whole numbers below a fixed capacity, each at most once. They are written here because
`heapq` is far slower in numba and cannot lower a key.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import unsigned


class Heap(NamedTuple):
    """A four-way min-heap with decrease-key. The caller keeps track of its size."""

    keys: Floats
    items: Ints
    slot: Ints  # The position of each item in the heap, or −1 if it is absent.


@kernel
def new_heap(capacity: int) -> Heap:
    """Return an empty heap for the items from 0 to `capacity` − 1."""
    return Heap(np.empty(capacity), np.empty(capacity, np.int32), np.full(capacity, -1, np.int32))


@inner_kernel
def _put(heap: Heap, slot: int, item: int, key: float) -> None:
    heap.keys[slot], heap.items[slot], heap.slot[item] = key, item, slot


@inner_kernel
def push(heap: Heap, size: int, item: int, key: float) -> int:
    """Add an item or lower its key, and return the new size."""
    slot = int(heap.slot[item])
    if slot < 0:
        slot, size = size, size + 1
    while slot > 0 and key < heap.keys[(slot - 1) >> 2]:
        parent = (slot - 1) >> 2
        _put(heap, slot, heap.items[parent], heap.keys[parent])
        slot = parent
    _put(heap, slot, item, key)
    return size


@inner_kernel
def pop(heap: Heap, size: int) -> tuple[int, int]:
    """Remove the item with the least key, and return it and the new size."""
    top, size = heap.items[0], size - 1
    item, key, slot = heap.items[size], heap.keys[size], 0
    while 4 * slot + 1 < size:
        child, least = 4 * slot + 1, heap.keys[4 * slot + 1]
        for sibling in range(4 * slot + 2, min(4 * slot + 5, size)):
            if heap.keys[sibling] < least:
                child, least = sibling, heap.keys[sibling]
        if least >= key:
            break
        _put(heap, slot, heap.items[child], least)
        slot = child
    _put(heap, slot, item, key)
    heap.slot[top] = -1
    return top, size


class Ring(NamedTuple):
    """A first-in, first-out queue in a ring buffer. The caller keeps its front and size."""

    items: Ints
    holds: Flags  # Whether each item is in the queue.


@kernel
def new_ring(capacity: int) -> Ring:
    """Return an empty queue for the items from 0 to `capacity` − 1."""
    return Ring(np.empty(capacity, np.int32), np.zeros(capacity, np.bool_))


@inner_kernel
def _slot(ring: Ring, position: int) -> int:
    return unsigned(position if position < len(ring.items) else position - len(ring.items))


@inner_kernel
def enqueue(ring: Ring, front: int, size: int, item: int) -> int:
    """Add an item at the back unless it is already queued, and return the new size."""
    if ring.holds[unsigned(item)]:
        return size
    ring.items[_slot(ring, front + size)], ring.holds[unsigned(item)] = item, True
    return size + 1


@inner_kernel
def dequeue(ring: Ring, front: int, size: int) -> tuple[int, int, int]:
    """Remove the item at the front, and return it with the new front and size."""
    item = ring.items[unsigned(front)]
    ring.holds[unsigned(item)] = False
    return item, front + 1 if front + 1 < len(ring.items) else 0, size - 1


@inner_kernel
def mean_key(ring: Ring, front: int, size: int, keys: Floats) -> float:
    """Return the mean key of the queued items. Rounding never takes it below their least key."""
    total, lowest = 0.0, np.inf
    for position in range(front, front + size):
        key = keys[unsigned(ring.items[_slot(ring, position)])]
        total, lowest = total + key, min(lowest, key)
    return max(total / size, lowest)
