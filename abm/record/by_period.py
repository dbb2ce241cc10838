"""The history of a scenario with a calendar: in each round, the periods that are being planned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.engines.base import Engine
from abm.record.history import Recorder, long_table
from abm.settings import Settings
from abm.state.current import State
from abm.timeline.surprises import Surprises
from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.schedule import are_totals
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.variational_inequality import Pattern
from equilibrium.scenario import History

SHARE_OF_ROWS = 5
"""Each period has rows of its own, and one part in so many of the limit shows the approach."""


class Snapshot(NamedTuple):
    """One round in detail. The figures run period by period."""

    round: Ints  # one for each period
    period: Ints
    links: Floats
    populations: Floats
    utilities: Floats
    limits: Floats
    counts: Floats
    used: Floats
    prices: Floats

    @property
    def rows(self) -> int:
        return len(self.links) + len(self.populations) + len(self.counts)


class PeriodRecorder(Recorder):
    def __init__(self, timeline: Surprises, state: State, settings: Settings) -> None:
        super().__init__(timeline.scenario, state, settings)
        self._timeline = timeline
        self.most_rows //= SHARE_OF_ROWS

    def history(self, state: State, pattern: Pattern, engine: Engine) -> History:
        history = super().history(state, pattern, engine)
        history.rounds["stretch"] = self._timeline.first_periods(history.rounds["round"].to_numpy())
        return history

    def _snapshot(self, state: State, pattern: Pattern, now: int, is_last: bool) -> Snapshot:
        network = state.network
        assert isinstance(network, Unrolled)
        calendar, caps, static = network.calendar, network.caps, self._scenario.network
        used = pattern.flows > 0
        flows = network.moves_of(pattern.routes.take(used)).loads(
            pattern.flows[used], len(network.move_terms)
        )
        lags = np.arange(network.n_periods)[:, None]
        arcs = network.n_links + lags * (len(static.graph.through) + 1) + self._places
        on_arcs = np.zeros(network.costs.term.shape)
        klass = calendar.klass[network.moves.steps.cohort]
        np.add.at(on_arcs, (klass, network.costs.arc[network.move_terms]), flows)
        utilities = 0.0 - pattern.costs[network.costs.term[self._classes, arcs]]
        utilities[-1] /= 1 + calendar.time.tail
        counts = (flows @ network.counted).reshape(caps.stated.shape)
        so_far = np.where(are_totals(calendar), network.positions.used + counts.cumsum(0), np.nan)
        return Snapshot(
            np.full(network.n_periods, now),
            network.first + lags.ravel(),
            on_arcs[:, : network.n_links].sum(axis=0),
            on_arcs[self._classes, arcs].ravel(),
            utilities.ravel(),
            caps.stated.ravel(),
            counts.ravel(),
            so_far.ravel(),
            caps.spans @ pattern.prices,
        )

    def _tables(self, snapshots: list[Snapshot]) -> dict[str, pd.DataFrame]:
        all_ = Snapshot(*map(np.concatenate, zip(*snapshots, strict=True)))

        def each_period(keys: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
            rounds, period = np.repeat(all_.round, len(keys)), np.repeat(all_.period, len(keys))
            rows = np.tile(np.arange(len(keys)), len(all_.round))
            return long_table(rounds, keys, rows, period=period, **columns)

        links, sites, gates = self._keys()
        at_gates = {"limit": all_.limits, "flow": all_.counts, "used": all_.used}
        return {
            "links": each_period(links, flow=all_.links),
            "locations": each_period(sites, population=all_.populations, utility=all_.utilities),
            "gates": each_period(gates, **at_gates, price=all_.prices),
            "routes": pd.DataFrame(
                columns=["round", "id", "class", "origin", "destination", "flow"]
            ),
        }

    def _people(self, state: State, engine: Engine) -> pd.DataFrame:
        return self._timeline.itineraries(state, engine, self.followed)
