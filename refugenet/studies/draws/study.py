"""Policies under uncertain assumptions: every policy is solved at the same draws of them."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from equilibrium import limits
from equilibrium.errors import ScenarioError, quoted
from equilibrium.results.draws import Draws
from refugenet import __version__
from refugenet.studies.draws.blocks import Block, BlockSolver
from refugenet.studies.draws.design import Policy, design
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
        base = policies[0].scenario
        if base.counts and (base.time or not all(count.parameter for count in base.counts)):
            raise ScenarioError(
                "each draw is fitted to the scenario's counts again, which needs a parameter for "
                "each count and no [time]; run `fit --scenario` first, or remove the counts"
            )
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
            ranges=pd.concat(table.ranges(), ignore_index=True),
            drivers=pd.concat(table.drivers(), ignore_index=True),
            failed=table.failed(),
            by_period=pd.concat(table.bands(), ignore_index=True) if base.scenario.time else None,
            refitted=bool(base.scenario.counts),
        )


def _of_this_release(kept: Done) -> bool:
    """Another release may differ in the last digits, and the tables would then depend on luck."""
    return kept.release == __version__
