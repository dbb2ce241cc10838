"""The record of how knowledge spreads by word of mouth: who has heard of each route, by round."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from abm.history import RouteRecorder, RouteSnapshot
from abm.state import RunState
from equilibrium.arrays import Floats, Ints
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario import Scenario

if TYPE_CHECKING:
    from abm.rules.word_of_mouth import WordOfMouth


class KnowledgeSnapshot(NamedTuple):
    """A `RouteSnapshot`, and how many people have `heard` of each of its routes."""

    round: Ints
    routes: Ints
    flows: Ints
    links: Floats
    utilities: Floats
    limits: Floats
    loads: Floats
    prices: Floats
    heard: Ints

    @property
    def plain(self) -> RouteSnapshot:
        return RouteSnapshot(*self[:-1])

    @property
    def rows(self) -> int:
        return self.plain.rows


class KnowledgeRecorder(RouteRecorder):
    """A recorder whose table of routes gains `heard`, and keeps routes that are only known of.

    `people` is the model's own set of agents, so it follows the events that add or remove some.
    """

    def __init__(
        self, scenario: Scenario, state: RunState, followed: Ints, people: Iterable[WordOfMouth]
    ) -> None:
        super().__init__(scenario, state, followed)
        self._hearers = people

    def _snapshot(self, state: RunState, route_flows: RouteFlows, now: int, is_last: bool) -> Any:
        plain, flows = super()._snapshot(state, route_flows, now, is_last), state.loads.flows
        numbers = np.fromiter(chain.from_iterable(each.heard for each in self._hearers), int)
        # Those who were put on a route without choosing it know of it too.
        heard = np.maximum(np.bincount(numbers, minlength=len(flows)), flows)
        heard[state.first_routes] = state.head_counts
        shown = np.union1d(plain.routes, np.flatnonzero(heard * state.known.is_plan))
        by_route = {"routes": shown, "flows": flows[shown], "heard": heard[shown]}
        return KnowledgeSnapshot(**plain._asdict() | by_route)

    def _tables(self, snapshots: list[Any]) -> dict[str, pd.DataFrame]:
        tables = super()._tables([each.plain for each in snapshots])
        tables["routes"]["heard"] = np.concatenate([each.heard for each in snapshots])
        return tables
