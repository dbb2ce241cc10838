"""One person, who plans to take one route."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count
from typing import NoReturn
from weakref import WeakKeyDictionary

import mesa

from abm.state import KnownRoute
from equilibrium.errors import ScenarioError, quoted


class _Counters(WeakKeyDictionary):
    def __getitem__(self, model: mesa.Model) -> Iterator[int]:
        return self.setdefault(model, count(1))


class Refugee(mesa.Agent):
    """Subclasses override `choose`, or extend `step`. Only `step` may change `route`."""

    # Mesa 3.3 numbers agents from a table that would keep every model alive. Later ones ignore it.
    _ids = _Counters()

    def __init__(self, model: mesa.Model, route: KnownRoute) -> None:
        if not model.engine.counting_heads:
            raise _by_hand("added")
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
        if refusals:
            engine.refuse(self.route, {each: payoffs[each] - payoffs[choice] for each in refusals})
        if choice is not self.route:
            engine.move(self.route, choice)
            self.route = choice

    @classmethod
    def create_agents(cls, model: mesa.Model, n: int, *args: object, **kwargs: object) -> NoReturn:
        raise _by_hand("added")

    def remove(self) -> None:
        if not self.model.engine.counting_heads:
            raise _by_hand("removed")
        super().remove()

    def _choose_among(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        choice = self.choose(payoffs) if len(payoffs) > 1 else self.route
        if choice not in payoffs:
            raise ScenarioError(
                f"a rule must return one of the routes that it is given, not {quoted(choice)}"
            )
        return choice


def _by_hand(done: str) -> ScenarioError:
    return ScenarioError(
        f"a refugee cannot be {done} by hand, since the scenario says how many people there are; "
        "make that population a parameter, and change it with model.set_parameters(…) or an event"
    )
