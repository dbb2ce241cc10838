"""What all stretches of a scenario share: its states, its groups, and the numbers of its nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.calendar.states import Rules, circles, explore
from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.scenario import Scenario
from equilibrium.scenario.timing import stretch_starts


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
