"""What everyone can see: how many plan to take each route, and the prices at the gates."""

from __future__ import annotations

from typing import NamedTuple

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.evaluation import Program
from equilibrium.kernels import inner_kernel
from equilibrium.network.routes import RouteSet


class Loads(NamedTuple):
    """Cohort `c` chooses among `options[option_start[c] : option_start[c + 1]]`."""

    routes: RouteSet
    option_start: Ints
    options: Ints
    program: Program
    total: Ints
    flows: Ints  # of each route
    bonus: Floats  # of each route: what a rule adds to its payoff
    volumes: Floats
    all_at_once: bool
    seen: Floats  # what people go by: `volumes` itself, unless all revise at once
    places: Floats  # of each gate: its limit in whole people
    prices: Floats
    admitted: Floats  # how many each gate has let in during this round; counted only under noise
    refused: Floats  # how many it has turned away
    forgone: Floats  # and what the last of them stood to gain
    inertia: Floats  # what people forgo to keep a plan: shares of their weight and of their wait
    unfelt: float  # the share of their own weight that people do not count
    stack: Floats
    fault: Floats  # a term with no finite value (or −1), that value, and the people on its arc


@inner_kernel
def shift(loads: Loads, volumes: Floats, route: int, people: float) -> None:
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        element = loads.routes.elements[position]
        volumes[element] += people
        if loads.total[element] >= 0:
            volumes[loads.total[element]] += people


@inner_kernel
def gate_of(loads: Loads, element: int) -> int:
    """Negative where the element is no gate."""
    return element - len(loads.total) + len(loads.places)


@inner_kernel
def move(loads: Loads, route: int, option: int, people: int) -> None:
    loads.flows[route] -= people
    loads.flows[option] += people
    shift(loads, loads.volumes, route, -people)
    shift(loads, loads.volumes, option, people)
