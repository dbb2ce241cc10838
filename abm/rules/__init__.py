"""Choice rules. Each is written twice: plainly for Mesa's agents, and as a kernel over arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.compiled import replanning
from abm.rules import best_response, logit
from abm.state import Changes, KnownRoute, State
from equilibrium.arrays import Ints

if TYPE_CHECKING:
    from abm.refugee import Refugee

Choose = Callable[["Refugee", Mapping[KnownRoute, float]], KnownRoute]
Revise = Callable[[State, Ints, np.random.Generator], Changes]
"""Lets so many of the people on each known route revise, and moves the loads."""


class Rule(NamedTuple):
    choose: Choose
    revise: Revise | None = None
    needs_temperature: bool = False
    replan: Revise | None = None  # in place of `revise`, on a calendar whose gates are queues


RULES = {
    "best-response": Rule(best_response.choose, best_response.revise, replan=replanning.revise),
    "logit": Rule(logit.choose, logit.revise_together, needs_temperature=True),
}
