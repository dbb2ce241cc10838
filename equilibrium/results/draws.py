"""What policies change over draws of the assumptions: ranges, their drivers, and both in words."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from equilibrium.results.overall import NEVER, is_asked, period_name, when_in_words
from equilibrium.results.result import records
from equilibrium.schema.entries import Time

MOST_LEADING = 4
MOST_POLICIES_IN_WORDS = 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Draws:
    """The spread of a comparison's figures over random draws of its assumptions.

    `refugenet.compare(..., draws=N)` gives one as the comparison's `draws`. Every policy is solved
    at the same draws, so a change from the base is measured within a draw. With a calendar,
    `ranges` and `drivers` are of sums over the periods, or of an outcome's overall figure.

    Attributes
    ----------
    count : int
        The number of draws.
    seed : int
        The seed from which they were drawn.
    base : str
        The name of the policy from which changes are measured.
    assumptions : mapping of str to sequence of float
        The range of each parameter that was drawn: low and high, or low, most likely and high.
    labels : mapping of str to str
        The words for each outcome in sentences.
    ranges : pandas.DataFrame
        For each `policy` and `outcome`: the percentiles `p5`, `p50` and `p95` of its value,
        `change_p5`, `change_p50` and `change_p95` of its change, the shares of draws in which it
        `rises` and `falls`, and the number of `draws` that gave an answer. If any outcome is a
        date, its percentiles are periods, with infinity for never; `never` is the share of such
        draws, and `date_p5`, `date_p50` and `date_p95` are the dates, if the calendar has a start.
    drivers : pandas.DataFrame
        `policy`, `outcome`, `parameter` and `share`, which is the parameter's total Sobol' index
        for the change, or in the base for the value. `leads` marks the largest, and any that the
        draws cannot rank below it. Outcomes that do not vary or are `undecided` are left out.
    failed : pandas.DataFrame
        The solves that gave no answer: `policy`, `draw`, `error`, and the values that were drawn.
    by_period : pandas.DataFrame or None, default None
        With a calendar, the same percentiles for each `policy`, `outcome` and `period`.
    refitted : bool, default False
        Whether the base was fitted to its counts again in each draw.
    undecided : tuple of (str, str), default ()
        Each policy and outcome that varies, but in too few draws to tell what drives it.
    policy_names, parameter_names : mapping of str to str, optional
        The words for those policies and parameters that have labels. A policy's open a sentence.
    dated : tuple of str, default ()
        The outcomes that are dates, as they have `when`.
    time : Time or None, default None
        The base's calendar.

    Examples
    --------
    >>> import refugenet
    >>> from dataclasses import replace
    >>> quota = replace(refugenet.load("two-countries-quota"), ranges={"quota": (20, 30)})
    >>> policies = {"quota": quota, "open": refugenet.load("two-countries")}
    >>> draws = refugenet.compare(policies, draws=8, workers=1).draws
    >>> draws.count, draws.base
    (8, 'quota')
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
    undecided: tuple[tuple[str, str], ...] = ()
    policy_names: Mapping[str, str] = field(default_factory=dict)
    parameter_names: Mapping[str, str] = field(default_factory=dict)
    dated: tuple[str, ...] = ()
    time: Time | None = None

    @cached_property
    def leading(self) -> tuple[str, ...]:
        """The outcomes most worth reporting: the user's own, or where people go, and welfare."""
        names = list(dict.fromkeys(self.ranges["outcome"]))
        own = [n for n in names if n not in ("movers", "welfare") and n[:2] not in ("p[", "f[")]
        changes = self._changes.set_index("outcome")
        size = changes[["change_p5", "change_p95"]].abs().max(axis=1).groupby(level=0).max()
        spread = (changes["change_p95"] - changes["change_p5"]).groupby(level=0).max()
        places = [n for n in names if n.startswith("p[") and size.get(n, 0) > 0]
        # A place whose change equals that of the movers would only repeat it.
        places = [n for n in places if not math.isclose(size[n], size["movers"], rel_tol=1e-5)]
        places.sort(key=lambda name: (spread[name] < 1e-5 * size[name], -size[name]))
        ordered = sorted(
            [*own, "movers", *places],
            key=lambda n: (not is_asked(n), n not in self.dated and size.get(n, 0) == 0),
        )
        return (*ordered[: max(MOST_LEADING - 1, len(own))], "welfare")

    @cached_property
    def findings(self) -> list[str]:
        """A sentence for each policy and leading outcome.

        If more than four policies change anything, only the one with the largest effect is told.
        A date is told for the base too, and an outcome from the command line comes first.
        """
        rows = self._changes.set_index(["policy", "outcome"], drop=False)
        changing = rows[rows["rises"] + rows["falls"] > 0]
        policies = list(dict.fromkeys(changing["policy"]))
        first = changing[changing["outcome"] == self.leading[0]]
        if len(policies) > MOST_POLICIES_IN_WORDS and len(first):
            policies = [first["change_p50"].abs().idxmax()[0]]
        asked = [outcome for outcome in self.leading if is_asked(outcome)]
        told = policies or list(dict.fromkeys(rows["policy"]))[:MOST_POLICIES_IN_WORDS]
        pairs = [(policy, outcome) for outcome in asked for policy in (self.base, *told)]
        pairs += [(self.base, outcome) for outcome in self.dated]
        pairs += [(policy, outcome) for policy in policies for outcome in self.leading]
        solved = self.ranges[self.ranges["policy"] == self.base].dropna(subset="p50")
        every = pd.concat([solved.set_index(["policy", "outcome"], drop=False), rows])
        # The base has no change to tell, so a plain figure's own range follows the policies'.
        pairs.sort(key=lambda p: (p[1] not in asked, p[0] == self.base and p[1] not in self.dated))
        unchanged = rows[~rows["policy"].isin(changing["policy"]) & rows["outcome"].eq("movers")]
        sentences = [self._in_words(every.loc[p]) for p in dict.fromkeys(pairs) if p in every.index]
        sentences += [
            f"{self._condition(policy)}, nothing changes in any of {draws:,} draws."
            for policy, draws in unchanged[["policy", "draws"]].to_numpy()[:MOST_POLICIES_IN_WORDS]
        ]
        return sentences or ["No draw could be solved for both the base and a policy."]

    @property
    def caveats(self) -> list[str]:
        """Sentences on what the ranges do and do not mean, and on any draws that failed."""
        assumed = "; ".join(
            f"{self._called(n)} {span_in_words(ends)}" for n, ends in self.assumptions.items()
        )
        caveats = [
            f"A range holds the middle 90% of {self.count:,} draws of what was assumed "
            f"({assumed or 'nothing is left to draw'}). It is not a confidence interval, and it "
            "leaves out the error of the model itself."
        ]
        if self.refitted:
            caveats.append("In each draw the base was fitted to its counts again, before a policy.")
        return caveats + self.warnings

    @property
    def warnings(self) -> list[str]:
        """The caveats that call for action: too few draws to name a driver, and failed draws."""
        notes = []
        untold = {outcome for policy, outcome in self.undecided if policy != self.base}
        if labels := [self.labels[outcome] for outcome in self.leading if outcome in untold]:
            notes.append(
                f"{self.count:,} draws are too few to tell which assumption drives the change in "
                f"{', or in '.join(labels)}. Take more, as with --draws {8 * self.count}."
            )
        if len(self.failed):
            notes.append(
                f"In {self.failed['draw'].nunique():,} of the draws a solve failed. It is left "
                f"out, which may bias the figures. The first: {self.failed['error'].iloc[0]}"
            )
        return notes

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of the draws.

        Returns
        -------
        dict of str to pandas.DataFrame
            `ranges`, `drivers`, `failed` and, with a calendar, `by_period`.
        """
        tables = {
            name: getattr(self, name) for name in ("ranges", "drivers", "failed", "by_period")
        }
        return {name: table for name, table in tables.items() if table is not None}

    def to_dict(self) -> dict[str, Any]:
        """Return the draws as JSON holds them.

        Returns
        -------
        dict
            The number of `draws`, the `seed`, `assumptions`, `findings`, `caveats` and
            `undecided`, and each table as a list of rows.
        """
        return {
            "draws": self.count,
            "seed": self.seed,
            "assumptions": {name: list(ends) for name, ends in self.assumptions.items()},
            "findings": self.findings,
            "caveats": self.caveats,
            "undecided": [{"policy": policy, "outcome": name} for policy, name in self.undecided],
            **{name: records(table) for name, table in self.tables().items()},
        }

    def __repr__(self) -> str:
        return f"<{self.count:,} draws. {self.findings[0]}>"

    @property
    def _changes(self) -> pd.DataFrame:
        return self.ranges[self.ranges["policy"] != self.base].dropna(subset="change_p50")

    def _condition(self, policy: str) -> str:
        if policy == self.base:
            return "In the base"
        return self.policy_names.get(policy, f"With {policy}")

    def _called(self, parameter: str) -> str:
        return self.parameter_names.get(parameter, parameter)

    def _in_words(self, row: pd.Series) -> str:
        """Return a sentence on one row of `ranges`."""
        opening = f"{self._condition(row['policy'])}, {self.labels[row['outcome']]}"
        if self.time and row["outcome"] in self.dated:
            return f"{opening} {_date_in_words(row, self.time)}{self._shift(row)}."
        if row["policy"] == self.base:
            span = f"{_about(row['p5'])} to {_about(row['p95'])}"
            return f"{opening} is {_about(row['p50'])} (90% range: {span})."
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
        if (row["policy"], row["outcome"]) in self.undecided:
            return (
                f"{opening} {change} (90% range: {span}); it {verb} in {share} draws, "
                "which are too few to tell what the range hangs on."
            )
        if (driver := self._driver(row["policy"], row["outcome"])) is None:
            return f"{opening} {change}; it {verb} in {share} draws, by the same amount."
        return (
            f"{opening} {change} (90% range: {span}); it {verb} in {share} draws, "
            f"and the range hangs {driver}."
        )

    def _shift(self, row: pd.Series) -> str:
        """Return words for how often a policy moves a date, or for what the base's hangs on."""
        if row["policy"] == self.base:
            driver = self._driver(self.base, row["outcome"])
            return f". The date hangs {driver}" if driver else ""
        total = int(row["draws"])
        ways = {"later": row["rises"], "earlier": row["falls"]}
        moves = [f"{way} in {round(share * total):,}" for way, share in ways.items() if share]
        how = " and ".join(moves) or "the same in all"
        return f". Against the base, it is {how} of {total:,} draws"

    def _driver(self, policy: str, outcome: str) -> str | None:
        """Return words for the assumptions that matter most, or None if nothing varies."""
        rows = self.drivers[self.drivers["policy"].eq(policy) & self.drivers["outcome"].eq(outcome)]
        if rows.empty:
            return None
        rows = rows.sort_values("share", ascending=False, kind="stable")
        leaders = rows[rows["leads"]] if "leads" in rows else rows.head(1)
        *others, last = (
            f"“{self._called(n)}” ({span_in_words(self.assumptions[n])})"
            for n in leaders["parameter"]
        )
        if others:
            return f"about equally on the assumptions {', '.join(others)} and {last}"
        how = "most on" if len(self.assumptions) > 1 else "on"
        return f"{how} the assumption {last}"


def _date_in_words(row: pd.Series, time: Time) -> str:
    """Say when a condition first holds, with the range of that date and the share of never."""
    if row["never"] == 1:
        return "does not come within the calendar in any draw"
    span = f"{period_name(time, row['p5'])} to {period_name(time, row['p95'])}"
    median = f"comes {when_in_words(time, row['p50'])}"
    words = median if row["p50"] < math.inf else "most often does not come"
    if row["p5"] < math.inf:
        words += f" (90% range: {span})"
    share = f"{row['never']:.0%}"
    share = {"0%": "under 1%", "100%": "over 99%"}.get(share, share)
    return f"{words}; {NEVER} in {share} of draws" if row["never"] else words


def _about(number: float) -> str:
    """Write a number to three significant figures, which is all the precision that draws have."""
    return f"{float(f'{number:.3g}'):,.12g}"


def _signed(number: float) -> str:
    return f"{'+' if number > 0 else '−' if number < 0 else ''}{_about(abs(number))}"


def span_in_words(ends: Sequence[float]) -> str:
    """Write the range of an assumption."""
    likely = f", most likely {ends[1]:,.10g}" if len(ends) == 3 else ""
    return f"from {ends[0]:,.10g} to {ends[-1]:,.10g}{likely}"
