"""The hard cap, under every policy: a gate lets people in while it has places."""

from __future__ import annotations

import math

import numpy as np

from abm.state.loads import Loads, gate_of
from equilibrium.kernels import inner_kernel


@inner_kernel
def _crossings(loads: Loads, route: int, element: int) -> int:
    count = 0
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        count += loads.routes.elements[position] == element
    return count


@inner_kernel
def _room_at(loads: Loads, element: int, route: int, option: int) -> float:
    gate = gate_of(loads, element)
    if gate < 0:
        return math.inf
    needed = _crossings(loads, option, element) - _crossings(loads, route, element)
    unused = loads.places[gate] - loads.volumes[element]
    return np.floor(unused / needed) if needed > 0 else math.inf


@inner_kernel
def room(loads: Loads, route: int, option: int) -> float:
    """How many the gates would let change from `route` to `option`. People keep their places."""
    least = math.inf
    for position in range(loads.routes.start[option], loads.routes.start[option + 1]):
        least = min(least, _room_at(loads, loads.routes.elements[position], route, option))
    return least


@inner_kernel
def admits(loads: Loads, route: int, option: int) -> bool:
    """Whether there is room for one. Most gates have too many free places to need a close count."""
    first, last = loads.routes.start[option], loads.routes.start[option + 1]
    for position in range(last - 1, first - 1, -1):
        element = loads.routes.elements[position]
        gate = gate_of(loads, element)
        if gate < 0:
            break  # a route's gates come last
        if loads.places[gate] - loads.volumes[element] < last - first:
            return room(loads, route, option) >= 1
    return True


@inner_kernel
def refuse(loads: Loads, route: int, option: int, people: int, gain: float) -> None:
    """Count a refusal at the gates that are in the way. Several share it, and the gain."""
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
def admit(loads: Loads, route: int, option: int, people: int) -> None:
    """Count people at the gates where they take a new place."""
    for position in range(loads.routes.start[option], loads.routes.start[option + 1]):
        element = loads.routes.elements[position]
        if _room_at(loads, element, route, option) < math.inf:
            loads.admitted[gate_of(loads, element)] += people
