"""The agents that the dashboard plays, and beside them the equilibrium that they are not told."""

from __future__ import annotations

import sys
import time
from typing import NamedTuple

import numpy as np

from abm.model import MigrationModel
from abm.rules import RULES
from equilibrium.results.arrays import people_on_arcs
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.views.formatting import counted, exact, people, who_move
from refugenet.views.rounds import as_posed, solve_alike
from refugenet.views.uniqueness import has_unique_movers, unique_values

SECONDS_OF_ROUNDS = 0.3, 1.5
"""The least and most time allowed for the rounds between two pictures, so that Pause answers."""
ROUNDS_TO_TABLES = 4
"""Within those bounds, rounds may take so many times as long as the last picture's tables took."""
MEANINGS = {
    "best-response": "Each takes the route that is best for them.",
    "logit": "Each chooses partly at random, the more so the higher the temperature.",
    "tastes": "Each has tastes of their own, which count for more the higher the temperature.",
    "word-of-mouth": "Each knows only the routes that they have heard of.",
    "queue": "A full gate makes people wait.",
    "first-come": "A full gate turns latecomers away.",
    "lottery": "A full gate draws lots.",
}


class Behaviour(NamedTuple):
    """How the agents choose. A rule or a temperature of None is the scenario's own."""

    rule: str | None = None
    gate: str = "queue"
    temperature: float | None = None
    seed: int = 0


class LiveRun:
    """A run that is played a few rounds at a time, and whose parameters may move meanwhile.

    `now` is the result of the last round, and `equilibrium` is that of the parameters then in
    force, or None if the solver does not find it.
    """

    def __init__(self, scenario: Scenario, behaviour: Behaviour) -> None:
        self.scenario, self.behaviour = scenario, behaviour
        self.model = _new_model(scenario, behaviour)
        # No picture shows an earlier round, and a record of each can cost more than the round.
        self.model.recorder.keep(self.model.recorder.snapshots, every=sys.maxsize)
        self._solved_at: dict[str, float] | None = None
        self.equilibrium: Result | None = None
        self._look()

    @property
    def has_plans(self) -> bool:
        """Whether people on a calendar have finished planning, so that its periods can be shown."""
        return bool(self.scenario.time) and not self.model.running

    def play(self, rounds: int) -> None:
        """Play so many rounds, but stop early if the run ends or a picture is due."""
        until = time.monotonic() + np.clip(ROUNDS_TO_TABLES * self._tables_took, *SECONDS_OF_ROUNDS)
        for _ in range(0 if self.has_plans else rounds):
            self.model.step()
            if not self.model.running or time.monotonic() > until:
                break
        self._look()

    def follow(self, scenario: Scenario) -> bool:
        """Let the agents meet other parameters, and return False if they must start again.

        They must on a calendar, whose past would change too. The first round under the new values
        is played at once, so that nothing on the page describes the old ones.
        """
        old, new = self.scenario, scenario
        if old.time or not self.model.round or old.logit_temperature != new.logit_temperature:
            return False
        if old.parameters.keys() != new.parameters.keys():
            return False
        moved = {name: x for name, x in new.parameters.items() if x != old.parameters[name]}
        if old.with_parameters(**moved) != new:
            return False
        if moved:
            self.model.set_parameters(**moved)
            self.play(1)
        self.scenario = new
        return True

    def in_force(self) -> str:
        """Say which rule, gate policy and temperature the agents are running with."""
        settings = self.model.settings
        rule, gate = str(settings.rule), settings.gate
        temperature = "none"
        if settings.temperature:
            is_own = settings.temperature == self.scenario.logit_temperature
            temperature = exact(settings.temperature) + (" (the scenario's own)" if is_own else "")
        return f"Agents' rule: {rule} · gate policy: {gate} · temperature: {temperature}"

    def meaning(self) -> str:
        """Say what the rule and the gate policy in force mean."""
        names = str(self.model.settings.rule), self.model.settings.gate
        return " ".join(MEANINGS[name] for name in names if name in MEANINGS)

    def status(self) -> str:
        """Say in a line how many people move, and how close that is to the equilibrium."""
        model, unit = self.model, self.scenario.time and self.scenario.time.unit
        if self.has_plans:
            rounds = counted(model.round, "round")
            ended = "made their plans in" if self.now.converged else "had not settled after"
            return f"The agents {ended} {rounds}: {who_move(self.now.movers)}."
        if unit:
            assert self.now.stretches is not None
            first = self.now.stretches["first"].iloc[-1]
            again = f", again after a surprise in {unit} {first}" if first > 1 else ""
            return (
                f"Round {model.round:,} of planning{again}: {who_move(self.now.movers)}. "
                f"Once plans are made, the map goes {unit} by {unit}."
            )
        words = f"Round {model.round:,}: {who_move(model.movers)}{self._against()}."
        if model.at_rest:
            return f"{words} Nobody wants to change their plan."
        return words if model.running else f"{words} The run is over, though some still change."

    def _against(self) -> str:
        """Compare the run with the equilibrium, on those values only that are unique."""
        if self.equilibrium is None:
            return ". The solver found no equilibrium to set beside them"
        if has_unique_movers(self.equilibrium):
            return f", against {people(self.equilibrium.movers)} at equilibrium"
        errors = np.abs(people_on_arcs(self.now) - np.append(*unique_values(self.equilibrium)))
        if np.isnan(errors).all():
            return ""
        where = "link and location" + (" that it fixes" if np.isnan(errors).any() else "")
        most = people(np.ceil(np.nanmax(errors)))
        return f". They are within {most} of the equilibrium on every {where}"

    def _look(self) -> None:
        model, began = self.model, time.monotonic()
        # A whole result holds the history too, so it would take longer with every round.
        self.now = (
            model.result()
            if self.scenario.time
            else tabulate(model.route_flows, converged=model.at_rest)
        )
        self._tables_took = time.monotonic() - began
        if model.parameters != self._solved_at:
            solved = solve_alike(as_posed(self.now), self.now)
            self.equilibrium = solved if solved.converged else None
            self._solved_at = model.parameters


def _new_model(scenario: Scenario, behaviour: Behaviour) -> MigrationModel:
    own = scenario.logit_temperature
    rule = behaviour.rule or ("logit" if own else "best-response")
    needs_one = rule in RULES and RULES[rule].needs_temperature
    if needs_one and behaviour.temperature is None and not own:
        raise ScenarioError(
            f"the {rule} rule needs a temperature, and this scenario states none; type the "
            "difference in utility that makes one route 2.7 times as likely as another"
        )
    temperature = behaviour.temperature if needs_one else None
    return MigrationModel(
        scenario, rule=rule, gate=behaviour.gate, temperature=temperature, seed=behaviour.seed
    )
