"""What came to pass: each stretch's moves up to the surprise that ends it, and who made them.

`RealisedMoves` joins the stretches into one graph. Two classes then follow the people of each home
and class through it, with the same methods `total`, `ever` and `journeys`:

- `AgentTrajectories` reads each agent's own plans.
- `FlowTrajectories` has only flows, which do not say who is who. All who meet at a node go on in
  the same proportions. That is the split of greatest entropy, and under logit the true one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.moves import Moves, expected_sums, propagate
from equilibrium.calendar.states import components
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.routes import RouteSet

LEAST_ROUND_TRIPS = 0.5
"""Logit gives every plan a share, so fewer round trips than this count as none."""
SMALLEST_JOURNEY = 1e-6
MOST_JOURNEYS = 1_000_000
"""Under logit every journey has some people, so only the largest are listed."""


ChosenPlans = Sequence[tuple[RouteSet, Ints]]
"""For each stretch, some plans and the number of each person's plan among them.

The number is −1 for someone who is not in that stretch, since a surprise changed the inflow.
"""


class Appearances(NamedTuple):
    """The people who were there at the start or appeared later, as columns."""

    cohort: Ints  # Their home and class, as a cohort of the static network.
    node: Ints
    people: Floats


class RealisedMoves:
    """The realised moves of all stretches in one graph. The last stretch is realised to the end.

    Attributes
    ----------
    networks, calendar
        The network of each stretch, and the last one's calendar, which knows most of the events.
    n_periods, n_moves
        For each stretch, how many of its periods and moves are realised. They are its first ones.
    moves
        The joined graph. Its moves have no elements.
    period, klass, arc, duration, place, next_place
        For each move: when it starts, who makes it, its static arc, its length and its two ends.
    is_link, is_stay, is_wait
        Whether each move travels a link, stays at a location, or waits stranded.
    appears
        For each stretch, whether the people of each cohort enter the graph in it.
    appearances
        Where and when people entered the graph.
    """

    def __init__(self, networks: Sequence[Unrolled]) -> None:
        self.networks, self.calendar = networks, networks[-1].calendar
        calendar, static = self.calendar, self.calendar.network
        ends = [*(each.first for each in networks[1:]), calendar.time.periods + 1]
        self.n_periods = [end - each.first for each, end in zip(networks, ends, strict=True)]
        self.n_moves = [
            int(each.lean_moves.first[calendar.first_node(end)])
            for each, end in zip(networks, ends, strict=True)
        ]
        tail = self.join([each.lean_moves.tail for each in networks])
        head = self.join([each.lean_moves.head for each in networks])
        for network, before in zip(networks, offsets(self.n_moves), strict=False):
            # A surprise may give those on their way leave to wait, which is another node.
            now = np.arange(calendar.end + 1)
            carried = network.positions.home < 0
            now[network.positions.node[carried]] = network.start[carried]
            head[:before] = now[head[:before]]
        option = self.join([each.lean_moves.option for each in networks])
        self.moves = Moves(
            np.searchsorted(tail, np.arange(calendar.end + 1)),
            *(tail, head, option, calendar.options.on_cycle[option]),
            networks[0].staying.take(np.empty(0, int)),
            len(calendar.states),
        )
        self.period, group, _ = calendar.locate(tail)
        self.klass, self.arc = calendar.klass[group], calendar.options.arc[option]
        self.is_link = self.arc < static.n_links
        self.is_wait = self.arc == static.costs.term.shape[1]
        self.is_stay = ~self.is_link & ~self.is_wait
        self.duration = calendar.options.duration[option]
        self.place = calendar.place[calendar.options.tail[option]]
        self.next_place = calendar.place[calendar.options.head[option]]
        # The last stretch counts to the end, even in a run that has not reached a later surprise.
        self.appears = [*(each.appears for each in networks[:-1]), networks[-1].positions.home >= 0]
        parts = [
            [column[appears] for column in (each.positions.home, each.start, each.cohorts.people)]
            for each, appears in zip(networks, self.appears, strict=True)
        ]
        self.appearances = Appearances(*map(np.concatenate, zip(*parts, strict=True)))

    def by_cohort(self, cohort: Ints, values: Floats) -> Floats:
        """Add up `values` for each cohort of the static network."""
        return np.bincount(cohort, values, len(self.calendar.group)).astype(float)

    def join(self, by_move: Sequence[np.ndarray]) -> np.ndarray:
        """Return a value for each realised move, given one for each move of each stretch."""
        return np.concatenate([each[:n] for each, n in zip(by_move, self.n_moves, strict=True)])

    def join_periods(self, by_period: Sequence[Floats]) -> Floats:
        """Return a row for each period, given one for each period that each stretch planned."""
        return np.concatenate([each[:n] for each, n in zip(by_period, self.n_periods, strict=True)])

    def value_drops(self, by_node: Sequence[Floats]) -> Floats:
        """Return the value before each realised move less that after, in its own stretch."""
        with np.errstate(invalid="ignore"):  # Values are infinite behind a ban, where nobody goes.
            falls = [
                values[network.lean_moves.tail] - values[network.lean_moves.head]
                for network, values in zip(self.networks, by_node, strict=True)
            ]
        return np.nan_to_num(self.join(falls), posinf=0.0, neginf=0.0)

    def round_trips(self, flows: Floats) -> tuple[int, float] | None:
        """Return a place that people leave and return to without a stay, and how many do."""
        moves, on_link = self.moves, self.is_link & (flows > 0)
        component = components(
            self.place[on_link], self.next_place[on_link], len(self.calendar.scenario.locations)
        )
        within = on_link & (component[self.place] == component[self.next_place])
        leaving = np.bincount(self.place[within], flows[within])
        shares = moves.shares(flows) * within
        for place in np.flatnonzero(leaving >= LEAST_ROUND_TRIPS).tolist():
            returns = within & (self.next_place == place)
            cut = np.where(returns, moves.end, moves.head)
            chance = expected_sums(moves._replace(head=cut), shares, returns.astype(float))
            leaves = within & (self.place == place)
            if (people := float(flows[leaves] @ chance[moves.head[leaves]])) >= LEAST_ROUND_TRIPS:
                return place, people
        return None


class Journeys(NamedTuple):
    """Journeys as columns. A journey runs from a first link to the next stay."""

    cohort: Ints  # The travellers' home and class, as a cohort of the static network.
    leaving: Ints  # The node of the first link.
    arriving: Ints  # The node of the stay, or of the last wait of someone who ends stranded.
    stranded: Flags
    people: Floats


class FlowTrajectories:
    """The people behind some flows, if all who meet at a node go on in the same proportions."""

    def __init__(self, realised: RealisedMoves, flows: Floats) -> None:
        self.realised, self.flows, self.shares = realised, flows, realised.moves.shares(flows)
        self.people = self._by_cohort(np.ones(realised.moves.end + 1))

    def total(self, gains: Floats) -> Floats:
        """Return, for each cohort, the sum of `gains` over the moves that its people make."""
        return self._by_cohort(expected_sums(self.realised.moves, self.shares, gains))

    def ever(self, which: Flags) -> Floats:
        """Return how many of each cohort make at least one of the moves `which`."""
        moves = self.realised.moves
        until_then = moves._replace(head=np.where(which, moves.end, moves.head))
        return self._by_cohort(expected_sums(until_then, self.shares, which.astype(float)))

    def arrivals(self) -> Floats:
        """Return the people on each move for whom it is the stay that ends a journey."""
        realised, moves = self.realised, self.realised.moves
        off_a_link = np.bincount(moves.head, self.flows * realised.is_link, moves.end + 1)
        waits = propagate(moves, self.shares * realised.is_wait, off_a_link.astype(float))
        travellers = off_a_link + np.bincount(moves.head, waits, moves.end + 1)
        return travellers[moves.tail] * self.shares * realised.is_stay

    def _by_cohort(self, by_node: Floats) -> Floats:
        """Add up, over the people of each cohort, the value of the node at which they appear."""
        cohort, node, people = self.realised.appearances
        return self.realised.by_cohort(cohort, people * by_node[node])

    def journeys(self) -> Journeys:
        """Return each cohort's largest journeys, down to `SMALLEST_JOURNEY` people."""
        realised, moves, ends = self.realised, self.realised.moves, self._ends()
        node, quota = moves.tail[ends.col], MOST_JOURNEYS // len(self.people) + 1
        parts = []
        home, start, people = realised.appearances
        for cohort in range(len(self.people)):
            own = home == cohort
            supply = np.bincount(start[own], people[own], moves.end + 1).astype(float)
            stays = propagate(moves, self.shares, supply) * realised.is_stay
            yet_to_leave = propagate(moves, self.shares * realised.is_wait, supply)
            ready = supply + np.bincount(moves.head, stays + yet_to_leave, moves.end + 1)
            amounts = ready[ends.row] * ends.data
            kept = np.flatnonzero(amounts >= SMALLEST_JOURNEY)
            if len(kept) > quota:
                kept = kept[amounts[kept] >= np.partition(amounts[kept], -quota)[-quota]]
            columns = ends.row[kept], node[kept], realised.is_wait[ends.col[kept]], amounts[kept]
            parts.append((np.full(len(kept), cohort), *columns))
        return Journeys(*map(np.concatenate, zip(*parts, strict=True)))

    def _ends(self) -> sparse.coo_array:
        """Return nodes by moves: the share at a node who set out and end their journey so."""
        realised, moves = self.realised, self.realised.moves
        is_last = realised.is_stay | (moves.head == moves.end)

        def by_node(which: Flags, columns: Ints, width: int) -> sparse.csr_array:
            entries = self.shares[which], (moves.tail[which], columns[which])
            return sparse.csr_array(entries, shape=(moves.end, width))

        onward = by_node(~is_last, moves.head, moves.end)
        ending = by_node(is_last, np.arange(len(is_last)), len(is_last))
        present = np.bincount(moves.tail, self.flows, moves.end)
        on_the_way, ends = by_node(realised.is_link, moves.head, moves.end), ending * 0.0
        while on_the_way.nnz:
            people = np.repeat(present, np.diff(on_the_way.indptr)) * on_the_way.data
            on_the_way.data[people < SMALLEST_JOURNEY] = 0.0
            on_the_way.eliminate_zeros()
            ends, on_the_way = ends + on_the_way @ ending, on_the_way @ onward
        return sparse.coo_array(ends)


