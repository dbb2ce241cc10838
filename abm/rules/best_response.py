"""Best response: take the route with the highest payoff, and keep your own in a tie.

When nobody moves under this rule, nobody can gain by changing route alone. That is a Nash
equilibrium in whole people, which approaches Wardrop's equilibrium as the population grows.

Late in a long run, the payoff of one's own route includes a little inertia (see `abm/pace.py`).
Rest is then an approximate Nash equilibrium: nobody can gain more than that inertia.

`abm/compiled/best_response.py` applies the same rule to counts of people.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from abm.known_routes import KnownRoute
from abm.payoffs import TIE_TOLERANCE

if TYPE_CHECKING:
    from abm.refugee import Refugee


def choose(refugee: Refugee, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
    """Return the route with the highest payoff, or the refugee's own if none is better."""
    best = max(payoffs, key=payoffs.__getitem__)
    gain = payoffs[best] - payoffs[refugee.route]
    return best if gain > TIE_TOLERANCE * abs(payoffs[best]) else refugee.route
