"""The calendar as it is lived: each stretch's moves, up to the surprise that ends it.

Who lives what: sums over the people of each home and class, and their journeys.

Agents have each their own life. Flows do not say who is who, so in a `Crowd` all who meet at a node
go on in the same proportions. That is the split of greatest entropy, and under logit the true one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.moves import Moves, carry, expected
from equilibrium.calendar.states import components
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.routes import RouteSet

SOMEONE = 0.5
"""Logit gives every plan a share, so fewer people than this are nobody."""


class Lived:
    """The moves that are lived out, in one graph. The last stretch is lived to the end."""

    def __init__(self, networks: Sequence[Unrolled]) -> None:
        self.networks, self.calendar = networks, networks[0].calendar
        calendar, static = self.calendar, self.calendar.network
        untils = [*(each.first for each in networks[1:]), calendar.time.periods + 1]
        self.n_periods = [until - each.first for each, until in zip(networks, untils, strict=True)]
        self.n_moves = [
            int(each.moves.first[calendar.first_node(until)])
            for each, until in zip(networks, untils, strict=True)
        ]
        tail = self.join([each.moves.tail for each in networks])
        head = self.join([each.moves.head for each in networks])
        for network, before in zip(networks, offsets(self.n_moves), strict=False):
            # A surprise may give those on their way leave to wait, which is another node.
            now = np.arange(calendar.end + 1)
            now[network.positions.node] = network.start
            head[:before] = now[head[:before]]
        option = self.join([each.moves.option for each in networks])
        self.moves = Moves(
            np.searchsorted(tail, np.arange(calendar.end + 1)),
            *(tail, head, option, calendar.options.circling[option]),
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

    def join(self, by_move: Sequence[np.ndarray]) -> np.ndarray:
        """One value for each lived move, from one for each move of each stretch."""
        return np.concatenate([each[:n] for each, n in zip(by_move, self.n_moves, strict=True)])

    def join_periods(self, by_period: Sequence[Floats]) -> Floats:
        return np.concatenate([each[:n] for each, n in zip(by_period, self.n_periods, strict=True)])

    def falls(self, by_node: Sequence[Floats]) -> Floats:
        """For each lived move, how much less its stretch's value is after it than before."""
        with np.errstate(invalid="ignore"):  # infinite behind a ban, where nobody goes
            falls = [
                values[network.moves.tail] - values[network.moves.head]
                for network, values in zip(self.networks, by_node, strict=True)
            ]
        return np.nan_to_num(self.join(falls), posinf=0.0, neginf=0.0)

    def circled(self, flows: Floats) -> tuple[int, float] | None:
        """A place that people leave and come back to with no stay between, and how often."""
        moves, on_link = self.moves, self.is_link & (flows > 0)
        component = components(
            self.place[on_link], self.next_place[on_link], len(self.calendar.scenario.locations)
        )
        within = on_link & (component[self.place] == component[self.next_place])
        leaving = np.bincount(self.place[within], flows[within])
        shares = moves.shares(flows) * within
        for place in np.flatnonzero(leaving >= SOMEONE).tolist():
            returns = within & (self.next_place == place)
            cut = np.where(returns, moves.end, moves.head)
            chance = expected(moves._replace(head=cut), shares, returns.astype(float))
            leaves = within & (self.place == place)
            if (people := float(flows[leaves] @ chance[moves.head[leaves]])) >= SOMEONE:
                return place, people
        return None


Choices = Sequence[tuple[RouteSet, Ints]]
"""For each stretch, some plans and each person's number among them."""

FEWEST = 1e-6
MOST_JOURNEYS = 1_000_000
"""Under logit every journey has some people. A crowd lists the largest, down to `FEWEST`."""


class Journeys(NamedTuple):
    cohort: Ints
    leaving: Ints  # the node of the first link
    arriving: Ints  # the node of the stay, or of the last wait of someone who ends stranded
    stranded: Flags
    people: Floats


