"""The figures of all the draws, and the tables that users get from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from refugenet.studies.draws import statistics
from refugenet.studies.draws.blocks import Block, Solved
from refugenet.studies.draws.design import Design, Policy
from refugenet.studies.draws.measures import Measures
from refugenet.studies.store import Done

_FAILED = ["policy", "draw", "error"]


class Table:
    """Every figure of every solve, by policy and draw; NaN where one failed."""

    def __init__(self, policies: Sequence[Policy], design: Design, measures: Measures) -> None:
        self.names, self.design, self.measures = [p.name for p in policies], design, measures
        self.outcomes = list(measures.labels)
        draws, points = design.quantiles.shape[:2]
        self.totals = np.full((len(policies), draws, points, len(self.outcomes)), np.nan)
        self.periods = np.full((len(policies), draws, measures.periods, len(self.outcomes)), np.nan)
        self.failures: list[Solved] = []

    def add(self, block: Block, done: Done) -> None:
        if done.error:
            policies = range(len(self.names))
            lost = (
                Solved(draw, 0, p, error=done.error) for draw in range(*block) for p in policies
            )
            self.failures += lost
        for solved in map(Solved._make, done.rows):
            if solved.error:
                self.failures.append(solved)
                continue
            values = solved.values.reshape(-1, len(self.outcomes))
            self.totals[solved.policy, solved.draw, solved.point] = values[0]
            if solved.point == 0:
                self.periods[solved.policy, solved.draw] = values[1:]

    def ranges(self) -> Iterator[pd.DataFrame]:
        for name, values, change in self._changes(self.totals[:, :, 0]):
            columns = statistics.percentiles(values, change) | statistics.signs(change)
            yield pd.DataFrame({"policy": name, "outcome": self.outcomes, **columns})

    def bands(self) -> Iterator[pd.DataFrame]:
        periods = range(1, self.measures.periods + 1)
        keys = pd.MultiIndex.from_product([self.outcomes, periods], names=["outcome", "period"])
        for name, values, change in self._changes(self.periods):
            found = statistics.percentiles(values, change)
            table = pd.DataFrame({key: rows.T.ravel() for key, rows in found.items()}, keys)
            table = table.drop(index=["movers", "welfare"], level="outcome").reset_index()
            table.insert(0, "policy", name)
            yield table

    def drivers(self) -> Iterator[pd.DataFrame]:
        base, counts_people = self.totals[0], self.measures.counts_people
        for name, values, change in self._changes(self.totals):
            resolution = statistics.resolution(base, values, counts_people)
            noise = resolution.max(axis=(0, 1), where=np.isfinite(resolution), initial=0.0)
            sample = values if name == self.names[0] else change
            table = statistics.drivers(sample, noise, self.outcomes, list(self.design.assumptions))
            table.insert(0, "policy", name)
            yield table

    def failed(self) -> pd.DataFrame:
        """A row for each policy and draw, with the values at the first point that failed."""
        rows: dict[tuple[int, int], dict[str, object]] = {}
        for draw, point, policy, _, error in sorted(self.failures):
            values = {
                f"{name} (parameter)" if name in _FAILED else name: float(drawn[draw, point])
                for name, drawn in self.design.values[policy].items()
            }
            row = {"policy": self.names[policy], "draw": draw + 1, "error": error, **values}
            rows.setdefault((draw, policy), row)
        return pd.DataFrame(rows.values(), columns=None if rows else _FAILED)

    def _changes(self, table: Floats) -> Iterator[tuple[str, Floats, Floats]]:
        for name, values in zip(self.names, table, strict=True):
            yield (
                name,
                values,
                statistics.change_from(table[0], values, self.measures.counts_people),
            )
