"""Who is in which family, and how changes that nobody chose fall on whole families.

People of one class and home who appear together form families, in the order of their numbers. A
family is always on one route. Its first member, the *head*, takes its turns (`Refugee.step`).
"""

from __future__ import annotations

import numpy as np

from abm import placement
from abm.known_routes import GONE
from abm.loads import Changes
from abm.state import RunState
from equilibrium.arrays import Ints


class Families:
    """Families of up to `size` people. `heads` holds the number of each person's head.

    The methods take `plans`, the route number of each person, and return those that follow.
    """

    def __init__(self, size: int) -> None:
        self.size, self.heads = size, np.empty(0, np.int64)

    def form(self, state: RunState, plans: Ints) -> Ints:
        """Put those who are new into families, each on the route of its head."""
        known = len(self.heads)
        cohorts = state.loads.routes.cohort[plans[known:]]
        order = np.argsort(cohorts, kind="stable")
        position = np.arange(len(order))
        rank = position - np.searchsorted(cohorts[order], cohorts[order])
        heads = np.empty(len(order), np.int64)
        heads[order] = known + order[position - rank % self.size]
        self.heads = np.append(self.heads, heads)
        return np.append(plans[:known], plans[heads])

    def members(self, plans: Ints) -> list[list[int]]:
        """Return the people of each family that is in the population, with the head first."""
        families: dict[int, list[int]] = {}
        people = np.flatnonzero(plans != GONE)
        for person, head in zip(people.tolist(), self.heads[people].tolist(), strict=True):
            families.setdefault(head, []).append(person)
        return list(families.values())

    def assign(
        self, state: RunState, changes: Changes, plans: Ints, rng: np.random.Generator
    ) -> Ints:
        """Take people out of the population, or send them back, in families drawn at random.

        Those sent back are rounded up to whole families, so no gate is left over its limit.
        """
        cohort, leaving = state.loads.routes.cohort, changes.target == GONE
        plans = np.where(state.present[plans], plans, GONE)
        for shrunk in np.unique(cohort[changes.source[leaving & (changes.people > 0)]]):
            excess = changes.people[leaving & (cohort[changes.source] == shrunk)].sum()
            plans[self._leaving((cohort[plans] == shrunk) & (plans != GONE), excess, rng)] = GONE
        wanted = np.bincount(changes.source, changes.people * ~leaving, len(cohort))
        wanted[~state.offered] = len(plans)  # Nobody stays on a route that has closed.
        heads, sizes = self._sizes(plans)
        sent_back = np.zeros(len(plans), bool)
        for family in rng.permutation(np.flatnonzero(wanted[plans[heads]])).tolist():
            head = heads[family]
            sent_back[head] = wanted[plans[head]] > 0
            wanted[plans[head]] -= sizes[family]
        people = sent_back[self.heads] & (plans != GONE)
        plans[people] = state.no_plan[cohort[plans[people]]]
        return plans

    def make_room(self, state: RunState, plans: Ints, rng: np.random.Generator) -> Ints:
        """Place the families that must leave and found every way full, moving the fewest others."""
        heads, sizes = self._sizes(plans)
        kinds, kind = np.unique(sizes, return_inverse=True)
        held = np.zeros((len(kinds), len(state.offered)), np.int64)
        np.add.at(held, (kind, plans[heads]), 1)
        due = placement.room_for_families(state, kinds, held)
        after, displaced = plans.copy(), []
        for family in rng.permutation(len(heads)).tolist():
            if due[kind[family], plans[heads[family]]]:
                due[kind[family], plans[heads[family]]] -= 1
            else:
                displaced.append(family)
        cohort = state.loads.routes.cohort
        for family in displaced:
            head, places = heads[family], due[kind[family]]
            after[head] = np.flatnonzero((places > 0) & (cohort == cohort[plans[head]]))[0]
            places[after[head]] -= 1
        return np.where(plans == GONE, GONE, after[self.heads])

    def _sizes(self, plans: Ints) -> tuple[Ints, Ints]:
        """Return the head and the size of each family that is in the population."""
        return np.unique(self.heads[plans != GONE], return_counts=True)

    def _leaving(self, among: np.ndarray, people: int, rng: np.random.Generator) -> Ints:
        """Return exactly so many `people`: whole families, and the last members of at most one.

        Families that are short of members go first, so that events do not multiply them.
        """
        candidates = np.flatnonzero(among)
        _, family, sizes = np.unique(
            self.heads[candidates], return_inverse=True, return_counts=True
        )
        order = np.lexsort((-candidates, rng.permutation(len(sizes))[family], sizes[family]))
        return candidates[order[:people]]
