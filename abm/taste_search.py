"""The routes for which people have tastes: logit's choice set, which must be small enough."""

from __future__ import annotations

import numpy as np

from abm.averages import SLACK_IN_PASSING, SLACK_WHEN_SETTLED
from abm.logit_search import find_missing_routes
from abm.state import RunState
from equilibrium import limits
from equilibrium.errors import ScenarioError


def find_routes_for_tastes(state: RunState, priced: bool, settled: bool) -> bool:
    """Offer the routes that the list lacks at the present costs, and return whether any is new."""
    if state.complete:
        return False
    before = state.on_offer.size
    slack = SLACK_WHEN_SETTLED if settled else SLACK_IN_PASSING
    find_missing_routes(state, state.route_flows(), slack, priced)
    refuse_too_many_tastes(state)
    return state.on_offer.size > before


def refuse_too_many_tastes(state: RunState) -> None:
    """Raise `ScenarioError` if a taste for each person and route would take too much memory."""
    tastes = int(state.people @ np.diff(state.loads.option_start))
    if tastes > limits.TASTES:
        raise ScenarioError(
            f"a taste for each person and each of their routes makes {tastes:,} tastes, more than "
            f"the limit of {limits.TASTES:,}; lower max_routes, or use --rule logit, whose crowd "
            "tends to the same equilibrium"
        )
