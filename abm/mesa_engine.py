"""People as Mesa agents: one `Refugee` each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import islice

import mesa
import numpy as np

from abm.gates import admit, admits, refuse
from abm.payoffs import appraise
from abm.refugee import Refugee
from abm.state import GONE, Changes, KnownRoute, State, deal, hand_out, move
from equilibrium.arrays import Flags, Ints


class MesaEngine:
    """Also answers the agents' questions. Payoffs are kept for each route until someone moves."""

    def __init__(self, model: mesa.Model, agent_class: type[Refugee] | None, seed: int) -> None:
        self.lots = np.random.default_rng([seed, 2])
        self._model, self._agent_class = model, agent_class or Refugee
        self._people: list[Refugee] = []
        self._routes: list[KnownRoute] = []
        self._payoffs: dict[KnownRoute, dict[KnownRoute, float]] = {}
        self._state: State
        self._moves = self.revisions = 0
        self.counting_heads = self._in_a_round = False

    def add(self, state: State, people: Ints) -> None:
        self.write(state, np.append(self.read(), deal(people, people.sum(), self.lots)))
        state.count(state.loads.flows + people)

    def reassign(self, state: State, changes: Changes) -> None:
        self.write(state, hand_out(changes, state.loads.flows, self.read(), self.lots))
        state.change(changes)

    def read(self) -> Ints:
        return np.array([refugee.route.number for refugee in self._people], np.int32)

    def write(self, state: State, plans: Ints) -> None:
        self._catch_up(state)
        routes = [self._routes[number] for number in plans.tolist()]
        for refugee, route in zip(self._people, routes, strict=False):
            refugee.route = route
        create, self.counting_heads = self._agent_class, True
        self._people += [create(self._model, route) for route in routes[len(self._people) :]]
        for person in np.flatnonzero(plans == GONE):
            self._people[person].remove()
        self.counting_heads = False

    def routes_of(self, followed: Ints) -> Ints:
        return np.array([self._people[person].route.number for person in followed], np.int32)

    def revise(self, state: State, share: float, revising: Flags, rng: np.random.Generator) -> int:
        self._catch_up(state)
        self._moves, taking_part = 0, revising.tolist()
        drawn = self._model.random.sample(self._people, math.ceil(share * len(self._people)))
        self._in_a_round = True
        try:
            for refugee in drawn:
                if taking_part[refugee.route.number]:
                    self.revisions += 1
                    refugee.step()
        finally:
            self._in_a_round = False
            self._payoffs.clear()
        return self._moves

    def payoffs(self, route: KnownRoute) -> Mapping[KnownRoute, float]:
        if not self._in_a_round:
            self._catch_up(self._state)
        if route not in self._payoffs:
            loads = self._state.loads
            cohort = loads.routes.cohort[route.number]
            options = loads.options[loads.option_start[cohort] : loads.option_start[cohort + 1]]
            values = np.empty(len(options))
            own = appraise(loads, route.number, values)
            offered = zip(options.tolist(), values.tolist(), strict=True)
            self._payoffs[route] = {self._routes[n]: value for n, value in offered} | {route: own}
        return self._payoffs[route]

    def admits(self, route: KnownRoute, option: KnownRoute) -> bool:
        return option is route or admits(self._state.loads, route.number, option.number)

    def refuse(self, route: KnownRoute, gains: Mapping[KnownRoute, float]) -> None:
        """Under noise only the first refusal counts, as a gate weighs it against one admission."""
        for option, gain in islice(gains.items(), 1 if self._state.temperature else None):
            refuse(self._state.loads, route.number, option.number, 1, gain)

    def move(self, route: KnownRoute, option: KnownRoute) -> None:
        if self._state.temperature:
            admit(self._state.loads, route.number, option.number, 1)
        move(self._state.loads, route.number, option.number, 1)
        self._moves += 1
        if not self._in_a_round:
            self._model.moved_between_rounds()
        if not self._state.loads.all_at_once:
            self._payoffs.clear()

    def _catch_up(self, state: State) -> None:
        if self._routes and state.known is not self._state.known:
            self._routes = []
        self._state = state
        self._payoffs.clear()
        if len(self._routes) < state.known.routes.size:
            self._routes += state.known.known_routes(len(self._routes))
