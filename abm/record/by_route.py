"""The history of a scenario without a calendar, route by route."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.engines.base import Engine
from abm.record.history import Recorder, each_round, long_table
from abm.settings import Settings
from abm.state.current import State
from abm.state.known_routes import GONE
from abm.state.route_search import MANY_LINKS
from equilibrium.arrays import Floats, Ints
from equilibrium.network.variational_inequality import Pattern
from equilibrium.scenario import Scenario

ROUNDS_TO_HOLD = 32


class Snapshot(NamedTuple):
    """One round in detail."""

    round: Ints  # of length 1
    routes: Ints
    flows: Ints
    links: Floats
    utilities: Floats
    limits: Floats
    loads: Floats
    prices: Floats

    @property
    def rows(self) -> int:
        return len(self.routes) + len(self.links) + len(self.utilities) + len(self.loads)


class RouteRecorder(Recorder):
    def __init__(self, scenario: Scenario, state: State, settings: Settings) -> None:
        super().__init__(scenario, state, settings)
        self._known, network = state.known, state.network
        self._settling = network.costs.term[self._classes, network.n_links + self._places]

    def record(self, state: State, pattern: Pattern, moves: int, engine: Engine) -> None:
        super().record(state, pattern, moves, engine)
        self.trails.append(engine.routes_of(self.followed))

    def _tables(self, snapshots: list[Snapshot]) -> dict[str, pd.DataFrame]:
        all_ = Snapshot(*map(np.concatenate, zip(*snapshots, strict=True)))
        links, sites, gates = self._keys()
        which = np.repeat(np.arange(len(snapshots)), [len(each.routes) for each in snapshots])
        shown = np.bincount(all_.routes) > 0
        row = (shown.cumsum() - 1)[all_.routes]
        described = self._known.describe(np.flatnonzero(shown)).drop(columns="links")
        site = pd.MultiIndex.from_frame(sites).get_indexer(
            pd.MultiIndex.from_frame(described[["destination", "class"]])
        )
        people = np.bincount(which * len(sites) + site[row], all_.flows, len(all_.utilities))
        at_gates = {"limit": all_.limits, "flow": all_.loads, "price": all_.prices}
        return {
            "links": each_round(all_.round, links, flow=all_.links),
            "locations": each_round(all_.round, sites, population=people, utility=all_.utilities),
            "gates": each_round(all_.round, gates, **at_gates),
            "routes": long_table(all_.round[which], described, row, flow=all_.flows.astype(float)),
        }

    def _snapshot(self, state: State, pattern: Pattern, now: int, is_last: bool) -> Snapshot:
        network, loads = state.network, state.loads
        shown = loads.options if state.complete else np.flatnonzero(loads.flows[1:]) + 1
        by_arc = np.bincount(network.costs.arc, pattern.volumes[: network.n_terms], network.n_links)
        return Snapshot(
            np.array([now]),
            shown,
            loads.flows[shown],
            by_arc[: network.n_links].astype(float),
            0.0 - pattern.costs[self._settling],
            network.gates.stated,
            pattern.gate_loads.copy(),
            pattern.reported_prices() if is_last else self._prices(pattern, now),
        )

    def _prices(self, pattern: Pattern, now: int) -> Floats:
        """A ban's price takes searches of its own, so on a large network it is held for a while."""
        network, earlier = pattern.network, self.snapshots[-1:]
        is_held = network.n_links > MANY_LINKS and now % ROUNDS_TO_HOLD and earlier
        if is_held and (earlier[0].limits == network.gates.stated).all():
            return np.where(network.gates.limit == 0, earlier[0].prices, pattern.prices)
        return pattern.reported_prices()

    def _people(self, state: State, engine: Engine) -> pd.DataFrame:
        trails = np.array(self.trails)
        rounds, who = np.nonzero(trails != GONE)
        numbers, row = np.unique(trails[rounds, who], return_inverse=True)
        described = self._known.describe(numbers).rename(columns={"id": "route"})
        table = long_table(rounds, described[["class", "origin", "route"]], row)
        table.insert(1, "person", self.followed[who] + 1)
        return table
