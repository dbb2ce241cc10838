"""The figures of all the draws, and the tables that users get from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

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
            lost = product(range(*block), range(len(self.names)))
            self.failures += [Solved(draw, 0, policy, error=done.error) for draw, policy in lost]
        for solved in map(Solved._make, done.rows):
            if solved.error:
                self.failures.append(solved)
                continue
            values = solved.values.reshape(-1, len(self.outcomes))
            self.totals[solved.policy, solved.draw, solved.point] = values[0]
            if solved.point == 0:
                self.periods[solved.policy, solved.draw] = values[1:]

    def ranges(self) -> pd.DataFrame:
        def rows(_: int, values: Floats, change: Floats) -> pd.DataFrame:
            columns = statistics.percentiles(values, change) | statistics.signs(change)
            return pd.DataFrame({"outcome": self.outcomes, **columns})

        return self._by_policy(self.totals[:, :, 0], rows)

    def bands(self) -> pd.DataFrame:
        periods = range(1, self.measures.periods + 1)
        keys = pd.MultiIndex.from_product([self.outcomes, periods], names=["outcome", "period"])

        def rows(_: int, values: Floats, change: Floats) -> pd.DataFrame:
            found = statistics.percentiles(values, change)
            table = pd.DataFrame({key: each.T.ravel() for key, each in found.items()}, keys)
            return table.drop(index=["movers", "welfare"], level="outcome").reset_index()

        return self._by_policy(self.periods, rows)

    def drivers(self) -> pd.DataFrame:
        def rows(policy: int, values: Floats, change: Floats) -> pd.DataFrame:
            resolution = statistics.resolution(self.totals[0], values, self.measures.counts_people)
            noise = resolution.max(axis=(0, 1), where=np.isfinite(resolution), initial=0.0)
            sample = change if policy else values
            return statistics.drivers(sample, noise, self.outcomes, list(self.design.assumptions))

        return self._by_policy(self.totals, rows)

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

    def _by_policy(self, figures: Floats, rows: Callable[..., pd.DataFrame]) -> pd.DataFrame:
        """`rows` takes a policy's number, its figures, and their change from the base's."""
        tables = {}
        for policy, values in enumerate(figures):
            change = statistics.change_from(figures[0], values, self.measures.counts_people)
            tables[self.names[policy]] = rows(policy, values, change)
        return pd.concat(tables, names=["policy"]).reset_index("policy").reset_index(drop=True)
