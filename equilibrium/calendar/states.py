"""The states that someone can be in, their options, and which gates count each option."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from equilibrium import limits
from equilibrium.arrays import Flags, Ints
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.gates import place_finder
from equilibrium.network.network import Network


class State(NamedTuple):
    place: int
    inside: frozenset[int]  # the gates on destinations that this journey has never been outside
    arrived: bool = False  # by a link, with no stay since; told apart only where that matters
    may_wait: bool = False


class Options(NamedTuple):
    """In the order of their states, and staying first. Waiting is the arc after all others."""

    tail: Ints
    head: Ints
    arc: Ints
    duration: Ints
    circling: Flags  # on a circle of links of no duration
    gates: sparse.csr_array  # options by gates, whatever the class and home


class Rules:
    """What follows from a state, by the scenario's links and gates."""

    def __init__(self, network: Network) -> None:
        scenario, self.graph = network.scenario, network.graph
        n_places, among = len(scenario.locations), place_finder(scenario)
        self.durations = [link.duration or 0 for link in scenario.links]
        self.can_settle = network.costs.term[:, network.n_links :].T >= 0  # places by classes
        self.leaving: list[list[int]] = [[] for _ in range(n_places)]
        for link, tail in enumerate(self.graph.tail.tolist()):
            self.leaving[tail].append(link)
        link_index = {link.id: index for index, link in enumerate(scenario.links)}
        self.on_link: list[set[int]] = [set() for _ in scenario.links]
        self.on_journeys: set[int] = set()
        holding: list[set[int]] = [set() for _ in range(n_places)]
        for index, gate in enumerate(scenario.gates):
            if gate.links is not None:
                for name in gate.links:
                    self.on_link[link_index[name]].add(index)
            elif gate.via is not None:
                inside = among(gate.via)
                for link in np.flatnonzero(
                    inside[self.graph.tail] & ~inside[self.graph.head]
                ).tolist():
                    self.on_link[link].add(index)
            elif gate.destinations is not None:
                for place in np.flatnonzero(among(gate.destinations)):
                    holding[place].add(index)
            else:
                self.on_journeys.add(index)
        self.settled = [State(place, frozenset(gates)) for place, gates in enumerate(holding)]

    def counting_a_stay(self, state: State) -> set[int]:
        entered = self.settled[state.place].inside - state.inside
        return {*entered, *(self.on_journeys if state.arrived else ())}

    def may_strand(self, state: State) -> bool:
        return not self.can_settle[state.place].all() or bool(self.counting_a_stay(state))

    def options(self, state: State) -> Iterator[tuple[State, int, int, set[int]]]:
        """The next state, the arc, the duration and the gates of each."""
        n_links, through = len(self.durations), self.graph.through
        if self.can_settle[state.place].any():
            yield self.settled[state.place], n_links + state.place, 1, self.counting_a_stay(state)
        if state.may_wait:
            yield state, n_links + len(self.settled), 1, set()
        if through[state.place] or not state.arrived:
            for link in self.leaving[state.place]:
                head = int(self.graph.head[link])
                arrived = bool(self.on_journeys) or not through[head]
                after = State(head, state.inside & self.settled[head].inside, arrived)
                yield after, link, self.durations[link], self.on_link[link]


def explore(rules: Rules, n_gates: int, surprises: bool) -> tuple[list[State], Options]:
    """Every state, in an order in which links of no duration lead onward unless they circle."""
    states = list(rules.settled)
    number = {state: index for index, state in enumerate(states)}

    def meet(state: State) -> int:
        if state not in number:
            number[state] = len(states)
            states.append(state)
        return number[state]

    rows: list[tuple[int, int, int, int]] = []
    counted: list[tuple[int, int]] = []
    for tail, state in enumerate(states):
        if surprises and rules.may_strand(state):
            meet(state._replace(may_wait=True))
        for after, arc, duration, gates in rules.options(state):
            counted += [(len(rows), gate) for gate in gates]
            rows.append((tail, meet(after), arc, duration))
        if len(rows) > limits.PERIODS_TIMES_ARCS:
            cause = "their destinations overlap in too many ways to tell journeys apart; use fewer"
            raise ScenarioError(Problem(cause, "gates"))
    tails, heads, arcs, durations = np.array(rows, np.int64).reshape(-1, 4).T
    rank, circling = _onward_order(tails, heads, durations == 0, len(states))
    order = np.argsort(rank[tails], kind="stable")
    where = tuple(np.array(counted, np.int32).reshape(-1, 2).T)
    by_gate = sparse.csr_array((np.ones(len(counted)), where), shape=(len(rows), n_gates))
    options = Options(rank[tails], rank[heads], arcs, durations, circling, by_gate)
    return [states[i] for i in np.argsort(rank)], Options._make(each[order] for each in options)


def _onward_order(tail: Ints, head: Ints, instant: Flags, n_states: int) -> tuple[Ints, Flags]:
    """Each state's rank, and which options lie on a circle."""
    component = components(tail[instant], head[instant], n_states)
    circling = instant & (component[tail] == component[head])
    before, after = component[tail[instant & ~circling]], component[head[instant & ~circling]]
    depth = np.zeros(n_states, np.int64)
    while (depth[after] <= depth[before]).any():
        np.maximum.at(depth, after, depth[before] + 1)
    return np.argsort(np.argsort(depth[component], kind="stable")), circling


def digraph(tail: Ints, head: Ints, size: int) -> sparse.csr_array:
    ends = tail.astype(np.int32), head.astype(np.int32)
    return sparse.csr_array((np.ones(len(tail)), ends), shape=(size, size))


def components(tail: Ints, head: Ints, size: int) -> Ints:
    """A number for each vertex, the same for those that lie on a circle together."""
    return csgraph.connected_components(digraph(tail, head, size), connection="strong")[1]


def circles(tail: Ints, head: Ints, size: int) -> list[list[int]]:
    """The edges of some circles that share no vertex. There is one, if the graph has any."""
    component = components(tail, head, size)
    edges = np.flatnonzero(component[tail] == component[head])
    onward = dict(zip(tail[edges].tolist(), edges.tolist(), strict=True))
    found = []
    for vertex in {component[each]: each for each in onward}.values():
        walked: dict[int, int] = {}
        while vertex not in walked:
            walked[vertex] = onward[vertex]
            vertex = int(head[onward[vertex]])
        found.append(list(walked.values())[list(walked).index(vertex) :])
    return found
