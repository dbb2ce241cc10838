"""The arrays that the kernels share: how many plan to take each route, and the gates' prices.

A route is a list of *elements*: first its cost terms, then its gates. A *volume* is the number of
people on an element, or on all the classes' terms of one arc together.
"""

from __future__ import annotations

from typing import NamedTuple

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.program import Program
from equilibrium.kernels import inner_kernel
from equilibrium.network.routes import RouteSet


class RunLoads(NamedTuple):
    """Everything that a refugee can see when choosing, and what the gates count."""

    routes: RouteSet
    """Every known route. Its `cohort` is −1 if that cohort does not exist at present."""
    option_start: Ints
    """Cohort c chooses among the routes `options[option_start[c] : option_start[c + 1]]`."""
    options: Ints
    program: Program
    """The compiled cost formulas."""
    total: Ints
    """For each element, the volume that sums it over all classes, or −1 if there is none."""
    flows: Ints
    """The people on each route."""
    bonus: Floats
    """What is added to each route's payoff, to correct for the sampling of plans."""
    volumes: Floats
    all_at_once: bool
    seen: Floats
    """The volumes that people go by. This is `volumes` itself, unless they revise `all_at_once`."""
    places: Floats
    """Each gate's limit in whole people."""
    prices: Floats
    admitted: Floats
    """How many each gate has let in during this round. This is counted only with a temperature."""
    refused: Floats
    """How many each gate has turned away during this round."""
    forgone: Floats
    """The largest gain that someone whom each gate refused had to forgo."""
    inertia: Floats
    """What people forgo to keep a plan, as shares of their own weight and of their gates' prices.
    """
    ignored_weight: float
    """The share of their own weight (their effect on a route's cost) that people do not count."""
    stack: Floats
    """Scratch space for evaluating a formula."""
    fault: Floats
    """A term that was found to have no finite cost (or −1), that cost, and the people on its arc.
    """


class Changes(NamedTuple):
    """Changes of plan as counts: `people[i]` go from route `source[i]` to route `target[i]`.

    Nobody changes twice.
    """

    source: Ints
    target: Ints
    people: Ints


@inner_kernel
def move(loads: RunLoads, route: int, option: int, people: int) -> None:
    """Move people from `route` to `option`, in both the flows and the volumes."""
    loads.flows[route] -= people
    loads.flows[option] += people
    shift(loads, loads.volumes, route, -people)
    shift(loads, loads.volumes, option, people)


@inner_kernel
def shift(loads: RunLoads, volumes: Floats, route: int, people: float) -> None:
    """Add `people`, who may be negative, to the `volumes` of every element of a route."""
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        element = loads.routes.elements[position]
        volumes[element] += people
        if loads.total[element] >= 0:
            volumes[loads.total[element]] += people


@inner_kernel
def gate_of(loads: RunLoads, element: int) -> int:
    """Return the gate that an element stands for, or a negative number if it is a cost term."""
    return element - len(loads.total) + len(loads.places)
