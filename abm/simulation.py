"""The model. In each round the gates post prices, and some refugees revise their plans.

Each of them chooses a route, asks at its gates and moves: see `Refugee.step`.
`mesa_model.py` makes this a `mesa.Model`, by adding Mesa's clock and data collector.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from random import Random

import numpy as np

from abm import placement
from abm import search as route_search
from abm.averages import RunningAverage
from abm.gates import new_policy
from abm.history import new_recorder
from abm.pace import Pace, inertia, set_pace
from abm.payoffs import check_defined
from abm.search import offer_some_plans
from abm.settings import RunSettings
from abm.state import State
from abm.timeline import Standing, new_timeline
from equilibrium.arrays import Flags
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario import Result, Scenario


class Migration:
    """Refugees choosing routes in a scenario, under settings that have been checked.

    It runs as it is on the compiled engine, where people are counts and nothing needs Mesa.
    """

    moves: int
    pace: Pace
    average: RunningAverage
    _pattern: RouteFlows | None

    def __init__(self, scenario: Scenario, settings: RunSettings) -> None:
        self.settings = settings
        self._set_up(settings.seed)
        self.choose = settings.choice.choose
        self.engine = settings.new_engine(self, timed=bool(scenario.time))
        self.timeline = new_timeline(scenario, settings)
        self.round = self.moves = 0

        state = self.timeline.empty_state()
        if settings.start == "home":
            flows = placement.at_home(state, state.people)
        else:
            flows = placement.at_random(state, self.rng)
        self.engine.add(state, flows)
        self._begin(state)
        self.moves = 0
        self.recorder = new_recorder(self.timeline, state, settings)
        self._record()

    def step(self) -> None:
        """One round. `moves` counts how many times someone changes their plan in it."""
        with self._next_round():
            if self.timeline.due(self.round):
                before = self._outcome(self.round - 1)
                self._begin(self.timeline.apply(before, self.state, self.engine, self.rng))
            # At rest, a built-in rule would only find again that there is nothing to gain.
            if not self.at_rest or self.settings.custom:
                self._find_routes()
                self._post_prices()
                self._revise(self.pace.share, self.state.present)
                self._place_everyone()
                self._take_stock()
            self._record()

    def _find_routes(self) -> None:
        """Where routes are not listed, people search at the costs and prices that they see."""
        if self.state.temperature:
            offer_some_plans(self.state, self.pattern, self.pace.share, self.rng)
            return
        if self.pace.time_to_forget:
            route_search.forget_poor_routes(self.state, self.pattern)
        route_search.find_better_routes(self.state, self.pattern)
        if not self.policy.priced and (self.state.unused < 1).any():
            route_search.find_open_routes(self.state)

    def _post_prices(self) -> None:
        """Each gate goes by whom it refused in the round before, and by its unused places."""
        state, loads = self.state, self.state.loads
        if not (state.temperature or self.settings.custom):
            loads.inertia[:] = inertia(self.pace.rounds)
        self.policy.review(state)
        if self.pace.quiet and not self.settings.custom:
            self.policy.trim(state)
        loads.admitted[:] = loads.refused[:] = loads.forgone[:] = 0.0
        if (cleared := self.policy.cleared(state)).any():
            self.engine.reassign(state, placement.cleared(state, cleared))

    def _revise(self, share: float, revising: Flags) -> int:
        """Of the people on the `revising` routes, this share choose, pass the gates and move."""
        loads = self.state.loads
        moves = self.engine.revise(self.state, share, revising, self.rng)
        check_defined(loads, self.state.network)
        loads.seen[:] = loads.volumes
        self.moves += moves
        return moves

    def _place_everyone(self) -> None:
        """People without a plan choose one. Nobody ends a round without."""
        state = self.state
        while state.unplaced.any():
            route_search.find_open_routes(state)
            if not self._revise(1.0, state.present & ~state.known.is_plan):
                sent_back, placed = placement.make_room(state)
                self.engine.reassign(state, sent_back)
                self.engine.reassign(state, placed)
                self.moves += int(placed.people.sum())

    def _take_stock(self) -> None:
        state, pace = self.state, self.pace
        pace.rounds += 1
        still = not (self.moves or state.temperature) and pace.rounds > pace.ramp
        was_quiet, pace.quiet = pace.quiet, still and self.policy.content(state)
        pace.at_rest = pace.quiet and was_quiet
        if pace.at_rest:
            pace.at_rest = not route_search.find_own_best_routes(state, self.policy.priced)
        if state.temperature:
            self.average.add(state, pace.rounds)
        self.pattern = route_search.as_seen(state, pace.rounds, self.moves)

    def set_parameters(self, /, **values: float) -> None:
        """Change parameters from the next round on, as an event would."""
        self.timeline.set_parameters(values)
        self.running = True

    def result(self) -> Result:
        """The last round (with a temperature, the mean of the later ones), and the history."""
        latest = self._outcome(self.round)
        result = self.timeline.result(latest, self.state, self.engine, ended=not self.running)
        history = self.recorder.history(self.state, self.state.pattern(), self.engine)
        return result.replace(history=history, notes=result.notes + self.recorder.notes)

    @property
    def parameters(self) -> dict[str, float]:
        """Those in force in the last round."""
        return dict(self.timeline.stage.parameters)

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def at_rest(self) -> bool:
        return self.pace.at_rest

    @property
    def gap(self) -> float:
        return self.pattern.gap

    @property
    def movers(self) -> int:
        """How many people plan to leave their origin."""
        return self.state.movers

    def goes_on(self) -> bool:
        settled = (self.at_rest or self.average.known) and self.settings.rounds is None
        return self.timeline.goes_on(self.round, settled, self.round >= self.last_round)

    def set_clock(self, steps: int) -> None:
        self.round = steps

    def moved_between_rounds(self) -> None:
        """Someone was stepped by hand, as by `agents.shuffle_do("step")`, and changed plan."""
        self.pace.quiet = self.pace.at_rest = False
        self.running = self.goes_on()
        self._pattern = None

    @property
    def pattern(self) -> RouteFlows:
        """The flows and prices as the last round left them."""
        self._pattern = self._pattern or self.state.pattern()
        return self._pattern

    @pattern.setter
    def pattern(self, pattern: RouteFlows) -> None:
        self._pattern = pattern

    def _set_up(self, seed: int) -> None:
        self.rng, self.random = np.random.default_rng(seed), Random(seed)

    @contextmanager
    def _next_round(self) -> Iterator[None]:
        """A round that is interrupted keeps its moves, and is played again by the next step."""
        self.round, self.moves = self.round + 1, 0
        try:
            yield
        except BaseException:
            self.set_clock(len(self.recorder.gaps) - 1)
            self.moved_between_rounds()
            raise

    def _begin(self, state: State) -> None:
        """At the start and at each event. Those whom a gate has no place for choose again."""
        self.state, self.policy = state, new_policy(self.settings.gate, state)
        self.engine.reassign(state, placement.within_limits(state, self.rng))
        self._place_everyone()
        route_search.find_better_routes(state, state.pattern())
        self.pattern = state.pattern()
        self.last_round = self.timeline.last_round(self.round)
        done = max(self.round - 1, 0)
        to_event = self.timeline.next_after(self.round) - 1 - done
        self.pace = set_pace(self.pattern, to_event) if self.settings.in_turns else Pace()
        to_end = math.inf if self.settings.rounds is None else self.last_round - done
        self.average = RunningAverage(state, min(to_event, to_end), self.policy.priced)

    def _record(self) -> None:
        self.recorder.record(self.state, self.pattern, self.moves, self.engine)
        self.running = self.goes_on()

    def _outcome(self, last_round: int) -> Standing:
        details = {"settings": self.settings.to_dict(), "seed": self.seed, "rounds": last_round}
        details["notes"] = self.state.notes
        if not self.state.temperature:
            return Standing(self.state.pattern(), self.at_rest, details)
        details["errors"], settled = self.average.error_table(self.state)
        return Standing(self.average.mean(self.state), settled, details)
