"""People as counts on each route, revised by a rule's kernel, so that any number cost the same.

Those on one route are exchangeable. The engine tells apart only the people who are followed, and
draws each one's part in every change from a generator of its own, which leaves the run as it is.
"""

from __future__ import annotations

import math

import numpy as np

from abm.rules import Revise
from abm.state import Changes, State, deal, hand_out
from equilibrium.arrays import Flags, Ints
from equilibrium.calendar.moves import as_elements, split, without_circles
from equilibrium.calendar.traffic import Traffic

SPARE_PLANS = 3
"""Plans are paired anew when there are this many times as many as the flows need."""


class CompiledEngine:
    counting_heads = False

    def __init__(self, revise: Revise, follow: int, seed: int) -> None:
        self._revise, self._follow = revise, follow
        self._plans: Ints = np.empty(0, np.int32)
        self.lots = np.random.default_rng([seed, 2])
        self.revisions = 0

    def add(self, state: State, people: Ints) -> None:
        if not len(self._plans):
            self._plans = deal(people, min(self._follow, people.sum()), self.lots)
        state.count(state.loads.flows + people)

    def reassign(self, state: State, changes: Changes) -> None:
        self._plans = hand_out(changes, state.loads.flows, self._plans, self.lots)
        state.change(changes)

    def revise(self, state: State, share: float, revising: Flags, rng: np.random.Generator) -> int:
        before = state.loads.flows.copy()
        taken = np.flatnonzero(before * revising)
        drawn = np.zeros_like(before)
        on_each = before[taken]
        drawn[taken] = rng.multivariate_hypergeometric(on_each, math.ceil(share * on_each.sum()))
        self.revisions += int(drawn.sum())
        changes = self._revise(state, drawn, rng)
        self._plans = hand_out(changes, before, self._plans, self.lots)
        return int(changes.people.sum())

    def routes_of(self, followed: Ints) -> Ints:
        return self._plans

    def read(self) -> Ints:
        return self._plans

    def write(self, state: State, plans: Ints) -> None:
        self._plans = plans


class PlanningEngine(CompiledEngine):
    """On a calendar, where people who change plans would soon have one each.

    Those who are in one place in one period are exchangeable from there on. So now and then their
    pasts and futures are paired anew, into few plans. That changes no flow.
    """

    def revise(self, state: State, share: float, revising: Flags, rng: np.random.Generator) -> int:
        moves, network = super().revise(state, share, revising, rng), state.network
        links = state.loads.volumes[: network.n_terms][network.costs.arc < network.n_links]
        needed = np.count_nonzero(links) + len(state.people)
        crowded = state.known.routes.size > SPARE_PLANS * needed + 100
        if moves and crowded and not state.unplaced.any():
            self._pair_anew(state)
        return moves

    def _pair_anew(self, state: State) -> None:
        traffic, cohort = Traffic.of(state.pattern()), state.loads.routes.cohort[self._plans]
        moves, start = traffic.network.moves, traffic.network.start
        flows = without_circles(moves, traffic.flows)
        lists, people = split(moves, flows, start, state.people.astype(float))
        numbers = state.know_only(as_elements(moves, lists), people.astype(np.int64))
        for each in np.unique(cohort):
            own, theirs = lists.cohort == each, cohort == each
            dealt = deal(people[own].astype(np.int64), theirs.sum(), self.lots)
            self._plans[theirs] = numbers[own][dealt]
