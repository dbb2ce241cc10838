"""The states that someone can be in, their options, and which gates count each option.

What all stretches of a scenario share: its states, its groups, and the numbers of its nodes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from equilibrium import limits
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.gates import place_finder
from equilibrium.network.network import Network
from equilibrium.scenario.scenario import Scenario
from equilibrium.scenario.timing import stretch_starts


class JourneyState(NamedTuple):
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
        self.settled = [
            JourneyState(place, frozenset(gates)) for place, gates in enumerate(holding)
        ]

    def counting_a_stay(self, state: JourneyState) -> set[int]:
        entered = self.settled[state.place].inside - state.inside
        return {*entered, *(self.on_journeys if state.arrived else ())}

    def may_strand(self, state: JourneyState) -> bool:
        return not self.can_settle[state.place].all() or bool(self.counting_a_stay(state))

    def options(self, state: JourneyState) -> Iterator[tuple[JourneyState, int, int, set[int]]]:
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
                after = JourneyState(head, state.inside & self.settled[head].inside, arrived)
                yield after, link, self.durations[link], self.on_link[link]


def explore(rules: Rules, n_gates: int, surprises: bool) -> tuple[list[JourneyState], Options]:
    """Every state, in an order in which links of no duration lead onward unless they circle."""
    states = list(rules.settled)
    number = {state: index for index, state in enumerate(states)}

    def meet(state: JourneyState) -> int:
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


class Positions(NamedTuple):
    """Where people are as a stretch begins. Those on a link are at the node where it ends."""

    period: int
    node: Ints
    people: Floats
    used: Floats  # how many each gate has counted so far


class Calendar:
    """Nodes are numbered by period, then group, then state. Every plan leads to the node `end`."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.time is None:
            raise ScenarioError("this needs a scenario with [time]")
        self.scenario, self.time, self.network = scenario, scenario.time, scenario.network
        self.firsts = stretch_starts(scenario)
        self.surprises = {self.time.period_of(e) for e in scenario.events if not e.foreseen}
        self.rules = Rules(self.network)
        self.states, self.options = explore(self.rules, len(scenario.gates), bool(self.surprises))
        self.state_number = {state: index for index, state in enumerate(self.states)}
        self.place = np.array([state.place for state in self.states])

        cohorts, gates = self.network.cohorts, self.network.gates
        traits = np.column_stack((cohorts.klass, gates.origins[:, cohorts.origin].T))
        _, member, self.group = np.unique(traits, True, True, axis=0)
        self.klass = cohorts.klass[member]
        self.counts: Flags = (
            gates.classes[:, self.klass] & gates.origins[:, cohorts.origin[member]]
        ).T
        """Groups by gates."""
        self.shape = self.time.periods, len(member), len(self.states)
        self.end = self.first_node(self.time.periods + 1)

    @property
    def start(self) -> Positions:
        """Everyone at home, with a position for each of the scenario's cohorts."""
        cohorts = self.network.cohorts
        homes = [self.state_number[self.rules.settled[place]] for place in cohorts.origin]
        node = self.node(1, self.group, np.array(homes))
        return Positions(1, node, cohorts.people, np.zeros(len(self.scenario.gates)))

    def node(self, period: Ints | int, group: Ints, state: Ints) -> Ints:
        _, n_groups, n_states = self.shape
        return np.minimum(((period - 1) * n_groups + group) * n_states + state, self.end)

    def first_node(self, period: int) -> int:
        return (period - 1) * self.shape[1] * self.shape[2]

    def locate(self, node: Ints) -> tuple[Ints, Ints, Ints]:
        """The period, the group and the state."""
        period, group, state = np.unravel_index(node, self.shape)
        return period + 1, group, state

    def next_surprise(self, period: int) -> int:
        """The period after the last, if there is none."""
        return min((each for each in self.firsts if each > period), default=self.time.periods + 1)

    def allowed_to_wait(self, node: Ints) -> Ints:
        period, group, state = self.locate(node)
        waiting = [self.state_number[self.states[each]._replace(may_wait=True)] for each in state]
        return self.node(period, group, np.array(waiting, np.int64))

    def refuse_circles(self) -> None:
        """Logit gives every plan a share, and with such a circle there is no end to them."""
        network, links = self.network, self.scenario.links
        graph = network.graph
        instant = (np.array(self.rules.durations) == 0) & graph.through[graph.head]
        for klass in np.unique(self.klass):
            own = np.flatnonzero(instant & (network.costs.term[klass, : network.n_links] >= 0))
            for circle in circles(graph.tail[own], graph.head[own], len(graph.through)):
                names = " > ".join(repr(links[link].id) for link in own[circle])
                cause = (
                    f"the links {names} take no time and form a circle, so under logit people "
                    "would go round and round; give one of them a duration, or use best response"
                )
                first = int(own[circle[0]])
                raise ScenarioError(Problem(cause, "links", first, links[first].id, "duration"))
