"""Policies side by side, at their stated values and over draws of what is assumed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from os import PathLike

from equilibrium.errors import ScenarioError, ScenarioWarning
from equilibrium.results import comparison
from equilibrium.results.comparison import Comparison
from equilibrium.results.result import Result
from equilibrium.scenario.scenario import Scenario
from refugenet.loading import Source, load
from refugenet.studies.design import Policy, left_as_in
from refugenet.studies.draws import DrawStudy
from refugenet.studies.evaluator import Evaluator
from refugenet.studies.events import NOTES, overridden, state_shown
from refugenet.studies.runner import Runner

Given = Source | Result


def compare(
    base: Given | Mapping[str, Given],
    *others: Given,
    temperature: float | None = None,
    events: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Comparison:
    """Who gains and who loses against `base`. Scenarios are solved; results are taken as they are.

    To name the policies, pass one mapping from names to them, with the base first. Scenarios are
    solved before their `events`, or "after". With `draws`, each is also solved at that many draws
    of the scenario's ranges, which gives the comparison's `draws`; the rest is then as in `sweep`.
    """
    runner, given = Runner(workers, scheduler, keep, progress), _named(base, others)
    scenarios = {name: each for name, each in given.items() if isinstance(each, Scenario)}
    state = state_shown(scenarios.values(), events, usual="before")
    results = {
        name: each if isinstance(each, Result) else _solved(name, each, temperature, state, runner)
        for name, each in given.items()
    }
    for note in _taken_over(*scenarios.values()) if state == "after" else ():
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    found = comparison.compare(results).replace(
        events=state, notes=(NOTES[state],) if state else ()
    )
    if draws is None:
        return found
    policies = [_policy(name, result, state) for name, result in found.results.items()]
    drawn = DrawStudy(policies, draws, seed).run(runner)
    if len(drawn.failed):
        warnings.warn(drawn.caveats[-1], ScenarioWarning, stacklevel=2)
    return found.replace(draws=drawn)


def _named(
    base: Given | Mapping[str, Given], others: tuple[Given, ...]
) -> dict[str, Scenario | Result]:
    def opened(given: Given) -> Scenario | Result:
        return given if isinstance(given, Result) else load(given)

    named = {n: opened(each) for n, each in base.items()} if isinstance(base, Mapping) else {}
    for policy in map(opened, others if isinstance(base, Mapping) else (base, *others)):
        named[_name_of(policy, named)] = policy
    return named


def _name_of(policy: Scenario | Result, taken: Mapping[str, Scenario | Result]) -> str:
    name = (policy.scenario if isinstance(policy, Result) else policy).name
    if name in taken:
        usual = next(iter(taken.values())).parameters
        changed = [f"{key}={v:g}" for key, v in policy.parameters.items() if usual.get(key) != v]
        name = ", ".join(changed) or name
    return f"{name} ({len(taken) + 1})" if name in taken else name


def _solved(
    name: str, scenario: Scenario, temperature: float | None, state: str | None, runner: Runner
) -> Result:
    evaluator = Evaluator(scenario, temperature, after_events=state == "after")
    try:
        result = evaluator.solve(progress=lambda line: runner.report(f"{name}: {line}"))
    except ScenarioError as error:
        raise error.located(lambda problem: name if problem.table else "") from None
    for note in result.notes:
        warnings.warn(note, ScenarioWarning, stacklevel=3)
    return result.replace(scenario=scenario)


def _taken_over(base: Scenario, *policies: Scenario) -> list[str]:
    """Notes of the events that undo what a policy sets."""
    notes = []
    for scenario in policies:
        changed = set(scenario.parameters) - left_as_in(base, scenario)
        notes += overridden(scenario, sorted(changed), "a policy only sets")
    return list(dict.fromkeys(notes))


def _policy(name: str, result: Result, state: str | None) -> Policy:
    if result.rounds is not None or result.charges is not None:
        raise ScenarioError(
            f"draws are equilibria, and {name!r} is a run of agents or a system optimum; "
            "give its scenario instead"
        )
    return Policy(name, result.scenario, result.temperature, after_events=state == "after")