class AgentTrajectories:
    """The distinct trajectories of the agents, each as a list of realised moves.

    Attributes
    ----------
    trajectory_of
        The trajectory of each person.
    made, trajectory
        The moves of all trajectories in order, and the trajectory to which each belongs.
    cohort, count
        The cohort of each trajectory, and how many people follow it. People who were expected but
        never appeared have an empty one, and are not counted.
    people
        The number of people in each cohort.
    """

    def __init__(self, realised: RealisedMoves, choices: ChosenPlans) -> None:
        self.realised, self.trajectory_of = realised, np.zeros(len(choices[0][1]), np.int64)
        for plans, chosen in choices:
            _, sample, self.trajectory_of = np.unique(
                self.trajectory_of * (plans.size + 1) + chosen + 1, True, True
            )
        trajectories, made, home = [], [], np.full(len(sample), -1)
        stretches = realised.networks, choices, realised.n_moves, offsets(realised.n_moves)[:-1]
        for appears, network, (plans, chosen), n_realised, before in zip(
            realised.appears, *stretches, strict=True
        ):
            present = np.flatnonzero(chosen[sample] >= 0)
            lists = network.moves_of(plans.take(chosen[sample[present]]))
            appear = appears[lists.cohort]
            home[present[appear]] = network.positions.home[lists.cohort[appear]]
            is_realised = lists.elements < n_realised
            trajectories.append(np.repeat(present, np.diff(lists.start))[is_realised])
            made.append(before + lists.elements[is_realised])
        order = np.argsort(np.concatenate(trajectories), kind="stable")
        self.trajectory, self.made = (
            np.concatenate(trajectories)[order],
            np.concatenate(made)[order],
        )
        self.cohort = np.maximum(home, 0)
        self.count = np.bincount(self.trajectory_of).astype(float) * (home >= 0)
        self.people = self._by_cohort(np.ones(len(sample)))

    def total(self, gains: Floats) -> Floats:
        """Return, for each cohort, the sum of `gains` over the moves that its people make."""
        return self._by_cohort(np.bincount(self.trajectory, gains[self.made], len(self.count)))

    def ever(self, which: Flags) -> Floats:
        """Return how many of each cohort make at least one of the moves `which`."""
        return self._by_cohort(np.bincount(self.trajectory, which[self.made], len(self.count)) > 0)

    def _by_cohort(self, each: np.ndarray) -> Floats:
        return self.realised.by_cohort(self.cohort, self.count * each)

    def arrivals(self) -> Floats:
        """Return the people on each move for whom it is the stay that ends a journey."""
        is_stay, (_, last, trajectory) = self.realised.is_stay, self._journey_ends()
        return np.bincount(last, self.count[trajectory], len(is_stay)).astype(float) * is_stay

    def journeys(self) -> Journeys:
        """Return every journey of every trajectory."""
        moves, (leaving, last, trajectory) = self.realised.moves, self._journey_ends()
        nodes = moves.tail[leaving], moves.tail[last]
        return Journeys(
            self.cohort[trajectory], *nodes, self.realised.is_wait[last], self.count[trajectory]
        )

    def _journey_ends(self) -> tuple[Ints, Ints, Ints]:
        """Return the first move, the last move and the trajectory of every journey."""
        realised, moves, made = self.realised, self.realised.moves, self.made
        ends = np.flatnonzero((realised.is_stay | (moves.head == moves.end))[made])
        links = np.flatnonzero(realised.is_link[made])
        journey, first = np.unique(np.searchsorted(ends, links), return_index=True)
        return made[links[first]], made[ends[journey]], self.trajectory[links[first]]
