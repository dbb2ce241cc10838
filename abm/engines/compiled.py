"""People as counts on each route, revised by a rule's kernel, so that any number cost the same.

Those on one route are exchangeable. The engine tells apart only the people who are followed, and
draws each one's part in every change from a generator of its own, which leaves the run as it is.
"""

from __future__ import annotations

import math

import numpy as np

from abm.rules import Revise
from abm.state.changes import Changes, deal, hand_out
from abm.state.current import State
from equilibrium.arrays import Flags, Ints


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
