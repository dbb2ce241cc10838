"""Logit choice: take each route with a probability in proportion to exp(payoff / temperature).

The temperature stands for all that the model does not know about a person's reasons. It is the
difference in payoff that makes one route e times as likely as another, and near zero the rule
becomes best response. People never stop moving under it, so a run reports their mean over its later
rounds, which approaches the logit (stochastic user) equilibrium.

`abm/compiled/logit_round.py` applies the same rule to counts of people.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from abm.known_routes import KnownRoute

if TYPE_CHECKING:
    from abm.refugee import Refugee


def choose(refugee: Refugee, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
    """Draw a route at random, with the logit probabilities of the payoffs."""
    # Subtracting the best payoff changes no probability, and keeps `exp` from overflowing.
    best, temperature = max(payoffs.values()), refugee.model.settings.temperature
    weights = [math.exp((payoff - best) / temperature) for payoff in payoffs.values()]
    return refugee.random.choices(list(payoffs), weights)[0]
