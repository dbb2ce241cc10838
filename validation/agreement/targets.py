"""The equilibrium that a stretch is held to: of the run's own whole people, on its own routes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from equilibrium.network.scenario import Scenario
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.patterns import pattern_of
from equilibrium.results.result import History, Result
from equilibrium.results.tabulate import tabulate
from equilibrium.solvers import solve
from validation.agreement.distances import Distances, Names
from validation.agreement.nearest import GAP
from validation.agreement.stretch import Stretch
from validation.agreement.tolerances import Tolerances
from validation.certificate import certify


class Targets:
    """Solves one stage of a scenario, once for all the runs that have the same people."""

    def __init__(self, progress: Callable[[str], None] | None) -> None:
        self.progress = progress
        self._solved: dict[bytes, tuple[Result, Tolerances]] = {}

    def hold(self, end: Result, first_round: int, history: History | None) -> Stretch:
        solved, tolerances = self._equilibrium(end)

        @cache
        def tabulated(pattern: Pattern) -> Result:
            return tabulate(pattern, converged=True, settings={**solved.settings, "tol": GAP})

        posted = end.settings.get("gate", "queue") == "queue"
        agents = pattern_of(end, tolerances.network)
        first = Distances(agents, tolerances, _names(end.scenario), posted)
        held = first.to_the_nearest(lambda other: certify(tabulated(other)).passed, end.converged)
        replaced = held.tolerances is not tolerances
        equilibrium = tabulated(held.equilibrium).but(notes=solved.notes) if replaced else solved
        return Stretch(end, first_round, history, equilibrium, held, replaced)

    def solved(self, stage: Scenario, end: Result) -> Result:
        return solve(stage, temperature=end.temperature or 0, progress=self.progress)

    def _equilibrium(self, end: Result) -> tuple[Result, Tolerances]:
        people = end.routes.groupby(["origin", "class"])["flow"].sum().round()
        if (key := people.to_numpy().tobytes()) not in self._solved:
            solved = self.solved(_with_people(end.stage, people.to_dict()), end)
            self._solved[key] = solved, Tolerances(pattern_of(solved))
        return self._solved[key]


def _with_people(stage: Scenario, people: dict[tuple[str, str], float]) -> Scenario:
    """A stage whose populations are not whole, with a run's head counts in their place."""
    stated = stage.network.cohorts.people
    if np.abs(stated - stated.round()).max(initial=0.0) < 1e-9:
        return stage
    by_place: dict[str, dict[str, float]] = {}
    for (place, klass), count in people.items():
        by_place.setdefault(place, {})[klass] = count
    locations = tuple(
        place.model_copy(update={"population": by_place.get(place.id)}) for place in stage.locations
    )
    return replace(stage, locations=locations)


def _names(scenario: Scenario) -> Names:
    arcs = [f"link {link.id!r}" for link in scenario.links]
    arcs += [f"location {place.id!r}" for place in scenario.locations]
    return Names(arcs.__getitem__, lambda h: f"gate {scenario.gates[h].id!r}")
