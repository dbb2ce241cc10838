"""The record of a run, round by round."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.state.current import State
from abm.state.known_routes import GONE, KnownRoutes
from equilibrium import limits
from equilibrium.arrays import Floats, Ints
from equilibrium.network.variational_inequality import Pattern
from equilibrium.scenario import History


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


class Recorder:
    """Keeps the gap, the moves and the people followed for every round.

    Snapshots are kept for every round too, until they would pass the limit on rows; from then on
    for every second round, then every fourth, and so on.
    """

    def __init__(self, known: KnownRoutes, people: int, follow: int, seed: int) -> None:
        # A generator of its own, so that following people does not change what they do.
        onlooker = np.random.default_rng([seed, 1])
        self.followed = np.sort(onlooker.choice(people, min(follow, people), replace=False))
        self.known = known
        self.gaps: list[float] = []
        self.moves: list[int] = []
        self.trails: list[Ints] = []
        self.snapshots: list[Snapshot] = []
        self.every, self.rows = 1, 0
        network = known.network
        settling = network.costs.term[:, network.n_links :]
        self._places, self._classes = np.nonzero(settling.T >= 0)
        self._settling = settling[self._classes, self._places]

    def record(self, state: State, pattern: Pattern, moves: int, trail: Ints) -> None:
        now = len(self.gaps)
        self.gaps.append(pattern.gap)
        self.moves.append(moves)
        self.trails.append(trail)
        if now % self.every == 0:
            self.snapshots.append(self._snapshot(state, pattern, now))
            self.rows += _rows(self.snapshots[-1])
        if self.rows > limits.HISTORY_ROWS:
            self.keep(self.snapshots, 2 * self.every)

    def keep(self, snapshots: list[Snapshot], every: int) -> None:
        self.snapshots = [each for each in snapshots if each.round[0] % every == 0]
        self.every, self.rows = every, sum(map(_rows, self.snapshots))

    @property
    def notes(self) -> tuple[str, ...]:
        note = (
            f"The history of links, locations, gates and routes holds one round in {self.every}, "
            f"and the last, to stay within {limits.HISTORY_ROWS:,} rows."
        )
        return (note,) if self.every > 1 else ()

    def history(self, state: State, pattern: Pattern) -> History:
        """The tables, given the state after the last round."""
        last, snapshots = len(self.gaps) - 1, self.snapshots
        if snapshots[-1].round[0] != last:
            snapshots = [*snapshots, self._snapshot(state, pattern, last)]
        all_ = Snapshot(*map(np.concatenate, zip(*snapshots, strict=True)))
        scenario = self.known.network.scenario
        which = np.repeat(np.arange(len(snapshots)), [len(each.routes) for each in snapshots])
        numbers, row = np.unique(all_.routes, return_inverse=True)
        described = self.known.describe(numbers).drop(columns="links")
        sites = pd.DataFrame(
            {
                "id": [scenario.locations[i].id for i in self._places.tolist()],
                "class": [scenario.classes[k] for k in self._classes.tolist()],
            }
        )
        site = pd.MultiIndex.from_frame(sites).get_indexer(
            pd.MultiIndex.from_frame(described[["destination", "class"]])
        )
        populations = np.bincount(which * len(sites) + site[row], all_.flows, len(all_.utilities))
        links = pd.DataFrame({"id": [link.id for link in scenario.links]})
        gates = pd.DataFrame({"id": [gate.id for gate in scenario.gates]})
        return History(
            pd.DataFrame({"round": np.arange(last + 1), "gap": self.gaps, "moves": self.moves}),
            _each_round(all_.round, links, flow=all_.links),
            _each_round(all_.round, sites, population=populations, utility=all_.utilities),
            _each_round(all_.round, gates, limit=all_.limits, flow=all_.loads, price=all_.prices),
            _long(all_.round[which], described, row, flow=all_.flows.astype(float)),
            self._people() if len(self.followed) else None,
        )

    def _snapshot(self, state: State, pattern: Pattern, now: int) -> Snapshot:
        network, loads = state.network, state.loads
        shown = np.flatnonzero(loads.flows[1:]) + 1 if state.searching else loads.options
        by_arc = np.bincount(network.costs.arc, pattern.volumes[: network.n_terms], network.n_links)
        return Snapshot(
            np.array([now]),
            shown,
            loads.flows[shown],
            by_arc[: network.n_links].astype(float),
            0.0 - pattern.costs[self._settling],
            network.gates.stated,
            pattern.gate_loads.copy(),
            pattern.reported_prices(),
        )

    def _people(self) -> pd.DataFrame:
        trails = np.array(self.trails)
        rounds, who = np.nonzero(trails != GONE)
        numbers, row = np.unique(trails[rounds, who], return_inverse=True)
        described = self.known.describe(numbers).rename(columns={"id": "route"})
        table = _long(rounds, described[["class", "origin", "route"]], row)
        table.insert(1, "person", self.followed[who] + 1)
        return table


def _rows(snapshot: Snapshot) -> int:
    return (
        len(snapshot.routes) + len(snapshot.links) + len(snapshot.utilities) + len(snapshot.loads)
    )


def _each_round(rounds: Ints, keys: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    rows = np.tile(np.arange(len(keys)), len(rounds))
    return _long(np.repeat(rounds, len(keys)), keys, rows, **columns)


def _long(rounds: Ints, keys: pd.DataFrame, rows: Ints, **columns: np.ndarray) -> pd.DataFrame:
    named = {name: keys[name].array.take(rows) for name in keys}
    return pd.DataFrame({"round": rounds} | named | columns, copy=False)
