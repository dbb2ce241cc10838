"""The bookkeeping of a run: its parts, its clock, its record and its result.

What happens in a round is in `model.py`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, cast

import numpy as np

from abm import placement
from abm.averages import RunningAverage
from abm.crowd import Crowd
from abm.gates import FirstCome
from abm.history import Recorder
from abm.pace import Pace
from abm.settings import RunSettings
from abm.state import RunState
from abm.stretch_outcome import StretchOutcome
from abm.timeline import new_timeline
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario import Result, Scenario

if TYPE_CHECKING:
    from abm.family_engine import FamilyEngine


class Simulation:
    """The base of `MigrationModel`, which holds all that a checkpoint saves and needs no Mesa."""

    state: RunState
    policy: FirstCome
    recorder: Recorder
    last_round: int
    moves: int
    pace: Pace
    average: RunningAverage
    _route_flows: RouteFlows | None

    def __init__(self, scenario: Scenario, settings: RunSettings) -> None:
        self.settings = settings
        self._set_up(settings.seed)
        self.choose = settings.choice.choose
        self.engine = settings.new_engine(self, timed=bool(scenario.time))
        self.timeline = new_timeline(scenario, settings)
        self.round = self.moves = 0

    def set_parameters(self, /, **values: float) -> None:
        """Change parameters from the next round on, as an event would.

        Parameters
        ----------
        **values : float
            The new values, by the names that the scenario gives its parameters.

        Raises
        ------
        ScenarioError
            If a name is unknown, or the scenario has a calendar, where a change needs a period.

        Examples
        --------
        >>> import refugenet
        >>> import abm
        >>> model = abm.MigrationModel(refugenet.load("two-countries-quota"))
        >>> model.set_parameters(quota=40)
        >>> model.run_model()
        >>> model.movers
        40
        """
        self.timeline.set_parameters(values)
        self.running = True

    def result(self) -> Result:
        """Tabulate the run so far.

        Returns
        -------
        Result
            The flows and prices of the last round, or under logit their mean over the
            later rounds. Its `history` holds the path that led there.

        Examples
        --------
        >>> import refugenet
        >>> import abm
        >>> model = abm.MigrationModel(refugenet.load("two-countries"))
        >>> model.step()
        >>> model.result().rounds
        1
        """
        self.engine.recount(self.state)
        latest = self._outcome(self.round)
        result = self.timeline.result(latest, self.state, self.engine, ended=not self.running)
        history = self.recorder.history(self.state, self.state.route_flows(), self.engine)
        return result.replace(history=history, notes=result.notes + self.recorder.notes)

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the scenario's parameters in the last round."""
        return dict(self.timeline.stage.parameters)

    @cached_property
    def crowd(self) -> Crowd:
        """A read-only view of populations, flows and prices, for agents and for you."""
        return Crowd(self)

    @property
    def seed(self) -> int:
        """The seed of the run."""
        return self.settings.seed

    @property
    def at_rest(self) -> bool:
        """Whether nobody wants to move and no price changes. Under logit this is never so."""
        return self.pace.at_rest

    @property
    def gap(self) -> float:
        """How far the last round was from equilibrium, by the measure of a result's `gap`."""
        return self.route_flows.gap

    @property
    def movers(self) -> int:
        """The number of people who plan to leave their origin."""
        return self.state.movers

    def goes_on(self) -> bool:
        """Return whether the run has more rounds to play."""
        settled = (self.at_rest or self.average.known) and self.settings.rounds is None
        return self.timeline.goes_on(self.round, self.state, settled, self.round >= self.last_round)

    def set_clock(self, steps: int) -> None:
        """Set the round to `steps`, after a checkpoint or an interruption."""
        self.round = steps

    def moved_between_rounds(self) -> None:
        """Note that a plan changed outside `step`, as it does with `agents.shuffle_do("step")`."""
        self.pace.quiet = self.pace.at_rest = False
        self.running = self.goes_on()
        self._route_flows = None

    @property
    def route_flows(self) -> RouteFlows:
        """The flows and prices as the last round left them."""
        self._route_flows = self._route_flows or self.state.route_flows()
        return self._route_flows

    @route_flows.setter
    def route_flows(self, route_flows: RouteFlows) -> None:
        self._route_flows = route_flows

    pattern = route_flows  # Programs written against 0.2.0 know it by this name.

    def _set_up(self, seed: int) -> None:
        """Create the random generators. With Mesa, `mesa.Model` does so instead."""
        self.rng, self.random = np.random.default_rng(seed), Random(seed)

    @contextmanager
    def _next_round(self) -> Iterator[None]:
        """Advance the clock. An interrupted round keeps its moves, and is played again."""
        self.round, self.moves = self.round + 1, 0
        try:
            yield
        except BaseException:
            self.set_clock(len(self.recorder.gaps) - 1)
            self.moved_between_rounds()
            raise

    def _populate(self) -> RunState:
        """Create the people on their first routes, heedless of the gates' limits."""
        state = self.timeline.empty_state()
        if self.settings.start == "home" or not state.people.any():
            flows = placement.at_home(state, state.people)
        else:
            flows = placement.at_random(state, self.rng)
        self.timeline.populate(state, flows, self.engine)
        if self.settings.family > 1:  # On a random start, people have joined their family's head.
            cast("FamilyEngine", self.engine).count(state)
        return state

    def _make_room(self) -> int:
        """Place those who must leave and found every way full. Return how many got a new plan."""
        if self.settings.family > 1:
            return cast("FamilyEngine", self.engine).make_room(self.state)
        sent_back, placed = placement.make_room(self.state)
        self.engine.reassign(self.state, sent_back)
        self.engine.reassign(self.state, placed)
        return int(placed.people.sum())

    def _record(self) -> None:
        """Add the round to the history, and decide whether the run goes on."""
        self.recorder.record(self.state, self.route_flows, self.moves, self.engine)
        self.running = self.goes_on()

    def _outcome(self, last_round: int) -> StretchOutcome:
        """Return what the present stretch has come to, as of `last_round`."""
        details = {"settings": self.settings.to_dict(), "seed": self.seed, "rounds": last_round}
        details["notes"] = self.state.notes
        if not (self.settings.noisy and self.state.people.any()):
            return StretchOutcome(self.state.route_flows(), self.at_rest, details)
        details["errors"], settled = self.average.error_table(self.state)
        return StretchOutcome(self.average.mean(self.state), settled, details)
