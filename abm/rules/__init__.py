"""Choice rules. Each is written twice: plainly for Mesa's agents, and as a kernel over arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from abm.refugee import Refugee
from abm.rules import best_response, logit
from abm.state.current import State
from abm.state.known_routes import KnownRoute
from abm.state.revisers import Revisers

Choose = Callable[[Refugee, Mapping[KnownRoute, float]], KnownRoute]
Revise = Callable[[State, Revisers, np.random.Generator], int]
"""Returns how many moved."""


class Rule(NamedTuple):
    choose: Choose
    revise: Revise | None = None
    needs_temperature: bool = False


RULES = {
    "best-response": Rule(best_response.choose, best_response.revise),
    "logit": Rule(logit.choose, logit.revise, needs_temperature=True),
}
