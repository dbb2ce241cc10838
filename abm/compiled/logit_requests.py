"""Requests to change route, drawn for a whole pool of people at once.

A *pool* is people who choose by the same weights, and who hold the same places at the gates.
Neither their choice nor its rationing then depends on the route that each is on. So one multinomial
serves them all, and the work follows the number of routes and not the number of pairs of routes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from abm.loads import RunLoads, gate_of
from abm.sampling import next_category
from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import RouteSet


class MoveRequest(NamedTuple):
    """A group of `people` who ask to change from the route `source` to the route `target`."""

    source: int
    target: int
    people: int
    refusal: int
    """The index of the last refusal that they met, or −1 if this is their first choice."""


@kernel
def choose_together(
    pool: list[MoveRequest],
    options: Ints,
    cumulative: Floats,
    requests: list[MoveRequest],
    rng: np.random.Generator,
) -> None:
    """Empty the `pool` into `requests`, with targets drawn among `options` by `cumulative` weights.

    The people stand in a circle, and the targets are dealt round it from a random person onwards.
    That gives everyone the right chance of each target, their own route included.
    """
    left = 0
    for group in pool:
        left += group.people
    index, undealt = -1, -int(left * rng.random()) if len(pool) > 1 else 0
    low = 0
    while left:
        slot, going = next_category(left, cumulative, low, len(cumulative), rng)
        left, low = left - going, slot + 1
        while going:
            while undealt <= 0:
                index = index + 1 if index + 1 < len(pool) else 0
                undealt += pool[index].people
            source, _, _, refusal = pool[index]
            people = min(going, undealt)
            requests.append(MoveRequest(source, options[slot], people, refusal))
            going, undealt = going - people, undealt - people
    pool.clear()


@inner_kernel
def gates_key(loads: RunLoads, route: int) -> float:
    """Return a hash that is the same for routes that take the same places at the gates."""
    key = 0.0
    for position in gates_on(loads.routes, -gate_of(loads, 0), route):
        key += math.sqrt(loads.routes.elements[position] + math.pi)
    return key


@inner_kernel
def gates_on(routes: RouteSet, first_gate: int, route: int) -> range:
    """Return the positions of a route's gates, which come last among its elements."""
    first = routes.start[route + 1]
    while first > routes.start[route] and routes.elements[first - 1] >= first_gate:
        first -= 1
    return range(first, routes.start[route + 1])


@inner_kernel
def places_at(loads: RunLoads, gate: int, route: int) -> int:
    """Return how many places a route takes at a gate."""
    places = 0
    for position in gates_on(loads.routes, -gate_of(loads, 0), route):
        places += gate_of(loads, loads.routes.elements[position]) == gate
    return places
