"""Word of mouth: take the best of the routes that you have heard of.

A person begins by knowing only staying, and their own route. In each turn they hear of the route of
one person of their class and origin and, with the chance `discovery`, of any route on offer. Nobody
forgets. A family pools what its members hear.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
        self.missed: Sequence[KnownRoute] = ()
        self.has_listened = False

    def step(self) -> None:
        """Take a turn. Someone whom a gate turns away chooses again, but listens only once."""
        self.has_listened, self.missed = False, ()
        super().step()

    def choose(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        """Return the best route that is known, and note the better ones that are not."""
        if not self.has_listened:
            self.listen(payoffs)
        if self.knows(best := super().choose(payoffs)):
            self.missed = ()
            return best
        known = {route: payoff for route, payoff in payoffs.items() if self.knows(route)}
        if len(known) == 1 and self.route.destination is None:
            # Someone who must leave, and knows no way that is open, asks until they hear of one.
            self.hear_of(way := self.random.choice([each for each in payoffs if each not in known]))
            return way
        if self.model.settings.discovery:  # Any route can be heard of, so one is enough to note.
            self.missed = (best,)
        else:
            own = {self.route: payoffs[self.route]}
            self.missed = [
                route
                for route, payoff in payoffs.items()
                if route not in known and self.model.choose(self, own | {route: payoff}) is route
            ]
        return super().choose(known) if len(known) > 1 else self.route

    def listen(self, payoffs: Mapping[KnownRoute, float]) -> None:
        """Let each of the family hear of a neighbour's route, and perhaps of any route."""
        self.has_listened, random, discovery = True, self.random, self.model.settings.discovery
        self.hear_of(self.route)
        for _ in self.family:
            self.hear_of(random.choice(self.neighbours or (self,)).route)
            if random.random() < discovery:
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
        missed = [route for route in self.missed if settings.discovery or crowd.on(route)]
        if settings.gate == "first-come":  # Asking at a full gate would change nothing there.
            return not any(crowd.has_room(self.route, route, len(self.family)) for route in missed)
        return not missed

    def get_state(self) -> list[int]:
        """Return the routes heard of. The rest is worked out again in each turn."""
        return sorted(self.heard)

    def set_state(self, state: list[int]) -> None:
        """Take back the routes heard of."""
        self.heard = set(state)