class Crowd:
    def __init__(self, lived: Lived, flows: Floats) -> None:
        self.lived, self.flows, self.shares = lived, flows, lived.moves.shares(flows)
        self.start, self.people = lived.networks[0].start, lived.networks[0].cohorts.people

    def total(self, gains: Floats) -> Floats:
        """For each cohort, the sum over its people's moves."""
        return self.people * expected(self.lived.moves, self.shares, gains)[self.start]

    def ever(self, which: Flags) -> Floats:
        """How many of each cohort make any of these moves."""
        moves = self.lived.moves
        until_then = moves._replace(head=np.where(which, moves.end, moves.head))
        return self.people * expected(until_then, self.shares, which.astype(float))[self.start]

    def journeys(self) -> Journeys:
        lived, moves, ends = self.lived, self.lived.moves, self._ends()
        node, quota = moves.tail[ends.col], MOST_JOURNEYS // len(self.start) + 1
        parts = []
        for cohort, (start, people) in enumerate(zip(self.start, self.people, strict=True)):
            supply = np.zeros(moves.end + 1)
            supply[start] = people
            stays = carry(moves, self.shares, supply) * lived.is_stay
            yet_to_leave = carry(moves, self.shares * lived.is_wait, supply)
            ready = supply + np.bincount(moves.head, stays + yet_to_leave, moves.end + 1)
            amounts = ready[ends.row] * ends.data
            kept = np.flatnonzero(amounts >= FEWEST)
            if len(kept) > quota:
                kept = kept[amounts[kept] >= np.partition(amounts[kept], -quota)[-quota]]
            columns = ends.row[kept], node[kept], lived.is_wait[ends.col[kept]], amounts[kept]
            parts.append((np.full(len(kept), cohort), *columns))
        return Journeys(*map(np.concatenate, zip(*parts, strict=True)))

    def _ends(self) -> sparse.coo_array:
        """Nodes by moves: the share of those ready at a node whose journey from it ends so."""
        lived, moves = self.lived, self.lived.moves
        is_last = lived.is_stay | (moves.head == moves.end)

        def by_node(which: Flags, columns: Ints, width: int) -> sparse.csr_array:
            entries = self.shares[which], (moves.tail[which], columns[which])
            return sparse.csr_array(entries, shape=(moves.end, width))

        onward = by_node(~is_last, moves.head, moves.end)
        ending = by_node(is_last, np.arange(len(is_last)), len(is_last))
        present = np.bincount(moves.tail, self.flows, moves.end)
        on_the_way, ends = by_node(lived.is_link, moves.head, moves.end), ending * 0.0
        while on_the_way.nnz:
            people = np.repeat(present, np.diff(on_the_way.indptr)) * on_the_way.data
            on_the_way.data[people < FEWEST] = 0.0
            on_the_way.eliminate_zeros()
            ends, on_the_way = ends + on_the_way @ ending, on_the_way @ onward
        return sparse.coo_array(ends)


class Lives:
    """Each distinct life, as a list of lived moves."""

    def __init__(self, lived: Lived, choices: Choices) -> None:
        self.lived, self.life_of = lived, np.zeros(len(choices[0][1]), np.int64)
        for plans, chosen in choices:
            _, sample, self.life_of = np.unique(self.life_of * plans.size + chosen, True, True)
        lives, made = [], []
        stretches = lived.networks, choices, lived.n_moves, offsets(lived.n_moves)[:-1]
        for network, (plans, chosen), n_lived, before in zip(*stretches, strict=True):
            lists = network.moves_of(plans.take(chosen[sample]))
            is_lived = lists.elements < n_lived
            lives.append(np.repeat(np.arange(len(sample)), np.diff(lists.start))[is_lived])
            made.append(before + lists.elements[is_lived])
        order = np.argsort(np.concatenate(lives), kind="stable")
        self.life, self.made = np.concatenate(lives)[order], np.concatenate(made)[order]
        self.cohort = choices[0][0].cohort[choices[0][1][sample]]
        self.count = np.bincount(self.life_of).astype(float)
        self.people = self._by_cohort(np.ones(len(sample)))

    def total(self, gains: Floats) -> Floats:
        return self._by_cohort(np.bincount(self.life, gains[self.made]))

    def ever(self, which: Flags) -> Floats:
        return self._by_cohort(np.bincount(self.life, which[self.made]) > 0)

    def _by_cohort(self, each: np.ndarray) -> Floats:
        n_cohorts = len(self.lived.networks[0].start)
        return np.bincount(self.cohort, self.count * each, n_cohorts).astype(float)

    def journeys(self) -> Journeys:
        lived, moves, made = self.lived, self.lived.moves, self.made
        ends = np.flatnonzero((lived.is_stay | (moves.head == moves.end))[made])
        links = np.flatnonzero(lived.is_link[made])
        journey, first = np.unique(np.searchsorted(ends, links), return_index=True)
        leaving, last, life = made[links[first]], made[ends[journey]], self.life[links[first]]
        nodes = moves.tail[leaving], moves.tail[last]
        return Journeys(self.cohort[life], *nodes, lived.is_wait[last], self.count[life])
