"""The `Calendar`: what all stretches of a scenario share.

A gate may count a whole journey, such as one that ends in a country that it did not start in. So a
place alone does not say what a move costs, and a state adds what the gates need to know. This
module finds every state that can be reached and its options, divides people into groups, and
numbers the nodes. It ends with the graph routines that find cycles of links of no duration.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from equilibrium import limits
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.gates import place_finder
from equilibrium.network.graph import populations
from equilibrium.network.network import Network
from equilibrium.results.events import Trigger, periods_of
from equilibrium.scenario.inflow import expected_inflow
from equilibrium.scenario.scenario import Scenario
from equilibrium.scenario.timing import stretch_starts, waiting_events, with_dates


class Calendar:
    """The states, options, groups and node numbers of a scenario with `[time]`.

    Nodes are numbered by period, then group, then state. Every plan leads to the last node, `end`.

    Agents are whole people. They give each cohort's rounded population as `whole`, and the inflow
    is then rounded to match. A calendar `like` this one, of the same scenario at other parameters,
    lends its states and options.

    Attributes
    ----------
    scenario, time, network
        The scenario, its `[time]`, and its static network, which is that of a single period.
    written, triggered
        The scenario as it was given, and what has set off its events so far, by their index. In
        `scenario` those events have their dates.
    first_periods
        The first period of each stretch that is known so far.
    rules, states, options
        The rules of a journey, every state that they can reach, and the options of those states.
    state_number, place
        The number of each state, and its location.
    group
        The group of each cohort of the static network.
    population, home_state
        For each such cohort, the exact number there at the start, and the state in which they are.
    klass
        The class of each group.
    counts
        Groups by gates: whether the gate counts people of that group.
    shape
        The numbers of periods, groups and states.
    end
        The node after the last period.
    """

    def __init__(
        self, scenario: Scenario, whole: Ints | Floats | None = None, like: Calendar | None = None
    ) -> None:
        if scenario.time is None:
            raise ScenarioError("this needs a scenario with [time]")
        self.scenario, self.time, self.network = scenario, scenario.time, scenario.network
        self.written = scenario
        self.triggered: Mapping[int, Trigger] = {}
        self.first_periods = stretch_starts(scenario)
        self._may_surprise: bool = bool(self.surprises or waiting_events(scenario))
        self.rules: JourneyRules
        self.states: list[JourneyState]
        self.options: Options
        if like and like._may_surprise == self._may_surprise:
            self.rules, self.states, self.options = like.rules, like.states, like.options
        else:
            self.rules = JourneyRules(self.network)
            self.states, self.options = _reachable_states(
                self.rules, len(scenario.gates), self._may_surprise
            )
        self.state_number = {state: index for index, state in enumerate(self.states)}
        self.place = np.array([state.place for state in self.states])

        cohorts, gates = self.network.cohorts, self.network.gates
        group_keys = np.column_stack((cohorts.klass, gates.origins[:, cohorts.origin].T))
        _, member, self.group = np.unique(group_keys, True, True, axis=0)
        self.klass = cohorts.klass[member]
        self.counts: Flags = (
            gates.classes[:, self.klass] & gates.origins[:, cohorts.origin[member]]
        ).T
        self.shape = self.time.periods, len(member), len(self.states)
        self.end = self.first_node(self.time.periods + 1)
        self.population = populations(scenario)[cohorts.klass, cohorts.origin]
        self.home_state = np.array(
            [self.state_number[self.rules.settled[place]] for place in cohorts.origin]
        )
        self._whole = whole

    def after(self, triggered: Mapping[int, Trigger]) -> Calendar:
        """Return a calendar in which just these events are set off. Its numbering is the same."""
        later = copy(self)
        later.triggered = dict(triggered)
        later.scenario = with_dates(self.written, periods_of(self.written, triggered))
        later.first_periods = stretch_starts(later.scenario)
        return later

    @property
    def surprises(self) -> set[int]:
        """The periods in which a surprise comes, which are those of every stretch but the first."""
        return set(self.first_periods[1:])

    @property
    def start(self) -> Positions:
        """The first positions: everyone at home, in the period in which they are first there."""
        return self.newcomers(1)

    def inflow(self, first: int) -> Floats:
        """Return periods by cohorts: the people who appeared before `first`, and are then due."""
        people = expected_inflow(self.scenario, self.network.cohorts, first)
        if self._whole is None:
            return people
        # Making up half of the population's rounding keeps the running total within one person,
        # whether the population is counted in it or not.
        so_far = np.rint(people.cumsum(axis=0) - (self._whole - self.population) / 2)
        return np.diff(so_far + 0.0, axis=0, prepend=0.0)

    def newcomers(self, first: int) -> Positions:
        """Return the people who are expected in period `first` to appear then or later.

        They are in order of period, and then of home. Those of period 1 include the population.
        """
        people = self.inflow(first)
        people[0] += self.population if self._whole is None else self._whole
        are_some = people > 0
        are_some[0] |= self.population > 0
        are_some[: first - 1] = False
        earlier, home = np.nonzero(are_some)
        node = self.node(earlier + 1, self.group[home], self.home_state[home])
        return Positions(first, node, people[are_some], np.zeros(len(self.scenario.gates)), home)

    def with_newcomers(self, period: int, node: Ints, people: Floats, used: Floats) -> Positions:
        """Return the positions at a surprise: `people` at each `node`, then those yet to appear."""
        new = self.newcomers(period)
        home = np.append(np.full(len(node), -1), new.home)
        return Positions(
            period, np.append(node, new.node), np.append(people, new.people), used, home
        )

    def node(self, period: Ints | int, group: Ints, state: Ints) -> Ints:
        """Return the numbers of nodes. A period after the last gives `end`."""
        _, n_groups, n_states = self.shape
        return np.minimum(((period - 1) * n_groups + group) * n_states + state, self.end)

    def first_node(self, period: int) -> int:
        """Return the lowest number of a node in `period`."""
        return (period - 1) * self.shape[1] * self.shape[2]

    def locate(self, node: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the period, the group and the state of each node."""
        period, group, state = np.unravel_index(node, self.shape)
        return period + 1, group, state

    def next_surprise(self, period: int) -> int:
        """Return the first period of the next stretch, or else the period after the last."""
        return min(
            (each for each in self.first_periods if each > period), default=self.time.periods + 1
        )

    def allowed_to_wait(self, node: Ints) -> Ints:
        """Return the nodes that differ from these only in that people may wait there stranded."""
        period, group, state = self.locate(node)
        waiting = [self.state_number[self.states[each]._replace(may_wait=True)] for each in state]
        return self.node(period, group, np.array(waiting, np.int64))

    def refuse_cycles(self) -> None:
        """Raise `ScenarioError` if links of no duration form a cycle.

        Logit gives every plan a share, and such a cycle makes infinitely many plans.
        """
        network, links = self.network, self.scenario.links
        graph = network.graph
        instant = (np.array(self.rules.durations) == 0) & graph.through[graph.head]
        for klass in np.unique(self.klass):
            own = np.flatnonzero(instant & (network.costs.term[klass, : network.n_links] >= 0))
            for cycle in find_cycles(graph.tail[own], graph.head[own], len(graph.through)):
                names = " > ".join(repr(links[link].id) for link in own[cycle])
                cause = (
                    f"the links {names} take no time and form a circle, so under logit people "
                    "would go round and round; give one of them a duration, or use best response"
                )
                first = int(own[cycle[0]])
                raise ScenarioError(Problem(cause, "links", first, links[first].id, "duration"))


