"""The Mesa engine, in which each person is a `Refugee`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice

import mesa
import numpy as np

from abm.capacity import admit, admits, refuse
from abm.group_capacity import gates_in_the_way, refuse_group
from abm.known_routes import GONE, KnownRoute
from abm.loads import Changes, move
from abm.payoffs import group_payoffs
from abm.refugee import HOW_TO_MOVE, Refugee
from abm.sampling import assign_changes, sample_routes
from abm.state import RunState
from equilibrium.arrays import Flags, Ints
from equilibrium.errors import ScenarioError, quoted


class MesaEngine:
    """An `Engine` of Mesa agents, which also answers their questions about payoffs and gates.

    Everyone on a route sees the same payoffs, so they are cached by route until someone moves.
    """

    def __init__(self, model: mesa.Model, agent_class: type[Refugee] | None, seed: int) -> None:
        self.assignment_rng = np.random.default_rng([seed, 2])
        self._model, self._agent_class = model, agent_class or Refugee
        self._people: list[Refugee] = []
        self._routes: list[KnownRoute] = []
        self._payoffs: dict[tuple[KnownRoute, int], dict[KnownRoute, float]] = {}
        # Until someone moves, the gates give everyone on a route the same answer. So each change of
        # route that they refuse is asked about once, and its people and greatest gain are added up.
        self._refusals: dict[tuple[int, int], list[float]] = {}
        self._neighbours: dict[tuple[str, str], tuple[Refugee, ...]] | None = None
        self._state: RunState
        self.flows_at_start: Ints | None = None  # It is set while people choose simultaneously.
        self._noisy = model.settings.noisy
        self.moves = self.revisions = 0
        self.changing_population = self._in_a_round = False

    def add(self, state: RunState, people: Ints) -> None:
        self.write(
            state, np.append(self.read(), sample_routes(people, people.sum(), self.assignment_rng))
        )
        state.count(state.loads.flows + people)

    def reassign(self, state: RunState, changes: Changes) -> None:
        self.write(
            state, assign_changes(changes, state.loads.flows, self.read(), self.assignment_rng)
        )
        state.change(changes)

    def recount(self, state: RunState) -> None:
        self._catch_up(state)
        # Routes are told apart by identity, since one from before a surprise has another's number.
        held = Counter(id(refugee.route) for refugee in self._people)
        counted = np.array([held[id(route)] for route in self._routes], np.int64)
        wrong = (counted - state.loads.flows)[state.present]
        if wrong.any():
            astray = max(wrong.clip(min=0).sum(), -wrong.clip(max=0).sum())
            raise ScenarioError(
                f"in round {self._model.round:,}, the gates' counts miss the routes of {astray:,} "
                f"of the refugees, so the run's figures would be false: {HOW_TO_MOVE}"
            )

    def read(self) -> Ints:
        return np.array([refugee.route.number for refugee in self._people], np.int32)

    def write(self, state: RunState, plans: Ints) -> None:
        self._catch_up(state)
        routes = [self._routes[number] for number in plans.tolist()]
        for refugee, route in zip(self._people, routes, strict=False):
            refugee._route = route
        create, self.changing_population = self._agent_class, True
        self._people += [create(self._model, route) for route in routes[len(self._people) :]]
        for person in np.flatnonzero(plans == GONE):
            self._people[person].remove()
        self.changing_population, self._neighbours = False, None

    @property
    def people(self) -> Sequence[Refugee]:
        """Everyone who was ever added, in that order. Those who have gone are on route `GONE`."""
        return self._people

    def neighbours(self, route: KnownRoute) -> Sequence[Refugee]:
        """Return the people of the class and origin of `route`, in the order of being added."""
        if self._neighbours is None:
            homes: dict[tuple[str, str], list[Refugee]] = {}
            for refugee in self._people:
                if (theirs := refugee.route).number != GONE:
                    homes.setdefault((theirs.klass, theirs.origin), []).append(refugee)
            self._neighbours = {home: tuple(people) for home, people in homes.items()}
        return self._neighbours.get((route.klass, route.origin), ())

    def routes_of(self, followed: Ints) -> Ints:
        return np.array([self._people[person].route.number for person in followed], np.int32)

    @contextmanager
    def shuffled(
        self, state: RunState, share: float, revising: Flags
    ) -> Iterator[Iterator[Refugee]]:
        """Draw a share of the people in random order, and give those on a `revising` route.

        The caller steps them inside the `with` block. `moves` then holds how many moved.
        """
        self._catch_up(state)
        self.moves = 0
        drawn = self._model.random.sample(self._people, math.ceil(share * len(self._people)))
        self._in_a_round = True
        self.flows_at_start = state.loads.flows.copy() if state.loads.all_at_once else None
        try:
            yield self._taking_part(drawn, revising.tolist())
        finally:
            self._report_refusals()
            self._in_a_round, self.flows_at_start = False, None
            self._payoffs.clear()
        self.recount(state)

    def payoffs(self, route: KnownRoute, people: int = 1) -> Mapping[KnownRoute, float]:
        """Return the payoff of `route` and of each option, for each of `people` who move as one."""
        if not self._in_a_round:
            self._catch_up(self._state)
        if (payoffs := self._payoffs.get((route, people))) is None:
            loads = self._state.loads
            cohort = loads.routes.cohort[route.number]
            options = loads.options[loads.option_start[cohort] : loads.option_start[cohort + 1]]
            values = np.empty(len(options))
            own = group_payoffs(loads, route.number, people, values)
            offered = zip(options.tolist(), values.tolist(), strict=True)
            payoffs = {self._routes[n]: value for n, value in offered} | {route: own}
            self._payoffs[route, people] = payoffs
        return payoffs

    def admits(self, route: KnownRoute, option: KnownRoute, people: int = 1) -> bool:
        """Return whether the gates have room for `people` to change from `route` to `option`."""
        if option is route:
            return True
        if people == 1:
            change = route.number, option.number
            return change not in self._refusals and admits(self._state.loads, *change)
        return not gates_in_the_way(self._state.loads, {route.number: people}, option.number)

    def refuse(self, route: KnownRoute, gains: Mapping[KnownRoute, float], people: int = 1) -> None:
        """Tell the gates which routes someone was refused, and what each would have gained them.

        Under logit only the first refusal counts, since a gate sets it against one
        admission.
        """
        for option, gain in islice(gains.items(), 1 if self._noisy else None):
            if people == 1:
                tally = self._refusals.setdefault((route.number, option.number), [0, -math.inf])
                tally[0] += 1
                if tally[1] < gain < math.inf:
                    tally[1] = gain
            else:
                refuse_group(self._state.loads, {route.number: people}, option.number, gain)
        if not self._in_a_round:
            self._report_refusals()

    def move_group(self, group: Mapping[KnownRoute, int], option: KnownRoute) -> bool:
        """Count the change to `option` of people on several routes, if there is room for all."""
        for route in group:
            if route.number == GONE or option not in self.payoffs(route):
                raise ScenarioError(
                    f"a group can take only a route that is on offer to all its members, not "
                    f"{quoted(getattr(option, 'id', option))}"
                )
        moving = {route: people for route, people in group.items() if route is not option}
        if moving and option.destination is None:
            raise ScenarioError("a group cannot give up its plans to join someone who has none")
        loads, numbers = self._state.loads, {route.number: n for route, n in moving.items()}
        if gates_in_the_way(loads, numbers, option.number):
            gain = max(self.payoffs(route)[option] - self.payoffs(route)[route] for route in moving)
            refuse_group(loads, numbers, option.number, gain)
            return False
        for route, people in moving.items():
            self.move(route, option, people)
        return True

    def move(self, route: KnownRoute, option: KnownRoute, people: int = 1) -> None:
        """Count the change of so many `people` from `route` to `option`."""
        self._report_refusals()
        if self._noisy:
            admit(self._state.loads, route.number, option.number, people)
        move(self._state.loads, route.number, option.number, people)
        self.moves += people
        if not self._in_a_round:
            self._model.moved_between_rounds()
        if not self._state.loads.all_at_once:
            self._payoffs.clear()

    def _report_refusals(self) -> None:
        for (route, option), (people, gain) in self._refusals.items():
            refuse(self._state.loads, route, option, int(people), gain)
        self._refusals.clear()

    def _taking_part(self, drawn: list[Refugee], revising: list[bool]) -> Iterator[Refugee]:
        for refugee in drawn:
            if revising[refugee.route.number]:
                self.revisions += 1
                yield refugee

    def _catch_up(self, state: RunState) -> None:
        """Switch to `state`, and make a `KnownRoute` for each route that is new in it."""
        if self._routes and state.known is not self._state.known:
            self._routes = []
        self._state = state
        self._payoffs.clear()
        if len(self._routes) < state.known.routes.size:
            self._routes += state.known.known_routes(len(self._routes))
