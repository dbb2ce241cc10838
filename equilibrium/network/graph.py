"""The directed graph of a scenario's links, and the cohorts of people who start on it."""

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.formulas.formula import parse, value_of
from equilibrium.schema.fields import ScenarioFields


class Graph(NamedTuple):
    """The links as a directed graph: link `l` leads from location `tail[l]` to `head[l]`.

    The links into location `j` are `incoming[in_start[j] : in_start[j + 1]]`.
    """

    tail: Ints
    head: Ints
    in_start: Ints
    incoming: Ints
    through: Flags  # Whether a route may pass through each location.
    incoming_tail: Ints  # The tail of each link in `incoming`.
    only_from: Ints  # For a location with one incoming link, that link's tail, and otherwise −1.


class Cohorts(NamedTuple):
    """Each pair of a class and an origin that has people, sorted by class and then by origin."""

    klass: Ints
    origin: Ints
    people: Floats


def build_graph(scenario: ScenarioFields) -> Graph:
    """Number a scenario's locations and links in the order of their entries."""
    index = {location.id: i for i, location in enumerate(scenario.locations)}
    tail = np.array([index[link.from_] for link in scenario.links], np.int32)
    head = np.array([index[link.to] for link in scenario.links], np.int32)
    in_start = offsets(np.bincount(head, minlength=len(index)))
    through = np.array([location.through for location in scenario.locations])
    incoming = np.argsort(head, kind="stable").astype(np.int32)
    only_from, is_only = np.full(len(index), -1, np.int32), np.diff(in_start)[head] == 1
    only_from[head[is_only]] = tail[is_only]
    return Graph(tail, head, in_start, incoming, through, tail[incoming], only_from)


def build_cohorts(scenario: ScenarioFields, inflow: Cohorts | None = None) -> Cohorts:
    """Return the populations that are not zero, joined with a calendar's `inflow`."""
    people = populations(scenario)
    is_home = people != 0
    if inflow is not None:
        people[inflow.klass, inflow.origin] += inflow.people
        is_home[inflow.klass, inflow.origin] = True
    classes, origins = np.nonzero(is_home)
    return Cohorts(classes.astype(np.int32), origins.astype(np.int32), people[classes, origins])


def populations(scenario: ScenarioFields) -> Floats:
    """Return classes by locations: the people who are there at the start."""
    class_index = {klass: k for k, klass in enumerate(scenario.classes)}
    people = np.zeros((len(scenario.classes), len(scenario.locations)))
    for origin, location in enumerate(scenario.locations):
        given = location.population or {}
        table = given if isinstance(given, dict) else {scenario.classes[0]: given}
        for klass, amount in table.items():
            if isinstance(amount, str):
                amount = value_of(parse(amount), scenario.parameters)
            people[class_index[klass], origin] = amount
    return people
