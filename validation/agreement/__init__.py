"""Agents against the equilibrium: simulate, solve each stretch, and compare."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from equilibrium import limits
from equilibrium.errors import ScenarioError, quoted
from equilibrium.network.scenario import Scenario
from equilibrium.results.result import Result
from equilibrium.solvers import solve
from validation.agreement.stretch import Stretch
from validation.agreement.targets import Targets, certified
from validation.certificate import audit
from validation.verdict import STRETCH_COLUMNS, Check, Validation, number, worst_of_each

Progress = Callable[[str], None] | None


def validate(
    scenario: Scenario, *, seeds: int = 1, progress: Progress = None, **choices: Any
) -> Validation:
    """Run agents with the `choices` of `abm.simulate`, and hold them to the equilibrium.

    There is a run for each of `seeds` seeds, counted up from `seed`. Only the first keeps a
    checkpoint.
    """
    import abm  # Mesa takes a second to import, and a certificate does not need it.

    check_seeds(seeds)
    runs = [abm.simulate(scenario, progress=progress, **choices)]
    for later in range(1, seeds):
        choices |= {"seed": runs[0].settings["seed"] + later, "checkpoint": None, "resume": False}
        runs.append(abm.simulate(scenario, progress=progress, **choices))
    return judge(runs, progress=progress)


def check_seeds(seeds: object) -> None:
    if (
        isinstance(seeds, bool)
        or not isinstance(seeds, Integral)
        or not 1 <= int(seeds) <= limits.RUNS
    ):
        raise ScenarioError(
            f"seeds must be a whole number from 1 to {limits.RUNS:,}, not {quoted(seeds)}"
        )


def judge(runs: Sequence[Result], *, progress: Progress = None) -> Validation:
    """Hold finished runs, which differ only in their seeds, to the equilibrium of each stretch.

    Each check is reported for the seed on which it came out worst.
    """
    checks: list[Check] = []
    equilibria, outcomes, notes = [], [], [note for run in runs for note in run.notes]
    first_round, seeds = 0, [run.seed for run in runs]
    for ends in zip(*([*run.earlier, run] for run in runs), strict=True):
        targets, held, by_seed = Targets(progress), [], []
        for run, end in zip(runs, ends, strict=True):
            by_seed.append([books := _books(end)])
            if books.passed:
                held.append(stretch := targets.hold(end, first_round, run.history))
                by_seed[-1][:0] = stretch.checks
                notes += [*stretch.equilibrium.notes, *stretch.notes(end is not run)]
        when = f" from round {first_round}" if runs[0].earlier else ""
        equilibria.append(held[0].equilibrium if held else _solved(ends[0]))
        checks += _named(f"equilibrium{when}", certified(equilibria[-1]))
        checks += _named(f"agents{when}", _worst_seeds(by_seed, seeds))
        outcomes += [stretch.outcome() for stretch in held]
        first_round = (ends[0].rounds or 0) + 1
    return Validation(
        scenario=runs[0].scenario,
        checks=tuple(checks),
        equilibria=tuple(equilibria),
        runs=tuple(runs),
        stretches=pd.DataFrame(outcomes, columns=STRETCH_COLUMNS),
        notes=tuple(dict.fromkeys([*notes, *_without_prices(held)])),
    )


def _solved(end: Result) -> Result:
    return solve(end.stage, temperature=end.temperature or 0)


def _books(end: Result) -> Check:
    """The audit of a run's tables. Unless it passes, nothing else can be read from them."""
    faults = [check for check in audit(end) if not check.passed]
    return Check("faults in the tables", len(faults), 0, "", str(faults[0]) if faults else "")


def _named(subject: str, checks: Iterable[Check]) -> list[Check]:
    return [replace(check, name=f"{subject}: {check.name}") for check in checks]


def _worst_seeds(by_seed: list[list[Check]], seeds: list[int | None]) -> list[Check]:
    pairs = zip(by_seed, seeds, strict=True)
    told = (_on_seed(check, seed) for checks, seed in pairs for check in checks)
    return worst_of_each(told if len(seeds) > 1 else by_seed[0])


def _on_seed(check: Check, seed: int | None) -> Check:
    detail = f"{check.detail}, on seed {seed}".removeprefix(", ")
    return replace(check, detail=detail) if check.value else check


def _without_prices(held: Sequence[Stretch]) -> Iterator[str]:
    """What a gate policy that posts no price does to people, over the seeds of one stretch."""
    policy = held[0].end.settings.get("gate", "queue") if held else "queue"
    if policy == "queue" or not (held[0].end.gates["limit"] > 0).any():
        return
    mean = pd.DataFrame([stretch.outcome() for stretch in held]).mean()
    gross, net = (
        f"{number(round(abs(mean[column]), 6))} {'lower' if mean[column] > 0 else 'higher'}"
        for column in ("welfare_lost", "welfare_lost_after_wait")
    )
    yield (
        f"A {policy} gate posts no price, so its places need not go to those who gain most. The "
        f"agents end {mean['distance']:,.0f} people from the equilibrium. Their total payoff is "
        f"{gross} than the equilibrium's before its wait at gates, and {net} after it."
    )
