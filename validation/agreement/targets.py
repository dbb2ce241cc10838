"""The equilibrium that a stretch is held to: of the run's own whole people, on its own routes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from equilibrium.network.scenario import Scenario
from equilibrium.network.variational_inequality import Pattern
from equilibrium.results.patterns import pattern_of, routes_of
from equilibrium.results.result import Result
from equilibrium.results.tabulate import tabulate
from equilibrium.solvers import solve
from equilibrium.solvers.logit import solve_on
from equilibrium.solvers.monotonicity import uniqueness_notes
from equilibrium.solvers.solution import Settings
from validation.agreement.distances import Distances, Names
from validation.agreement.nearest import GAP
from validation.agreement.stretch import Stretch, posts_prices
from validation.agreement.tolerances import Tolerances
from validation.certificate import checks_of
from validation.verdict import Check

TOL = Settings.tol


class Targets:
    """Solves one stage of a scenario, once for all runs that have the same people and choices."""

    def __init__(self, progress: Callable[[str], None] | None) -> None:
        self.progress = progress
        self._tolerances: dict[Hashable, Tolerances] = {}
        self._certified: dict[Pattern, tuple[Result, tuple[Check, ...]]] = {}

    def hold(self, run: Result, end: Result, first_round: int) -> Stretch:
        """`end` is the run's result as the stretch ended."""
        tolerances = self._solve(end)
        solved = self._certified[tolerances.equilibrium][0]

        def certify(other: Pattern) -> tuple[Check, ...]:
            settings = {**solved.settings, "tol": GAP}
            result = tabulate(other, converged=True, settings=settings, notes=solved.notes)
            return self._certify(other, result)

        agents = pattern_of(end, tolerances.network)
        first = Distances(agents, tolerances, _names(end.scenario), posts_prices(run))
        held = first.to_the_nearest(certify, end.converged)
        rounds = range(first_round, (end.rounds or 0) + 1)
        certified = self._certified[held.equilibrium]
        return Stretch(run, rounds, end.converged, held, *certified, tolerances.equilibrium)

    def _solve(self, end: Result) -> Tolerances:
        people = end.routes.groupby(["origin", "class"])["flow"].sum().round()
        choices = zip(end.routes["class"], end.routes["id"], strict=True) if end.temperature else ()
        if (key := (tuple(people.items()), frozenset(choices))) not in self._tolerances:
            stage = _with_people(end.stage, people.to_dict())
            if end.temperature:
                solved, pattern = _on_its_own_routes(stage, end, end.temperature)
            else:
                solved = solve(stage, temperature=0, progress=self.progress)
                pattern = pattern_of(solved)
            self._certify(pattern, solved)
            self._tolerances[key] = Tolerances(pattern)
        return self._tolerances[key]

    def _certify(self, pattern: Pattern, result: Result) -> tuple[Check, ...]:
        """Logit agents look for routes at noisy costs, and may miss a gain below a temperature."""
        checks = checks_of(result, leeway=result.temperature or 0.0)
        self._certified[pattern] = result, checks
        return checks


def _on_its_own_routes(stage: Scenario, run: Result, temperature: float) -> tuple[Result, Pattern]:
    pattern = solve_on(stage.network, routes_of(stage.network, run.routes)[0], temperature, tol=TOL)
    result = tabulate(
        pattern,
        converged=pattern.feasible and pattern.gap <= TOL,
        settings={"method": "auto", "tol": TOL, "system_optimum": False},
        notes=uniqueness_notes(pattern.only(pattern.flows > 0), False),
    )
    return result, pattern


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
