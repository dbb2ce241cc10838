"""The compiled engine, in which people are counts on each route, so any number cost the same.

Those on one route are exchangeable. The engine tracks only the people who are followed. It draws
their part in every change from a separate generator, so following them does not change the run.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from abm.known_routes import GONE
from abm.loads import Changes
from abm.sampling import assign_changes, deal_routes, sample_routes
from abm.state import RunState
from equilibrium.arrays import Flags, Ints
from equilibrium.calendar.moves import as_elements, decompose_into_plans, without_cycles
from equilibrium.calendar.traffic import Traffic

Revise = Callable[[RunState, Ints, np.random.Generator], Changes]
"""A rule for a crowd: it lets so many on each known route revise, and updates the loads."""
SPARE_PLANS = 3
"""Plans are paired anew once there are this many times as many as the flows need."""


class CompiledEngine:
    """An `Engine` that hands counts of revisers to a rule's kernel."""

    changing_population = False

    def __init__(self, revise: Revise, follow: int, seed: int) -> None:
        self._revise, self._follow = revise, follow
        self._plans: Ints = np.empty(0, np.int32)
        self.assignment_rng = np.random.default_rng([seed, 2])
        self.revisions = 0

    def add(self, state: RunState, people: Ints) -> None:
        if not len(self._plans):
            self._plans = sample_routes(
                people, min(self._follow, people.sum()), self.assignment_rng
            )
        state.count(state.loads.flows + people)

    def reassign(self, state: RunState, changes: Changes) -> None:
        self._plans = assign_changes(changes, state.loads.flows, self._plans, self.assignment_rng)
        state.change(changes)

    def revise(
        self, state: RunState, share: float, revising: Flags, rng: np.random.Generator
    ) -> int:
        """Give a turn to a `share` of the people on the `revising` routes; count who moved."""
        before = state.loads.flows.copy()
        taken = np.flatnonzero(before * revising)
        drawn = np.zeros_like(before)
        on_each = before[taken]
        drawn[taken] = rng.multivariate_hypergeometric(on_each, math.ceil(share * on_each.sum()))
        self.revisions += int(drawn.sum())
        changes = self._revise(state, drawn, rng)
        self._plans = assign_changes(changes, before, self._plans, self.assignment_rng)
        return int(changes.people.sum())

    def recount(self, state: RunState) -> None:
        """Do nothing, since the state's counts are the people."""

    def routes_of(self, followed: Ints) -> Ints:
        return self._plans

    def read(self) -> Ints:
        return self._plans

    def write(self, state: RunState, plans: Ints) -> None:
        self._plans = plans


class PlanningEngine(CompiledEngine):
    """The compiled engine for a calendar, where people would soon have one plan each.

    Those who are in one place in one period are exchangeable from there on. So now and then their
    pasts and futures are paired anew into few plans, by flow decomposition. That changes no flow.
    """

    def revise(
        self, state: RunState, share: float, revising: Flags, rng: np.random.Generator
    ) -> int:
        moves, network = super().revise(state, share, revising, rng), state.network
        links = state.loads.volumes[: network.n_terms][network.costs.arc < network.n_links]
        needed = np.count_nonzero(links) + len(state.people)
        crowded = state.known.routes.size > SPARE_PLANS * needed + 100
        if moves and crowded and not state.unplaced.any():
            self._pair_anew(state)
        return moves

    def _pair_anew(self, state: RunState) -> None:
        traffic, cohort = Traffic.of(state.route_flows()), state.loads.routes.cohort[self._plans]
        moves, start = traffic.network.moves, traffic.network.start
        flows = without_cycles(moves, traffic.flows)
        lists, people = decompose_into_plans(moves, flows, start, state.people.astype(float))
        numbers = state.know_only(as_elements(moves, lists), people.astype(np.int64))
        dealt = deal_routes(people.astype(np.int64), lists.cohort, cohort, self.assignment_rng)
        self._plans[:] = np.append(numbers, GONE)[dealt]
