"""Take each route with a chance in proportion to exp(payoff / temperature).

People on one route are alike, so the compiled engine draws their moves together, in `batches`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from abm.compiled.logit_probabilities import new_odds
from abm.compiled.logit_round import new_strain, revise_in_batches
from abm.state import Changes, KnownRoute, State
from equilibrium.arrays import Ints

if TYPE_CHECKING:
    from abm.refugee import Refugee


def choose(refugee: Refugee, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
    best, temperature = max(payoffs.values()), refugee.model.settings.temperature
    weights = [math.exp((payoff - best) / temperature) for payoff in payoffs.values()]
    return refugee.random.choices(list(payoffs), weights)[0]


def revise_together(state: State, revising: Ints, rng: np.random.Generator) -> Changes:
    moves = revise_in_batches(state.loads, new_odds(state, revising), new_strain(state), rng)
    return Changes(*moves.T)
