"""The Mesa engine for people in families, which nothing that befalls them may split."""

from __future__ import annotations

import mesa
import numpy as np

from abm.families import Families
from abm.loads import Changes
from abm.mesa_engine import MesaEngine
from abm.refugee import Refugee
from abm.state import RunState
from equilibrium.arrays import Ints


class FamilyEngine(MesaEngine):
    """A `MesaEngine` that rounds every change to whole families, and then counts people anew."""

    def __init__(
        self, model: mesa.Model, agent_class: type[Refugee] | None, seed: int, size: int
    ) -> None:
        super().__init__(model, agent_class, seed)
        self.families = Families(size)

    def reassign(self, state: RunState, changes: Changes) -> None:
        self.write(state, self.families.assign(state, changes, self.read(), self.assignment_rng))
        self.count(state)

    def make_room(self, state: RunState) -> int:
        """Place those who must leave and found every way full. Return how many changed plans."""
        before = self.read()
        self.write(state, after := self.families.make_room(state, before, self.assignment_rng))
        self.count(state)
        return int(np.count_nonzero(after != before))

    def write(self, state: RunState, plans: Ints) -> None:
        super().write(state, plans := self.families.form(state, plans))
        members, people = self.families.members(plans), self.people
        for numbers in members:
            family = tuple(people[number] for number in numbers)
            for refugee in family:
                refugee._family = family
        state.family_sizes = tuple(sorted({len(numbers) for numbers in members})) or (1,)

    def count(self, state: RunState) -> None:
        """Set the state's flows from the routes that people are on."""
        state.count(np.bincount(self.read(), minlength=len(state.present)) * state.present)
