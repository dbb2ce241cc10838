"""One person, who plans to take one route."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count
from weakref import WeakKeyDictionary

import mesa

from abm.state.known_routes import KnownRoute
from equilibrium.errors import ScenarioError, quoted


class _Counters(WeakKeyDictionary):
    def __getitem__(self, model: mesa.Model) -> Iterator[int]:
        return self.setdefault(model, count(1))


class Refugee(mesa.Agent):
    """Subclasses override `choose`, or extend `step`. Only `step` may change `route`."""

    # Mesa 3.3 numbers agents from a table that would keep every model alive. Later ones ignore it.
    _ids = _Counters()

    def __init__(self, model: mesa.Model, route: KnownRoute) -> None:
        super().__init__(model)
        self.route = route

    def choose(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        """Pick one of `payoffs`: each route's, net of prices, as it would be with me on it."""
        return self.model.choose(self, payoffs)

    def step(self) -> None:
        """Revise my plan. If a gate turns me away, I choose again among the other routes."""
        engine = self.model.engine
        payoffs = engine.payoffs(self.route)
        left, refusals = dict(payoffs), []
        while not engine.admits(self.route, choice := self._choose_among(left)):
            refusals.append(choice)
            del left[choice]
        for refused in refusals:
            engine.refuse(self.route, refused, payoffs[refused] - payoffs[choice])
        if choice is not self.route:
            engine.move(self.route, choice)
            self.route = choice

    def _choose_among(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        choice = self.choose(payoffs) if len(payoffs) > 1 else self.route
        if choice not in payoffs:
            raise ScenarioError(
                f"a rule must return one of the routes that it is given, not {quoted(choice)}"
            )
        return choice
