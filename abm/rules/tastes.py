"""Tastes: each person likes each route more or less, for good, and takes their best.

A taste is a Gumbel draw at the scale of the temperature, and is added to the route's payoff. The
chance that a route is someone's best is then its logit probability. So people come to rest, each on
a route of their own, and the crowd is at the logit equilibrium but for sampling error.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from hashlib import blake2b

import mesa

from abm.known_routes import KnownRoute
from abm.refugee import Refugee


class WithTastes(Refugee):
    """A person who adds a taste of their own to each route's payoff."""

    def __init__(self, model: mesa.Model, route: KnownRoute) -> None:
        super().__init__(model, route)
        self.tastes: dict[KnownRoute, float] = {}

    def appraise(self, payoffs: Mapping[KnownRoute, float]) -> Mapping[KnownRoute, float]:
        tastes = self.tastes
        try:
            return {route: payoff + tastes[route] for route, payoff in payoffs.items()}
        except KeyError:
            tastes.update({route: self.draw_taste(route) for route in payoffs.keys() - tastes})
            return self.appraise(payoffs)

    def draw_taste(self, route: KnownRoute) -> float:
        """Return the taste for a route, which the seed, the person and the route's name decide.

        So a checkpoint need not hold it, and a person keeps it from one policy to another.
        """
        digest = blake2b(f"{self.model.seed} {self.unique_id} {route.id}".encode(), digest_size=6)
        uniform = (int.from_bytes(digest.digest(), "big") + 0.5) / 2**48
        return -self.model.settings.temperature * math.log(-math.log(uniform))
