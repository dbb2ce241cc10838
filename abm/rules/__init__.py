"""Choice rules. Each is written twice: plainly for Mesa's agents, and as a kernel over arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from abm.atlas import KnownRoute
from abm.engines.crowd import Crowd
from abm.rules import best_response, logit
from abm.world import World

if TYPE_CHECKING:
    from abm.agents import Refugee

Choose = Callable[["Refugee", Mapping[KnownRoute, float]], KnownRoute]


class Rule(NamedTuple):
    choose: Choose
    revise: Callable[[World, Crowd, np.random.Generator], int] | None = None  # returns the moves
    needs_temperature: bool = False


RULES = {
    "best-response": Rule(best_response.choose, best_response.revise),
    "logit": Rule(logit.choose, logit.revise, needs_temperature=True),
}
