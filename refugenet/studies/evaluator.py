"""The evaluator, which leads from values of a scenario's parameters to its equilibrium and figures.

Comparisons, sweeps, draws and calibrations all solve one scenario many times, and all do it here.
A cold solve is exactly `solve`. A warm solve starts from the solution before it, which is quicker
where the parameters change little, and agrees with `solve` to its tolerance where the equilibrium
is unique.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from equilibrium import solvers
from equilibrium.arrays import Floats
from equilibrium.calendar.traffic import Traffic
from equilibrium.errors import ScenarioError
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.even_split import EvenSplit
from equilibrium.results.result import Result
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.fields import ScenarioFields, at_values
from equilibrium.solvers.solution import Settings, Solution
from refugenet.studies import measures
from refugenet.studies.ties import Ties

Values = Mapping[str, float]


@dataclass
class Evaluator:
    """One scenario, built once, to be solved at any values of its parameters.

    Parameters
    ----------
    scenario
        The scenario. Parameters that a call does not name keep their values in it.
    temperature
        As in `solve`: None is the scenario's own, and 0 is best response. Only the scenario's own
        follows a parameter that it names.
    after_events
        Whether to solve the state after the last event. A calendar always includes its events.
    tol, max_iterations
        Where a warm solve stops.
    start
        The solution from which the next warm solve starts. Each warm solve replaces it.
    stretches
        The same for a calendar, whose solution is the traffic of each stretch.
    base
        Another evaluator. A stretch that it has just solved is not solved again here.
    """

    scenario: Scenario
    temperature: float | None = None
    after_events: bool = False
    tol: float = Settings.tol
    max_iterations: int | None = None
    start: Solution | None = None
    stretches: Sequence[Traffic] = ()
    base: Evaluator | None = None
    _measured: tuple[tuple[Values, bool], Floats] | None = field(default=None, init=False)

    def scenario_at(self, values: Values | None = None) -> Scenario:
        """Return the scenario with these values of its parameters, and with all its events."""
        return at_values(self.scenario, values or {})

    def solve(
        self, values: Values | None = None, progress: Callable[[str], None] | None = None
    ) -> Result:
        """Solve from a cold start. The result says whether it converged."""
        return solvers.solve(self._state(values), temperature=self.temperature, progress=progress)

    def solve_stages(self, values: Values, stages: Iterable[int]) -> list[Result]:
        """Solve, from cold starts, the states between events that have these numbers."""
        every = self.scenario_at(values).stages
        return [solvers.solve(every[n].scenario, temperature=self.temperature) for n in stages]

    def solve_warm(self, values: Values | None = None, *, must_converge: bool = True) -> Solution:
        """Solve a scenario without a calendar from `start`, and give the solution as arrays.

        A neighbour's solution can be a bad start, as where it lies past the pole of a cost. So a
        solve that `must_converge` tries again from a cold start, and then raises `ScenarioError`.
        """
        scenario = self._state(values)
        temperature = self._temperature_in(scenario)
        settings = Settings(self.tol, temperature, self.max_iterations, polish=False)
        if self.start and must_converge:
            with suppress(ScenarioError):
                warm = solvers.find_equilibrium(scenario, settings, self.start)
                if warm.meets(self.tol):
                    self.start = warm
                    return warm
        found = solvers.find_equilibrium(scenario, settings, None if must_converge else self.start)
        if must_converge:
            _check_converged(found.meets(self.tol), found.route_flows.gap)
        self.start = found
        return found

    def measure(self, values: Values, *, by_surplus: bool = False) -> Floats:
        """Solve, warm where that helps, and give the figures in the layout of `measures`.

        With `by_surplus`, welfare is the logit surplus. A solve that does not converge raises
        `ScenarioError`. The same values twice in a row are solved once.
        """
        if self._measured is None or self._measured[0] != (values, by_surplus):
            self._measured = (dict(values), by_surplus), self._figures(values, by_surplus)
        return self._measured[1]

    def needs_even_split(self, figures: Floats, flows: RouteFlows | None = None) -> bool:
        """Tell whether these figures' movers must be counted on the even split of tied routes.

        Without the `flows` that they measure, the answer is more often yes.
        """
        if self.scenario.time or self._temperature_in(
            flows.network.scenario if flows else self.scenario
        ):
            return False
        first_link = figures.shape[1] - len(self.scenario.links)
        return self._ties.may_change_movers(figures[0, first_link:], flows)

    @cached_property
    def _ties(self) -> Ties:
        return Ties(self._state(None))

    def _temperature_in(self, scenario: ScenarioFields) -> float | None:
        return (
            scenario.logit_temperature if self.temperature is None else self.temperature
        ) or None

    def _state(self, values: Values | None) -> Scenario:
        scenario = self.scenario_at(values)
        return scenario.stages[-1].scenario if self.after_events and not scenario.time else scenario

    def _solve_stretches(self, values: Values) -> Sequence[Traffic]:
        from equilibrium.solvers.calendar import solve_stretches  # It is slow to import.

        scenario = self._state(values)
        temperature = self._temperature_in(scenario)
        solvers.check_temperature(temperature)
        shared = self.base.stretches if self.base else ()
        found, _ = solve_stretches(
            scenario, Settings(self.tol, temperature), self.stretches, shared
        )
        converged = all(each.meets(self.tol) for each in found)
        _check_converged(converged, max(each.gap for each in found))
        self.stretches = found
        return found

    def _figures(self, values: Values, by_surplus: bool) -> Floats:
        if self.scenario.time:
            return measures.calendar_figures(self._solve_stretches(values), by_surplus)
        flows = self.solve_warm(values).route_flows
        figures = measures.static_figures(flows, by_surplus)
        if self.needs_even_split(figures, flows):
            even = EvenSplit(flows, self.tol).for_routes()
            figures[0, len(self.scenario.outcomes)] = measures.count_movers(even)
        return figures


def _check_converged(converged: bool, gap: float) -> None:
    if not converged:
        raise ScenarioError(f"the solver did not converge: it stopped at gap {gap:.2g}")
