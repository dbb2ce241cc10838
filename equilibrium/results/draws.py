"""What policies change over draws of the assumptions: ranges and their drivers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from equilibrium.results.overall import is_asked
from equilibrium.results.result import records
from equilibrium.schema.entries import Time

MOST_LEADING = 4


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
    findings : list of str, optional
        The answer in words, with the scenario's own figures and their ranges. A comparison has an
        entry for each policy, and a sweep one for each leading outcome of the values that it tells.
    figures : pandas.DataFrame or None, default None
        The figures that `findings` quote: `policy`, `name`, `unit`, `before`, `after`, `change`,
        and the `low` and `high` ends of the change's range.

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
    findings: list[str] = field(default_factory=list)
    figures: pd.DataFrame | None = None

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
        return f"<{' '.join([f'{self.count:,} draws.', *self.findings[:1]])}>"

    @property
    def _changes(self) -> pd.DataFrame:
        return self.ranges[self.ranges["policy"] != self.base].dropna(subset="change_p50")

    def _called(self, parameter: str) -> str:
        return self.parameter_names.get(parameter, parameter)


def span_in_words(ends: Sequence[float]) -> str:
    """Write the range of an assumption."""
    likely = f", most likely {ends[1]:,.10g}" if len(ends) == 3 else ""
    return f"from {ends[0]:,.10g} to {ends[-1]:,.10g}{likely}"