class Positions(NamedTuple):
    """Where people are as a stretch begins. Those on a link are at the node where it ends.

    Those who are yet to appear are at home in the period in which they are expected. Each has a
    position apart from those carried over from the stretch before, even at the same node.
    """

    period: int  # The first period of the stretch.
    node: Ints
    people: Floats  # How many are at each of those nodes.
    used: Floats  # How many people each of the scenario's gates has counted so far.
    home: Ints  # The static cohort of those who appear there, or −1 for those carried over.


class JourneyState(NamedTuple):
    """A place, and what gates and `through` need to know of the journey that led there.

    Attributes
    ----------
    place
        The number of the location.
    inside
        The gates with `destinations` that this journey has never been outside. They do not count a
        stay at its end, since nobody has entered.
    arrived
        Whether the person came by a link and has not stayed since. It is set only where that
        matters: if a gate counts every journey, or people cannot pass through the place.
    may_wait
        Whether a surprise has left the person allowed to wait here, stranded.
    for_good
        Whether the person has stayed at this place, which is `final`, and so can never leave.
    """

    place: int
    inside: frozenset[int]
    arrived: bool = False
    may_wait: bool = False
    for_good: bool = False


class Options(NamedTuple):
    """The options of all states, in the order of their states and with staying first.

    An option's `arc` is that of the static network: the links, then a stay at each location.
    Waiting is one more arc after those.
    """

    tail: Ints  # The state before.
    head: Ints  # The state after.
    arc: Ints
    duration: Ints  # In periods.
    on_cycle: Flags  # Whether it lies on a cycle of links of no duration.
    gates: sparse.csr_array  # Options by the gates that count them, for some class and home.


