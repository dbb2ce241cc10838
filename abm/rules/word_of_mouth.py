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
        self.last_offer: Mapping[KnownRoute, float] | None = None
        self.has_listened = False

    def step(self) -> None:
        """Take a turn. Someone whom a gate turns away chooses again, but listens only once."""
        self.has_listened, self.last_offer = False, None
        super().step()

    def choose(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        """Return the best route that is known, and keep the offer for `is_content`."""
        if not self.has_listened:
            self.listen(payoffs)
        self.last_offer, heard, known = payoffs, self.heard, {}
        for route, payoff in payoffs.items():  # This is `knows`, without a call for each route.
            if route.number in heard or route.destination == route.origin:
                known[route] = payoff
        if len(known) > 1:
            return self.model.choose(self, known)
        if self.route.destination is not None:
            return self.route
        # Someone who must leave, and knows no way that is open, asks until they hear of one.
        self.hear_of(way := self.random.choice([each for each in payoffs if each not in known]))
        return way

    def listen(self, payoffs: Mapping[KnownRoute, float]) -> None:
        """Let each of the family hear of a neighbour's route, and perhaps of any route."""
        model, heard, neighbours = self.model, self.heard, self.neighbours or (self,)
        self.has_listened, random = True, model.random
        if self.route.number not in heard:
            self.hear_of(self.route)
        for _ in self.family:
            if (route := random.choice(neighbours).route).number not in heard:
                self.hear_of(route)
            if random.random() < model.settings.discovery:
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
        settings, crowd = self.model.settings, self.model.crowd
        offer, own = self.last_offer or {}, self.route
        missed = [
            route
            for route in offer
            if not self.knows(route)
            and (settings.discovery or crowd.on(route))
            and self.model.choose(self, {own: offer[own], route: offer[route]}) is route
        ]
        if settings.gate == "first-come":  # Asking at a full gate would change nothing there.
            return not any(crowd.has_room(self.route, route, len(self.family)) for route in missed)
        return not missed

    def get_state(self) -> list[int]:
        """Return the routes heard of. The rest is worked out again in each turn."""
        return sorted(self.heard)

    def set_state(self, state: list[int]) -> None:
        """Take back the routes heard of."""
        self.heard = set(state)
