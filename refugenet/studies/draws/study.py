"""Policies under uncertain assumptions: every policy is solved at the same draws of them."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from equilibrium import limits
from equilibrium.errors import ScenarioError, ScenarioWarning, quoted
from equilibrium.results.draws import Draws
from equilibrium.solvers import solve
from refugenet import __version__
from refugenet.fitting.own_network import check_met, people_counted
from refugenet.studies.draws.blocks import Block, BlockSolver
from refugenet.studies.draws.design import Policy, constants_of, design
from refugenet.studies.draws.measures import Measures
from refugenet.studies.draws.table import Table
from refugenet.studies.running import Runner
from refugenet.studies.store import Done

BLOCK_SIZES = 4, 64
FIGURES_IN_A_BLOCK = 200_000
"""A block of draws is the unit that is kept and shared out, so large scenarios get small ones."""
MOST_FIGURES = 250_000_000


class DrawStudy:
    """Making one refuses bad input at once; `run` does the work. The first policy is the base."""

    def __init__(self, policies: Sequence[Policy], draws: int, seed: int) -> None:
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
        self.policies, self.seed = policies, int(seed)
        self.count = 1 << (int(draws) - 1).bit_length()
        by_surplus = all(policy.temperature for policy in policies)
        self.measures = Measures([policy.scenario for policy in policies], by_surplus)
        parameters = {name for policy in policies for name in policy.scenario.ranges}
        rows = len(parameters) + 2 + self.measures.periods
        self.figures_in_a_draw = len(policies) * len(self.measures.labels) * rows
        if self.count > min(limits.RUNS, MOST_FIGURES / self.figures_in_a_draw):
            raise ScenarioError(
                f"{self.count:,} draws of {self.figures_in_a_draw:,} figures each are past the "
                f"limit of {limits.RUNS:,} draws or {MOST_FIGURES:,} figures; take fewer draws"
            )
        self.design = design(policies, self.count, self.seed)

    def run(self, runner: Runner) -> Draws:
        size = int(np.clip(FIGURES_IN_A_BLOCK // self.figures_in_a_draw, *BLOCK_SIZES))
        size = min(1 << (size.bit_length() - 1), self.count)
        blocks = [Block(start, start + size) for start in range(0, self.count, size)]
        stated = [(p.scenario.to_dict(), p.temperature, p.after_events) for p in self.policies]
        store = runner.store("draws", stated, self.seed)
        work = BlockSolver(self.policies, self.design, self.measures)
        table = Table(self.policies, self.design, self.measures)
        for block, done in runner.run(
            work,
            blocks,
            store,
            is_sound=_of_this_release,
            each_is=(size, "draws"),
            may_run_here=True,
        ):
            table.add(block, done)
        base = self.policies[0]
        return Draws(
            count=self.count,
            seed=self.seed,
            base=base.name,
            assumptions=self.design.assumptions,
            labels=self.measures.labels,
            ranges=table.ranges(),
            drivers=table.drivers(),
            failed=table.failed(),
            by_period=table.bands() if base.scenario.time else None,
            refitted=bool(base.scenario.counts),
        )


def _check_refit(base: Policy) -> None:
    """Each draw fits the base's constants again, which must not undo a user's value unnoticed."""
    scenario, constants = base.scenario, constants_of(base.scenario)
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
        result = solve(scenario, temperature=base.temperature or 0)
        check_met(scenario.counts, people_counted(result, scenario.counts), base.temperature)
    except ScenarioError:
        note = (
            "At its own values the base misses its counts. Each draw fits its constants again, so "
            f"a value that it gives to one, such as {quoted(min(constants))}, does not hold there. "
            "To try such a value, set it in a policy."
        )
        warnings.warn(note, ScenarioWarning, stacklevel=4)


def _of_this_release(kept: Done) -> bool:
    """Another release may differ in the last digits, and the tables would then depend on luck."""
    return kept.release == __version__