class JourneyRules:
    """The options that the scenario's links and gates give to someone in a state.

    Attributes
    ----------
    durations, on_link
        For each link, its duration and the gates that count those who enter it.
    leaving
        For each place, the links that leave it.
    can_settle
        Places by classes: whether the class has a utility there.
    on_journeys
        The gates that count every journey, wherever it ends.
    settled
        For each place, the state of someone who starts or appears there.
    after_stay
        The same, once they have stayed for a period. It differs only at a `final` place.
    """

    def __init__(self, network: Network) -> None:
        scenario, self.graph = network.scenario, network.graph
        n_places, among = len(scenario.locations), place_finder(scenario)
        self.durations = [link.duration or 0 for link in scenario.links]
        self.can_settle = network.costs.term[:, network.n_links :].T >= 0
        self.leaving: list[list[int]] = [[] for _ in range(n_places)]
        for link, tail in enumerate(self.graph.tail.tolist()):
            self.leaving[tail].append(link)
        link_index = {link.id: index for index, link in enumerate(scenario.links)}
        self.on_link: list[set[int]] = [set() for _ in scenario.links]
        self.on_journeys: set[int] = set()
        destination_of: list[set[int]] = [set() for _ in range(n_places)]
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
                    destination_of[place].add(index)
            else:
                self.on_journeys.add(index)
        self.settled = [
            JourneyState(place, frozenset(gates)) for place, gates in enumerate(destination_of)
        ]
        self.after_stay = [
            state._replace(for_good=bool(location.final))
            for state, location in zip(self.settled, scenario.locations, strict=True)
        ]

    def gates_on_stay(self, state: JourneyState) -> set[int]:
        """Return the gates that count someone who ends a journey by staying in this state."""
        entered = self.settled[state.place].inside - state.inside
        return {*entered, *(self.on_journeys if state.arrived else ())}

    def may_strand(self, state: JourneyState) -> bool:
        """Return whether a surprise could leave someone in this state unable to stay."""
        if state.for_good:
            return False
        return not self.can_settle[state.place].all() or bool(self.gates_on_stay(state))

    def options(self, state: JourneyState) -> Iterator[tuple[JourneyState, int, int, set[int]]]:
        """Yield the next state, the arc, the duration and the gates of each option."""
        n_links, through = len(self.durations), self.graph.through
        if self.can_settle[state.place].any():
            yield self.after_stay[state.place], n_links + state.place, 1, self.gates_on_stay(state)
        if state.may_wait:
            yield state, n_links + len(self.settled), 1, set()
        if not state.for_good and (through[state.place] or not state.arrived):
            for link in self.leaving[state.place]:
                head = int(self.graph.head[link])
                arrived = bool(self.on_journeys) or not through[head]
                after = JourneyState(head, state.inside & self.settled[head].inside, arrived)
                yield after, link, self.durations[link], self.on_link[link]


def _reachable_states(
    rules: JourneyRules, n_gates: int, surprises: bool
) -> tuple[list[JourneyState], Options]:
    """Find every state and its options by breadth-first search.

    The states are ordered so that a link of no duration leads to a later one, unless it lies on a
    cycle. The passes over moves rely on that.
    """
    states = list(rules.settled)
    number = {state: index for index, state in enumerate(states)}

    def number_of(state: JourneyState) -> int:
        if state not in number:
            number[state] = len(states)
            states.append(state)
        return number[state]

    rows: list[tuple[int, int, int, int]] = []
    counted: list[tuple[int, int]] = []
    for tail, state in enumerate(states):
        if surprises and rules.may_strand(state):
            number_of(state._replace(may_wait=True))
        for after, arc, duration, gates in rules.options(state):
            counted += [(len(rows), gate) for gate in gates]
            rows.append((tail, number_of(after), arc, duration))
        if len(rows) > limits.PERIODS_TIMES_ARCS:
            cause = "their destinations overlap in too many ways to tell journeys apart; use fewer"
            raise ScenarioError(Problem(cause, "gates"))
    tails, heads, arcs, durations = np.array(rows, np.int64).reshape(-1, 4).T
    rank, on_cycle = _topological_order(tails, heads, durations == 0, len(states))
    order = np.argsort(rank[tails], kind="stable")
    where = tuple(np.array(counted, np.int32).reshape(-1, 2).T)
    by_gate = sparse.csr_array((np.ones(len(counted)), where), shape=(len(rows), n_gates))
    options = Options(rank[tails], rank[heads], arcs, durations, on_cycle, by_gate)
    return [states[i] for i in np.argsort(rank)], Options._make(each[order] for each in options)


def _topological_order(tail: Ints, head: Ints, instant: Flags, n_states: int) -> tuple[Ints, Flags]:
    """Return each state's rank along the `instant` options, and which options lie on a cycle."""
    component = components(tail[instant], head[instant], n_states)
    on_cycle = instant & (component[tail] == component[head])
    before, after = component[tail[instant & ~on_cycle]], component[head[instant & ~on_cycle]]
    depth = np.zeros(n_states, np.int64)
    while (depth[after] <= depth[before]).any():
        np.maximum.at(depth, after, depth[before] + 1)
    return np.argsort(np.argsort(depth[component], kind="stable")), on_cycle


def digraph(tail: Ints, head: Ints, size: int) -> sparse.csr_array:
    """Return the adjacency matrix of a graph with `size` vertices, as scipy's routines take it."""
    ends = tail.astype(np.int32), head.astype(np.int32)
    return sparse.csr_array((np.ones(len(tail)), ends), shape=(size, size))


def components(tail: Ints, head: Ints, size: int) -> Ints:
    """Return the number of each vertex's strongly connected component."""
    return csgraph.connected_components(digraph(tail, head, size), connection="strong")[1]


def find_cycles(tail: Ints, head: Ints, size: int) -> list[list[int]]:
    """Return the edges of some cycles that share no vertex: at least one, if the graph has any."""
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
