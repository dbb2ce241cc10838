"""A scenario's network, with a two-way gate for each of its counts."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np

from equilibrium.arrays import Flags, Floats, offsets
from equilibrium.formulas.formula import Reference
from equilibrium.network.network import Network, build_network, network_at, routes_along
from equilibrium.network.routes import RouteSet
from equilibrium.network.scenario import Scenario
from equilibrium.network.variational_inequality import Pattern
from equilibrium.scenario.checks import restated
from equilibrium.scenario.entries import Gate
from equilibrium.solvers.optimum import charged

NOBODY = 1e-3
"""A smaller count is taken for 0."""


class Counted(Network):
    """The counts' gates come last. Unlike other gates, they count those who never left."""

    @cached_property
    def two_way(self) -> Flags:
        n_gates = len(self.gates.limit)
        return np.arange(n_gates) >= n_gates - len(self.scenario.counts)

    @cached_property
    def staying(self) -> RouteSet:
        cohorts, gates = np.flatnonzero(self.stay_term >= 0).astype(np.int32), self.gates
        klass, home = self.cohorts.klass[cohorts], self.cohorts.origin[cohorts]
        met = (gates.classes[:, klass] & gates.destinations[:, home]).T & self.two_way
        route, gate = np.nonzero(met)
        owners = np.append(np.arange(len(cohorts)), route)
        elements = np.append(self.stay_term[cohorts], self.n_terms + gate).astype(np.int32)
        start = offsets(np.bincount(owners))
        return RouteSet(cohorts, start, elements[np.argsort(owners, kind="stable")])

    def is_staying(self, routes: RouteSet) -> Flags:
        return self.costs.arc[routes.elements[routes.start[:-1]]] >= self.n_links

    def restate(self, pattern: Pattern) -> Pattern:
        """The flows of a logit pattern on the same links, where the routes are not listed."""
        other = pattern.network
        moves = ~other.is_staying(pattern.routes)
        routes = pattern.routes.take(moves)
        arcs = other.costs.arc[routes.elements[routes.elements < other.n_terms]]
        paths = np.split(arcs, np.flatnonzero(arcs >= other.n_links) + 1)[:-1]
        moving = routes_along(self, routes.cohort.tolist(), [path.tolist() for path in paths])
        at_home = np.zeros(len(self.cohorts.people))
        at_home[pattern.routes.cohort[~moves]] = pattern.flows[~moves]
        flows = np.append(at_home[self.staying.cohort], pattern.flows[moves])
        return Pattern(self, self.staying.join(moving), flows, np.zeros(len(self.two_way)))


def counted(scenario: Scenario, like: Network | None = None) -> Counted:
    """`like` is this network at other parameters, if there is one."""
    gates = [
        Gate(
            id=count.host,
            destinations=(count.host,),
            classes=None if count.klass is None else (count.klass,),
            limit=count.count if count.count >= NOBODY else 0.0,
        )
        for count in scenario.counts
    ]
    stated = restated(scenario, scenario.parameters, gates=(*scenario.gates, *gates))
    network = network_at(like, stated) if like else build_network(stated)
    return Counted(stated, network.graph, network.cohorts, network.costs, network.gates)


def with_constants(scenario: Scenario, constants: Floats) -> Scenario:
    charges = defaultdict(list)
    for count, constant in zip(scenario.counts, constants.tolist(), strict=True):
        for place in scenario.locations:
            if count.host in (place.id, place.country):
                charges[Reference("p", place.id, count.klass)].append(repr(-constant))
    return charged(scenario, charges)
