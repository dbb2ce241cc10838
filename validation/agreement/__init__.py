"""Agents against the equilibrium: simulate, solve each stretch, and compare."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import pandas as pd

import abm
from equilibrium import limits
from equilibrium.errors import ScenarioError, quoted
from equilibrium.network.scenario import Scenario
from equilibrium.results.result import Result
from equilibrium.scenario.timing import stretch_starts
from equilibrium.solvers import solve
from validation.agreement.stretch import Stretch
from validation.agreement.targets import Targets
from validation.certificate import audit, checks_of
from validation.verdict import STRETCH_COLUMNS, Check, Validation, number, worst_of_each

Progress = Callable[[str], None] | None


def validate(
    scenario: Scenario, *, seeds: int = 1, progress: Progress = None, **choices: Any
) -> Validation:
    """Run agents with the `choices` of `abm.simulate`, and hold them to the equilibrium.

    There is a run for each of `seeds` seeds, counted up from `seed`. Only the first keeps a
    checkpoint.
    """
    check_seeds(seeds)
    runs = [abm.simulate(scenario, progress=progress, **choices)]
    for later in range(1, seeds):
        choices |= {"seed": runs[0].settings["seed"] + later, "checkpoint": None, "resume": False}
        runs.append(abm.simulate(runs[0].scenario, progress=progress, **choices))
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
    scenario, seeds = runs[0].scenario, [run.seed for run in runs]
    checks: list[Check] = []
    stretches: list[Stretch] = []
    equilibria = []
    for when, end, books, held in (_calendar if scenario.time else _stages)(runs, progress):
        by_seed = [
            [*(each.checks if each else ()), own] for each, own in zip(held, books, strict=True)
        ]
        stretches += (sound := [each for each in held if each])
        equilibria.append(sound[0].equilibrium if sound else _solved(end, progress))
        certificate = sound[0].certificate if sound else checks_of(equilibria[-1])
        checks += _named(f"equilibrium{when}", certificate)
        checks += _named(f"agents{when}", _worst_seeds(by_seed, seeds))
    if scenario.time and len(equilibria) > 1:
        equilibria = [_solved(runs[0], progress)]
    notes = [note for run in runs for note in run.notes]
    notes += [note for stretch in stretches for note in stretch.notes()]
    return Validation(
        scenario=scenario,
        checks=tuple(checks),
        equilibria=tuple(equilibria),
        runs=tuple(runs),
        stretches=pd.DataFrame([each.outcome() for each in stretches], columns=STRETCH_COLUMNS),
        notes=_each_once([*notes, *_without_prices(stretches)]),
    )


class _Held(NamedTuple):
    """One stretch of every run. A run whose `books` fail has none."""

    when: str
    end: Result  # the first run's result as the stretch ended
    books: list[Check]
    stretches: list[Stretch | None]


def _stages(runs: Sequence[Result], progress: Progress) -> Iterator[_Held]:
    starts = [0] * len(runs)
    for ends in zip(*([*run.earlier, run] for run in runs), strict=True):
        targets, books = Targets(progress), [_books(end) for end in ends]
        held = [
            targets.hold(run, end, start) if own.passed else None
            for run, end, start, own in zip(runs, ends, starts, books, strict=True)
        ]
        yield _Held(f" from round {starts[0]}" if runs[0].earlier else "", ends[0], books, held)
        starts = [(end.rounds or 0) + 1 for end in ends]


def _calendar(runs: Sequence[Result], progress: Progress) -> Iterator[_Held]:
    from validation.agreement.calendar import stretches_of  # slow to import

    books, firsts = [_books(run) for run in runs], stretch_starts(runs[0].scenario)
    by_run = [
        stretches_of(run, progress) if own.passed else [None] * len(firsts)
        for run, own in zip(runs, books, strict=True)
    ]
    for first, *held in zip(firsts, *by_run, strict=True):
        yield _Held(f" from period {first}" if len(firsts) > 1 else "", runs[0], books, held)


def _solved(end: Result, progress: Progress) -> Result:
    return solve(end.stage, temperature=end.temperature or 0, progress=progress)


def _books(end: Result) -> Check:
    """The audit of a run's tables. Unless it passes, nothing else can be read from them."""
    faults = [check for check in audit(end) if not check.passed]
    return Check("faults in the tables", len(faults), 0, "", str(faults[0]) if faults else "")


def _each_once(notes: Iterable[str]) -> tuple[str, ...]:
    """Runs and equilibria may say the same but for a rough figure. The first stands for all."""
    first: dict[str, str] = {}
    for note in notes:
        first.setdefault(re.sub(r"about [\d,]+", "", note), note)
    return tuple(first.values())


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
    """What a gate that posts no price does to people, over the seeds of its worst stretch."""
    policy = held[0].run.settings.get("gate", "queue") if held else "queue"
    if policy == "queue" or not (held[0].run.gates["limit"] > 0).any():
        return
    outcomes = pd.DataFrame([stretch.outcome() for stretch in held])
    means = outcomes.groupby(outcomes.groupby("seed", dropna=False).cumcount()).mean()
    mean = means.loc[means["distance"].idxmax()]
    gross, net = (
        f"{number(round(abs(mean[column]), 6))} {'lower' if mean[column] > 0 else 'higher'}"
        for column in ("welfare_lost", "welfare_lost_after_wait")
    )
    yield (
        f"A {policy} gate posts no price, so its places need not go to those who gain most. The "
        f"agents end {mean['distance']:,.0f} people from the equilibrium. Their total payoff is "
        f"{gross} than the equilibrium's before its wait at gates, and {net} after it."
    )
