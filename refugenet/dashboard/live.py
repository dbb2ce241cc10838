"""The model behind the dashboard, and its line of status. Neither knows of Solara."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from threading import RLock
from typing import Any, NamedTuple

import mesa
import numpy as np

from abm import MigrationModel
from abm.rules import RULES
from equilibrium.results.arrays import people_on_arcs
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.api import load
from refugenet.views.formatting import number, people, who_move
from refugenet.views.rounds import as_posed, solve_alike
from refugenet.views.uniqueness import has_unique_movers, unique_values

FIRST_EXAMPLE = "two-countries-quota"
OWN_RULE = "the scenario's own"
OWN_SCENARIOS: dict[str, Scenario] = {}
"""The scenarios from the command line, by name, which are offered before the examples."""


class SliderRange(NamedTuple):
    """The ends and the step of a parameter's slider."""

    low: float
    high: float
    step: float


class LiveModel(mesa.Model):
    """Agents that never stop, and beside them the equilibrium that they are not told.

    SolaraViz builds one from its choices at every reset, and steps it from another thread.
    """

    def __init__(
        self, source: str, rule: str, temperature: float, gate: str, first_seed: int
    ) -> None:
        super().__init__(rng=first_seed)
        world = with_movable_limits(OWN_SCENARIOS.get(source) or load(source))
        if rule == OWN_RULE:
            rule, temperature = (
                ("logit", world.logit_temperature)
                if world.logit_temperature
                else ("best-response", 0)
            )
        self._choices: dict[str, Any] = {"rule": rule, "gate": gate, "seed": first_seed}
        self._choices["temperature"] = temperature if RULES[rule].needs_temperature else None
        self.scenario = replace(world, temperature=None)
        self.people = MigrationModel(self.scenario, **self._choices)
        self.sliders = {name: _slider_range(name, world) for name in world.parameters}
        self.period = 1
        self.refusal = ""
        self._lock = RLock()
        self._moved: dict[str, float] = {}
        self._solved: dict[tuple[float, ...], Result] = {}

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters as they will be in the next round."""
        return self.people.parameters | self._moved

    def step(self) -> None:
        """Play one round."""
        with self._lock:
            self.people.step()
            self._moved = {}

    def move(self, name: str, value: float) -> None:
        """Change a parameter from the next round on, or say in `refusal` why that cannot be.

        With a calendar the past would change too, so the agents start again.
        """
        with self._lock:
            try:
                if self.scenario.time:
                    changed = self.scenario.with_parameters(**{name: value})
                    self.people, self.scenario = MigrationModel(changed, **self._choices), changed
                else:
                    self.people.set_parameters(**{name: value})
            except ScenarioError as error:
                self.refusal = f"{name} cannot be {value:g}: {error}"
            else:
                self._moved[name], self.refusal = value, ""

    def snapshot(self) -> tuple[Result, list[Result]]:
        """Return the run so far, and the equilibria of its stretches that the solver finds."""
        with self._lock:
            run = self.people.result()
            solved = [self._equilibrium(end) for end in (*run.earlier, run)]
        return run, [each for each in solved if each.converged]

    def _equilibrium(self, end: Result) -> Result:
        key = tuple(end.parameters.values())
        if key not in self._solved:
            self._solved[key] = solve_alike(as_posed(end), end)
        return self._solved[key]


def offer(name: str, scenario: Scenario) -> None:
    """Put a scenario on the dashboard, or raise the error that the agents or the solver meet."""
    OWN_SCENARIOS[name] = scenario
    LiveModel(name, OWN_RULE, 1, "queue", 0).snapshot()


def with_movable_limits(scenario: Scenario) -> Scenario:
    """Return the scenario with a parameter for each gate whose limit is a plain number."""
    parameters, gates = dict(scenario.parameters), []
    for gate in scenario.gates:
        if not isinstance(gate.limit, str):
            name = "limit_" + re.sub(r"\W+", "_", gate.id, flags=re.ASCII)
            while name in parameters:
                name += "_"
            parameters[name] = gate.limit
            gate = gate.model_copy(update={"limit": name})
        gates.append(gate)
    return replace(scenario, parameters=parameters, gates=gates)


def _slider_range(name: str, scenario: Scenario) -> SliderRange:
    """Return a parameter's stated range, or else zero to a round number well past its values."""
    values = [scenario.parameters[name], *(e.set[name] for e in scenario.events if name in e.set)]
    size = 2.5 * max((abs(value) for value in values if math.isfinite(value)), default=0)
    if not size:
        is_limit = any(gate.limit == name for gate in scenario.gates)
        people = scenario.network.cohorts.people
        crowd = people.max(initial=0) if math.inf in values else people.min(initial=1e3)
        size = max(crowd, 10) if is_limit else 1.0
    if name in scenario.ranges:  # Beyond its range the scenario may have no meaning.
        low, *_, high = scenario.ranges[name]
        return SliderRange(low, high, (high - low) / 100 or 1)
    unit = 10.0 ** math.floor(math.log10(size))
    high = unit * math.ceil(size / unit)
    return SliderRange(
        -high if min(values) < 0 else 0.0, high, unit / (10 if high >= 5 * unit else 100)
    )


def status(model: LiveModel, run: Result, equilibria: list[Result]) -> str:
    """Say in a line how many people move, and how close the agents are to the equilibrium."""
    words = f"Round {run.rounds:,}: {who_move(run.movers if run.periods else model.people.movers)}"
    if not run.periods and equilibria and equilibria[-1].parameters == run.parameters:
        words += _against(run, equilibria[-1])
    rest = " The agents are at rest." if model.people.at_rest else ""
    return f"{words}. The gap is {number(model.people.gap)}.{rest}"


def _against(run: Result, equilibrium: Result) -> str:
    """Compare the run with the equilibrium, on those values only that are unique."""
    if has_unique_movers(equilibrium):
        return f", against {people(equilibrium.movers)} at equilibrium"
    errors = np.abs(people_on_arcs(run) - np.append(*unique_values(equilibrium)))
    if np.isnan(errors).all():
        return ""
    where = "link and location" + (" that it fixes" if np.isnan(errors).any() else "")
    most = people(np.ceil(np.nanmax(errors)))
    return f". They are within {most} of the equilibrium on every {where}"
