"""Word of mouth: take the best of the routes that you have heard of.

A person begins by knowing only staying, and their own route. In each turn they hear of the route of
one person of their class and origin and, with the chance `discovery`, of any route on offer. Nobody
forgets. A family pools what its members hear.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from abm.known_routes import KnownRoute
from abm.refugee import Refugee

if TYPE_CHECKING:
    import mesa


class WordOfMouth(Refugee):
    """A refugee who knows staying, and the routes whose numbers are in `heard`."""

    def __init__(self, model: mesa.Model, route: KnownRoute) -> None:
        super().__init__(model, route)
        self.heard = {route.number}
        self.missed: list[KnownRoute] = []
        self.has_listened = False

    def step(self) -> None:
        """Take a turn. Someone whom a gate turns away chooses again, but listens only once."""
        self.has_listened, self.missed = False, []
        super().step()

    def choose(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        """Return the best route that is known, and note the better ones that are not."""
        if not self.has_listened:
            self.listen(payoffs)
        known = {route: payoff for route, payoff in payoffs.items() if self.knows(route)}
        if len(known) == len(payoffs):
            self.missed = []
            return super().choose(known)
        unknown = [route for route in payoffs if route not in known]
        if self.route.destination is None and len(known) == 1:
            # Someone who must leave, and knows no way that is open, asks until they hear of one.
            self.hear_of(way := self.random.choice(unknown))
            return way
        own = payoffs[self.route]
        self.missed = [
            route
            for route in unknown
            if payoffs[route] > own
            and self.model.choose(self, {self.route: own, route: payoffs[route]}) is route
        ]
        return super().choose(known)

    def listen(self, payoffs: Mapping[KnownRoute, float]) -> None:
        """Let each of the family hear of a neighbour's route, and perhaps of any route."""
        self.has_listened, random = True, self.random
        self.hear_of(self.route)
        for _ in self.family:
            self.hear_of(random.choice(self.neighbours).route)
            if random.random() < self.model.settings.discovery:
                self.hear_of(random.choice(list(payoffs)))

    def hear_of(self, route: KnownRoute) -> None:
        """Learn of a route, and tell the family."""
        if route.number not in self.heard:
            for relative in self.family:
                relative.heard.add(route.number)

    def knows(self, route: KnownRoute) -> bool:
        """Return whether this person could choose a route."""
        return route.number in self.heard or route.destination == route.origin

    def is_content(self) -> bool:
        """Return whether no better route is left to hear of: by chance, or from those on it."""
        if self.model.settings.discovery:
            return not self.missed
        return not any(self.model.crowd.on(route) for route in self.missed)

    def get_state(self) -> list[int]:
        """Return the routes heard of. The rest is worked out again in each turn."""
        return sorted(self.heard)

    def set_state(self, state: list[int]) -> None:
        """Take back the routes heard of."""
        self.heard = set(state)
