"""What policies change over draws of the assumptions: ranges, their drivers, and both in words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from equilibrium.results.result import records

MOST_LEADING = 4
MOST_POLICIES_IN_WORDS = 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Draws:
    """`count` draws of the `assumptions`, which every policy met alike.

    `ranges` has percentiles of each outcome and of its change from the `base` within a draw, and
    the shares of draws in which it `rises` and `falls`. `drivers` has total Sobol' indices of the
    change, or for the base of the value. With a calendar these are of sums over the periods, and
    `by_period` has the percentiles in each. `failed` has the solves that gave no answer.
    """

    count: int
    seed: int
    base: str
    assumptions: Mapping[str, Sequence[float]]
    labels: Mapping[str, str]
    ranges: pd.DataFrame
    drivers: pd.DataFrame
    failed: pd.DataFrame
    by_period: pd.DataFrame | None = None
    refitted: bool = False

    @cached_property
    def leading(self) -> tuple[str, ...]:
        """The outcomes most worth telling: the user's own, or else where people go."""
        names = list(dict.fromkeys(self.ranges["outcome"]))
        own = [n for n in names if n not in ("movers", "welfare") and n[:2] not in ("p[", "f[")]
        changes = self._changes.set_index("outcome")
        size = changes[["change_p5", "change_p95"]].abs().max(axis=1).groupby(level=0).max()
        spread = (changes["change_p95"] - changes["change_p5"]).groupby(level=0).max()
        places = [n for n in names if n.startswith("p[") and size.get(n, 0) > 0]
        # Those who no longer leave are the movers over again.
        places = [n for n in places if not math.isclose(size[n], size["movers"], rel_tol=1e-5)]
        places.sort(key=lambda name: (spread[name] < 1e-5 * size[name], -size[name]))
        ordered = sorted([*own, "movers", *places], key=lambda name: size.get(name, 0) == 0)
        return (*ordered[: max(MOST_LEADING - 1, len(own))], "welfare")

    @cached_property
    def findings(self) -> list[str]:
        """A sentence for each policy and leading outcome. Of many policies, the weightiest only."""
        rows = self._changes.set_index(["policy", "outcome"], drop=False)
        changing = rows[rows["rises"] + rows["falls"] > 0]
        policies = list(dict.fromkeys(changing["policy"]))
        first = changing[changing["outcome"] == self.leading[0]]
        if len(policies) > MOST_POLICIES_IN_WORDS and len(first):
            policies = [first["change_p50"].abs().idxmax()[0]]
        pairs = [(policy, outcome) for policy in policies for outcome in self.leading]
        idle = rows[~rows["policy"].isin(changing["policy"]) & rows["outcome"].eq("movers")]
        told = [self._in_words(rows.loc[pair]) for pair in pairs if pair in rows.index]
        told += [
            f"With {policy}, nothing changes in any of {draws:,} draws."
            for policy, draws in idle[["policy", "draws"]].to_numpy()[:MOST_POLICIES_IN_WORDS]
        ]
        return told or ["No draw could be solved for both the base and a policy."]

    @property
    def caveats(self) -> list[str]:
        assumed = "; ".join(f"{name} {_span(ends)}" for name, ends in self.assumptions.items())
        caveats = [
            f"A range holds the middle 90% of {self.count:,} draws of what was assumed "
            f"({assumed or 'nothing is left to draw'}). It is not a confidence interval, and it "
            "leaves out the error of the model itself."
        ]
        if self.refitted:
            caveats.append("In each draw the base was fitted to its counts again, before a policy.")
        if len(self.failed):
            caveats.append(
                f"In {self.failed['draw'].nunique():,} of the draws a solve failed. It is left "
                f"out, which may bias the figures. The first: {self.failed['error'].iloc[0]}"
            )
        return caveats

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            name: getattr(self, name) for name in ("ranges", "drivers", "failed", "by_period")
        }
        return {name: table for name, table in tables.items() if table is not None}

    def to_dict(self) -> dict[str, Any]:
        return {
            "draws": self.count,
            "seed": self.seed,
            "assumptions": {name: list(ends) for name, ends in self.assumptions.items()},
            "findings": self.findings,
            "caveats": self.caveats,
            **{name: records(table) for name, table in self.tables().items()},
        }

    def __repr__(self) -> str:
        return f"<{self.count:,} draws. {self.findings[0]}>"

    @property
    def _changes(self) -> pd.DataFrame:
        return self.ranges[self.ranges["policy"] != self.base].dropna(subset="change_p50")

    def _in_words(self, row: pd.Series) -> str:
        opening = f"With {row['policy']}, {self.labels[row['outcome']]}"
        low, middle, high = row["change_p5"], row["change_p50"], row["change_p95"]
        total = int(row["draws"])
        rises, falls = (round(row[way] * total) for way in ("rises", "falls"))
        if not rises and not falls:
            return f"{opening} does not change in any of {total:,} draws."
        is_up = middle > 0 or (middle == 0 and rises >= falls)
        verb, alike, sign = ("rises", rises, 1) if is_up else ("falls", falls, -1)
        change = f"{verb} by {_about(sign * middle)}" if middle else "is most often unchanged"
        if low * high >= 0 and middle:
            span = " to ".join(map(_about, sorted([abs(low), abs(high)])))
        else:
            span = f"{_signed(low)} to {_signed(high)}"
        share = f"all {total:,}" if alike == total else f"{alike:,} of {total:,}"
        if (driver := self._driver(row["policy"], row["outcome"])) is None:
            return f"{opening} {change}; it {verb} in {share} draws, by the same amount."
        return (
            f"{opening} {change} (90% range: {span}); it {verb} in {share} draws, "
            f"and the range hangs {driver}."
        )

    def _driver(self, policy: str, outcome: str) -> str | None:
        rows = self.drivers[self.drivers["policy"].eq(policy) & self.drivers["outcome"].eq(outcome)]
        if rows.empty:
            return None
        name = rows["parameter"][rows["share"].idxmax()]
        how = "most on" if len(self.assumptions) > 1 else "on"
        return f"{how} the assumption “{name}” ({_span(self.assumptions[name])})"


def _about(number: float) -> str:
    """To three figures, which is all that draws can bear."""
    return f"{float(f'{number:.3g}'):,.12g}"


def _signed(number: float) -> str:
    return f"{'+' if number > 0 else '−' if number < 0 else ''}{_about(abs(number))}"


def _span(ends: Sequence[float]) -> str:
    likely = f", most likely {ends[1]:,.10g}" if len(ends) == 3 else ""
    return f"from {ends[0]:,.10g} to {ends[-1]:,.10g}{likely}"
