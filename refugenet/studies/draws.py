"""A study with draws solves every policy at the same draws of the uncertain parameters.

`design` chooses the draws, `blocks` solves them, and `statistics` reduces their figures to the
percentiles and drivers that this module tabulates.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from itertools import product
from numbers import Integral

import numpy as np
import pandas as pd

from equilibrium import limits
from equilibrium.arrays import Floats
from equilibrium.errors import ScenarioError, ScenarioWarning, quoted
from equilibrium.results.assumed import assumed_from
from equilibrium.results.draws import Draws
from equilibrium.schema.entries import Time
from refugenet.fitting.own_network import check_met, people_counted
from refugenet.studies import statistics
from refugenet.studies.blocks import Block, BlockSolver, MeasureColumns, SolvedPoint
from refugenet.studies.design import (
    Alternative,
    Design,
    fitted_constants,
    saltelli_design,
    with_ranges_of_base,
)
from refugenet.studies.evaluator import Evaluator
from refugenet.studies.runner import Runner
from refugenet.studies.store import Done
from refugenet.views.names import policy_names

BLOCK_SIZES = 4, 64
FIGURES_IN_A_BLOCK = 200_000
"""A block of draws is kept and sent to a worker whole, so large scenarios get small blocks."""
MOST_FIGURES = 250_000_000
FAILURE_COLUMNS = ["policy", "draw", "error"]


class DrawStudy:
    """A study of policies, with the base first, over `draws` rounded up to a power of two.

    Making one refuses bad input at once, and `run` does the work.
    """

    def __init__(self, policies: Sequence[Alternative], draws: int, seed: int) -> None:
        for name, value, least in (("draws", draws, 1), ("seed", seed, 0)):
            if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
                raise ScenarioError(
                    f"{name} must be a whole number from {least} up, not {quoted(value)}"
                )
        if not any(policy.scenario.ranges for policy in policies):
            raise ScenarioError(
                "--draws needs a parameter to draw; give the scenario [ranges], with a line such "
                "as cost = [10, 30]"
            )
        if policies[0].scenario.counts:
            _check_refit(policies[0])
        # Kept draws are known by these scenarios, so they must state every range that is drawn.
        policies = [with_ranges_of_base(policy, policies[0].scenario) for policy in policies]
        self.policies, self.seed = policies, int(seed)
        self.dated = _dated(policies)
        self.count = 1 << (int(draws) - 1).bit_length()
        by_surplus = all(policy.temperature for policy in policies)
        self.measures = MeasureColumns([policy.scenario for policy in policies], by_surplus)
        parameters = {name for policy in policies for name in policy.scenario.ranges}
        rows = len(parameters) + 2 + self.measures.periods
        self.figures_in_a_draw = len(policies) * len(self.measures.labels) * rows
        if self.count > min(limits.RUNS, MOST_FIGURES / self.figures_in_a_draw):
            raise ScenarioError(
                f"{self.count:,} draws of {self.figures_in_a_draw:,} figures each are past the "
                f"limit of {limits.RUNS:,} draws or {MOST_FIGURES:,} figures; take fewer draws"
            )
        self.design = saltelli_design(policies, self.count, self.seed)

    def run(self, runner: Runner) -> Draws:
        """Solve the blocks that are not yet kept, and return the tables of all the draws."""
        size = int(np.clip(FIGURES_IN_A_BLOCK // self.figures_in_a_draw, *BLOCK_SIZES))
        size = min(1 << (size.bit_length() - 1), self.count)
        blocks = [Block(start, start + size) for start in range(0, self.count, size)]
        stated = [
            (
                p.scenario.to_dict(),
                p.scenario.temperature if p.follows else p.temperature,
                p.after_events,
            )
            for p in self.policies
        ]
        store = runner.store("draws", stated, self.seed)
        work = BlockSolver(self.policies, self.design, self.measures)
        table = _DrawTable(self.policies, self.design, self.measures)
        for block, done in runner.run(
            work,
            blocks,
            store,
            is_reusable=work.can_reuse,
            job_size=(size, "draws"),
            may_run_here=True,
        ):
            table.add(block, done)
        base, drivers = self.policies[0], table.drivers()
        is_told = drivers.groupby(["policy", "outcome"])["leads"].transform("any").astype(bool)
        untold = drivers.loc[~is_told, ["policy", "outcome"]].drop_duplicates()
        return Draws(
            count=self.count,
            seed=self.seed,
            base=base.name,
            assumptions=self.design.assumptions,
            labels=self.measures.labels,
            ranges=_with_dates(table.ranges(), base.scenario.time),
            dated=self.dated,
            time=base.scenario.time,
            drivers=drivers[is_told].reset_index(drop=True),
            failed=table.failed(),
            by_period=table.bands() if base.scenario.time else None,
            refitted=bool(base.scenario.counts),
            undecided=tuple(untold.itertuples(index=False, name=None)),
            policy_names=policy_names(base.scenario, [each.name for each in self.policies[1:]]),
            parameter_names={
                name: label
                for each in reversed(self.policies)
                for name, label in each.scenario.labels.items()
            },
        )


class _DrawTable:
    """Every figure of every solve, by policy and draw. The figures of a failed solve are NaN.

    A date that never comes is held as the period after the last, so that it has a variance.
    """

    def __init__(
        self, policies: Sequence[Alternative], design: Design, measures: MeasureColumns
    ) -> None:
        self.names, self.design, self.measures = [p.name for p in policies], design, measures
        self.outcomes = list(measures.labels)
        draws, points = design.quantiles.shape[:2]
        self.totals = np.full((len(policies), draws, points, len(self.outcomes)), np.nan)
        self.periods = np.full((len(policies), draws, measures.periods, len(self.outcomes)), np.nan)
        self.dates = [self.outcomes.index(name) for name in _dated(policies)]
        self.unlike = [
            [self.outcomes.index(name) for name in _over_other_people(policies, design, index)]
            for index in range(len(policies))
        ]
        self.failures: list[SolvedPoint] = []

    def add(self, block: Block, done: Done) -> None:
        """Enter the figures and the failures of one block."""
        if done.error:
            lost = product(range(*block), range(len(self.names)))
            self.failures += [
                SolvedPoint(draw, 0, policy, error=done.error) for draw, policy in lost
            ]
        for solved in map(SolvedPoint._make, done.rows):
            if solved.error:
                self.failures.append(solved)
                continue
            values = solved.values.reshape(-1, len(self.outcomes))
            totals = values[0].copy()
            totals[self.dates] = np.minimum(totals[self.dates], self.measures.periods + 1)
            self.totals[solved.policy, solved.draw, solved.point] = totals
            if solved.point == 0:
                self.periods[solved.policy, solved.draw] = values[1:]

    def ranges(self) -> pd.DataFrame:
        """Tabulate the percentiles of each measure and of its change, and how often it rises."""

        def rows(_: int, values: Floats, change: Floats) -> pd.DataFrame:
            columns = statistics.percentiles(values, change) | statistics.signs(change)
            table = pd.DataFrame({"outcome": self.outcomes, **columns})
            for i in self.dates:
                base, periods = self.totals[0, :, 0, i], self.measures.periods
                for key, value in statistics.date_percentiles(base, values[:, i], periods).items():
                    table.loc[i, key] = value
            return table

        return self._by_policy(self.totals[:, :, 0], rows)

    def bands(self) -> pd.DataFrame:
        """Tabulate the percentiles in each period of a calendar."""
        periods = range(1, self.measures.periods + 1)
        keys = pd.MultiIndex.from_product([self.outcomes, periods], names=["outcome", "period"])

        def rows(_: int, values: Floats, change: Floats) -> pd.DataFrame:
            found = statistics.percentiles(values, change)
            table = pd.DataFrame({key: each.T.ravel() for key, each in found.items()}, keys)
            return table.drop(index=["movers", "welfare"], level="outcome").reset_index()

        return self._by_policy(self.periods, rows)

    def drivers(self) -> pd.DataFrame:
        """Tabulate the total Sobol' indices of the base's figures, and of each policy's changes."""

        def rows(policy: int, values: Floats, change: Floats) -> pd.DataFrame:
            resolution = statistics.resolution(self.totals[0], values, self.measures.counts_people)
            noise = resolution.max(axis=(0, 1), where=np.isfinite(resolution), initial=0.0)
            sample = change if policy else values
            return statistics.drivers(sample, noise, self.outcomes, list(self.design.assumptions))

        return self._by_policy(self.totals, rows)

    def failed(self) -> pd.DataFrame:
        """List each policy and draw that failed, with the values at its first such point."""
        rows: dict[tuple[int, int], dict[str, object]] = {}
        for draw, point, policy, _, error in sorted(self.failures):
            values = {
                f"{name} (parameter)" if name in FAILURE_COLUMNS else name: float(
                    drawn[draw, point]
                )
                for name, drawn in self.design.values[policy].items()
            }
            row = {"policy": self.names[policy], "draw": draw + 1, "error": error, **values}
            rows.setdefault((draw, policy), row)
        return pd.DataFrame(rows.values(), columns=None if rows else FAILURE_COLUMNS)

    def _by_policy(self, figures: Floats, rows: Callable[..., pd.DataFrame]) -> pd.DataFrame:
        """Stack a table for each policy, which `rows` makes from its index, figures and changes."""
        tables = {}
        for policy, values in enumerate(figures):
            change = statistics.change_from(figures[0], values, self.measures.counts_people)
            change[..., self.unlike[policy]] = np.nan
            tables[self.names[policy]] = rows(policy, values, change)
        return pd.concat(tables, names=["policy"]).reset_index("policy").reset_index(drop=True)


