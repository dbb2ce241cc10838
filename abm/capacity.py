"""The hard cap, which holds under every gate policy: a gate admits people while it has places.

People keep the places that they hold, so a change of route needs room only where the new route
crosses a gate more often than the old one.
"""

from __future__ import annotations

import math

import numpy as np

from abm.loads import RunLoads, gate_of
from equilibrium.kernels import inner_kernel


@inner_kernel
def room(loads: RunLoads, route: int, option: int) -> float:
    """Return how many people the gates would let change from `route` to `option`."""
    least = math.inf
    for position in range(loads.routes.start[option], loads.routes.start[option + 1]):
        least = min(least, _room_at(loads, loads.routes.elements[position], route, option))
    return least


@inner_kernel
def admits(loads: RunLoads, route: int, option: int) -> bool:
    """Return whether there is room for one. Most gates have too much to need an exact count."""
    first, last = loads.routes.start[option], loads.routes.start[option + 1]
    for position in range(last - 1, first - 1, -1):
        element = loads.routes.elements[position]
        gate = gate_of(loads, element)
        if gate < 0:
            break  # A route's gates come last among its elements.
        if loads.places[gate] - loads.volumes[element] < last - first:
            return room(loads, route, option) >= 1
    return True


@inner_kernel
def refuse(loads: RunLoads, route: int, option: int, people: int, gain: float) -> None:
    """Count a refusal at the full gates on `option`, which share the people and their `gain`."""
    first, last = loads.routes.start[option], loads.routes.start[option + 1]
    in_the_way = 0
    for position in range(first, last):
        in_the_way += _room_at(loads, loads.routes.elements[position], route, option) < 1
    for position in range(first, last):
        element = loads.routes.elements[position]
        if _room_at(loads, element, route, option) < 1:
            gate = gate_of(loads, element)
            loads.refused[gate] += people / in_the_way
            if gain < math.inf:
                loads.forgone[gate] = max(loads.forgone[gate], gain / in_the_way)


@inner_kernel
def admit(loads: RunLoads, route: int, option: int, people: int) -> None:
    """Count people at the gates where they take a new place."""
    for position in range(loads.routes.start[option], loads.routes.start[option + 1]):
        element = loads.routes.elements[position]
        if _room_at(loads, element, route, option) < math.inf:
            loads.admitted[gate_of(loads, element)] += people


@inner_kernel
def _room_at(loads: RunLoads, element: int, route: int, option: int) -> float:
    """Return how many could change as far as one element goes: any number, if it is no gate."""
    gate = gate_of(loads, element)
    if gate < 0:
        return math.inf
    needed = _crossings(loads, option, element) - _crossings(loads, route, element)
    unused = loads.places[gate] - loads.volumes[element]
    return np.floor(unused / needed) if needed > 0 else math.inf


@inner_kernel
def _crossings(loads: RunLoads, route: int, element: int) -> int:
    count = 0
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        count += loads.routes.elements[position] == element
    return count
