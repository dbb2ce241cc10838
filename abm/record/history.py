"""The record of a run, round by round."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from abm.engines.base import Engine
from abm.settings import Settings
from abm.state.current import State
from equilibrium import limits
from equilibrium.arrays import Ints
from equilibrium.network.variational_inequality import Pattern
from equilibrium.scenario import History, Scenario


class Recorder(ABC):
    """Keeps the gap, the moves and the people followed for every round.

    Snapshots are kept for every round too, until they would pass the limit on rows; from then on
    for every second round, then every fourth, and so on.
    """

    def __init__(self, scenario: Scenario, state: State, settings: Settings) -> None:
        # A generator of its own, so that following people does not change what they do.
        onlooker, people = np.random.default_rng([settings.seed, 1]), state.people.sum()
        self.followed = np.sort(onlooker.choice(people, min(settings.follow, people), False))
        self.gaps: list[float] = []
        self.moves: list[int] = []
        self.trails: list[Ints] = []
        self.snapshots: list[Any] = []
        self.every, self.rows, self.most_rows = 1, 0, limits.HISTORY_ROWS
        self._scenario, static = scenario, scenario.network
        self._places, self._classes = np.nonzero(static.costs.term[:, static.n_links :].T >= 0)

    def record(self, state: State, pattern: Pattern, moves: int, engine: Engine) -> None:
        now = len(self.gaps)
        self.gaps.append(pattern.gap)
        self.moves.append(moves)
        if now % self.every == 0:
            self.snapshots.append(self._snapshot(state, pattern, now, is_last=False))
            self.rows += self.snapshots[-1].rows
        if self.rows > self.most_rows:
            self.keep(self.snapshots, 2 * self.every)

    def keep(self, snapshots: list[Any], every: int) -> None:
        self.snapshots = [each for each in snapshots if each.round[0] % every == 0]
        self.every, self.rows = every, sum(each.rows for each in self.snapshots)

    @property
    def notes(self) -> tuple[str, ...]:
        note = (
            f"The history of links, locations, gates and routes holds one round in {self.every}, "
            f"and the last, to stay within {self.most_rows:,} rows."
        )
        return (note,) if self.every > 1 else ()

    def history(self, state: State, pattern: Pattern, engine: Engine) -> History:
        """The tables, given the state after the last round."""
        last = len(self.gaps) - 1
        snapshots = [each for each in self.snapshots if each.round[0] < last]
        snapshots.append(self._snapshot(state, pattern, last, is_last=True))
        rounds = pd.DataFrame({"round": np.arange(last + 1), "gap": self.gaps, "moves": self.moves})
        people = self._people(state, engine) if len(self.followed) else None
        return History(rounds, **self._tables(snapshots), people=people)

    def _keys(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Of the links, of each class wherever it can settle, and of the gates."""
        scenario = self._scenario
        sites = {
            "id": [scenario.locations[i].id for i in self._places.tolist()],
            "class": [scenario.classes[k] for k in self._classes.tolist()],
        }
        links = pd.DataFrame({"id": [link.id for link in scenario.links]})
        gates = pd.DataFrame({"id": [gate.id for gate in scenario.gates]})
        return links, pd.DataFrame(sites), gates

    @abstractmethod
    def _snapshot(self, state: State, pattern: Pattern, now: int, is_last: bool) -> Any:
        """A named tuple of arrays, with `round` among them, that knows its `rows`."""

    @abstractmethod
    def _tables(self, snapshots: list[Any]) -> dict[str, pd.DataFrame]: ...

    @abstractmethod
    def _people(self, state: State, engine: Engine) -> pd.DataFrame: ...


def each_round(rounds: Ints, keys: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    rows = np.tile(np.arange(len(keys)), len(rounds))
    return long_table(np.repeat(rounds, len(keys)), keys, rows, **columns)


def long_table(rounds: Ints, keys: pd.DataFrame, rows: Ints, **columns: np.ndarray) -> pd.DataFrame:
    named = {name: keys[name].array.take(rows) for name in keys}
    return pd.DataFrame({"round": rounds} | named | columns, copy=False)