def _over_other_people(policies: Sequence[Alternative], design: Design, index: int) -> list[str]:
    """Return the measures that have no change to give, as a policy assumes other people at home."""
    base, own = policies[0].scenario, policies[index].scenario
    before: dict[str, object] = {**base.parameters, **design.values[0]}
    after: dict[str, object] = {**own.parameters, **design.values[index]}
    changed = {name for name in before if np.any(before[name] != after.get(name))}
    changed.update(name for e in own.events if e not in base.events for name in e.set)
    homes = [f"p[{id}]" for id, names in assumed_from(base).items() if names & changed]
    return [*homes, "welfare"] if homes else []


def _dated(policies: Sequence[Alternative]) -> tuple[str, ...]:
    """Return the ids of the outcomes that are dates, which they must be in every policy."""
    outcomes = [each for policy in policies for each in policy.scenario.outcomes]
    dated = tuple(dict.fromkeys(each.id for each in outcomes if each.when))
    if mixed := [each.id for each in outcomes if each.id in dated and not each.when]:
        raise ScenarioError(
            f"the outcome {quoted(mixed[0])} has `when` in one policy and `value` in another; "
            "give the two different ids"
        )
    return dated


def _with_dates(ranges: pd.DataFrame, time: Time | None) -> pd.DataFrame:
    """Add the date of each percentile that is a period, if the calendar has dates."""
    if "never" not in ranges or not (time and time.start):
        return ranges
    dates = {period: str(time.date_of(period)) for period in range(1, time.periods + 1)}
    periods = ranges[ranges["never"].notna()]
    return ranges.assign(
        **{f"date_p{p}": periods[f"p{p}"].map(dates) for p in statistics.PERCENTILES}
    )


def _check_refit(base: Alternative) -> None:
    """Check that fitting the base's constants in each draw undoes no user's value unnoticed."""
    scenario, constants = base.scenario, fitted_constants(base.scenario)
    if scenario.time or not all(count.parameter for count in scenario.counts):
        raise ScenarioError(
            "each draw is fitted to the scenario's counts again, which needs a parameter for "
            "each count and no [time]; run `fit --scenario` first, or remove the counts"
        )
    if given := sorted(constants.intersection(scenario.ranges)):
        raise ScenarioError(
            f"each draw fits {quoted(given[0])} to its count again, so the base can neither set it "
            "nor give it a range; do that in a policy, or remove the count from [[counts]]"
        )
    try:
        result = Evaluator(scenario, base.temperature or 0).solve()
        check_met(scenario.counts, people_counted(result, scenario.counts), base.temperature)
    except ScenarioError:
        note = (
            "At its own values the base misses its counts. Each draw fits its constants again, so "
            f"a value that it gives to one, such as {quoted(min(constants))}, does not hold there. "
            "To try such a value, set it in a policy."
        )
        warnings.warn(note, ScenarioWarning, stacklevel=4)
