"""Gates as arrays: whom each one counts (the paper's constraints (10)), and on which arcs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.formulas.formula import parse, value_of
from equilibrium.kernels import inner_kernel
from equilibrium.network.costs import starting_parameters
from equilibrium.network.graph import Graph
from equilibrium.schema.fields import ScenarioFields


class Gates(NamedTuple):
    """The gates of a network.

    A gate counts a mover at each of its arcs, if their class, origin and destination match. The
    gates at arc `a` are `at_arc[arc_start[a] : arc_start[a + 1]]`. A gate on listed routes has no
    arcs, and `routes_along` adds it to those routes.
    """

    limit: Floats  # Each is finite; see `_finite_limits`.
    stated: Floats  # The limits as the user gave them, which may be infinite.
    classes: Flags  # Whether each gate counts each class.
    origins: Flags  # Whether each gate counts people who start at each location.
    destinations: Flags  # Whether each gate counts people who settle at each location.
    arc_start: Ints
    at_arc: Ints


@inner_kernel
def counts(gates: Gates, gate: int, klass: int, origin: int, destination: int) -> bool:
    """Say whether a gate counts a mover of this class, origin and destination."""
    return (
        gates.classes[gate, klass]
        and gates.origins[gate, origin]
        and gates.destinations[gate, destination]
    )


def build_gates(scenario: ScenarioFields, graph: Graph, people: float) -> Gates:
    """Turn a scenario's gates into arrays. `people` is its whole population."""
    n_gates, n_links, n_places = len(scenario.gates), len(scenario.links), len(scenario.locations)
    link_index = {link.id: index for index, link in enumerate(scenario.links)}
    among = place_finder(scenario)
    classes = np.ones((n_gates, len(scenario.classes)), bool)
    origins, destinations = np.ones((n_gates, n_places), bool), np.ones((n_gates, n_places), bool)
    arcs: list[Ints] = []
    for h, gate in enumerate(scenario.gates):
        origins[h], destinations[h] = among(gate.origins), among(gate.destinations)
        if gate.classes is not None:
            classes[h] = [klass in gate.classes for klass in scenario.classes]
        if gate.via is not None:
            inside = among(gate.via)
            origins[h] &= ~inside
            destinations[h] &= ~inside
            arcs.append(np.flatnonzero(inside[graph.head] & ~inside[graph.tail]))
        elif gate.links is not None or gate.routes is not None:
            arcs.append(np.array(sorted({link_index[name] for name in gate.links or ()}), int))
        else:
            arcs.append(n_links + np.flatnonzero(destinations[h]))

    arc = np.concatenate([np.empty(0, int), *arcs])
    gate_of = np.repeat(np.arange(n_gates, dtype=np.int32), [len(each) for each in arcs])
    arc_start = offsets(np.bincount(arc, minlength=n_links + n_places))
    at_arc = gate_of[np.argsort(arc, kind="stable")]
    unset = np.empty(0)
    gates = Gates(unset, unset, classes, origins, destinations, arc_start, at_arc)
    return with_limits(gates, scenario, people)


def with_limits(gates: Gates, scenario: ScenarioFields, people: float) -> Gates:
    """Return the same gates with their limits at the scenario's parameters."""
    stated = stated_limits(scenario, starting_parameters(scenario))
    limit = _finite_limits(stated, np.bincount(gates.at_arc, minlength=len(stated)), people)
    return gates._replace(limit=limit, stated=stated)


def stated_limits(scenario: ScenarioFields, parameters: Mapping[str, float]) -> Floats:
    """Evaluate each gate's limit at these parameters. A limit may be infinite."""
    return np.array([value_of(parse(gate.limit), parameters) for gate in scenario.gates], float)


def _finite_limits(stated: Floats, most_crossings: Ints, people: float) -> Floats:
    """Replace each infinite limit by twice what everyone together could use, so it never binds."""
    return np.where(np.isinf(stated), 2 * np.maximum(most_crossings, 1) * (people + 1), stated)


def place_finder(scenario: ScenarioFields) -> Callable[[Sequence[str] | None], Flags]:
    """Return a function that flags the locations named by a selector's ids and countries.

    A selector of None names every location.
    """
    named = defaultdict(list)
    for index, location in enumerate(scenario.locations):
        named[location.id].append(index)
        if location.country:
            named[location.country].append(index)

    def among(names: Sequence[str] | None) -> Flags:
        chosen = np.full(len(scenario.locations), names is None)
        chosen[[index for name in names or () for index in named[name]]] = True
        return chosen

    return among
