"""The calendar as it is lived: each stretch's moves, up to the surprise that ends it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from equilibrium.arrays import Floats, offsets
from equilibrium.calendar.moves import Moves, expected
from equilibrium.calendar.states import components
from equilibrium.calendar.unrolled import Unrolled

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
