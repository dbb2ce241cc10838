"""A comparison sets policies side by side, at their stated values and over draws of the ranges."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from equilibrium.errors import ScenarioError, ScenarioWarning
from equilibrium.results import comparison
from equilibrium.results.comparison import Comparison
from equilibrium.results.result import Result
from equilibrium.scenario.policies import all_policies, is_assignment, policy_applied
from equilibrium.scenario.scenario import Scenario
from refugenet.examples import example_paths
from refugenet.loading import Source, load
from refugenet.studies.design import Alternative, idle_temperature, unchanged_parameters
from refugenet.studies.draws import DrawStudy
from refugenet.studies.evaluator import Evaluator
from refugenet.studies.events import NOTES, overridden, state_shown
from refugenet.studies.runner import Runner
from refugenet.views.finding import figure_table, findings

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
    """Set policies side by side, and find who gains and who loses against the base.

    Parameters
    ----------
    base : Scenario, Result, str, path or mapping
        What the others are compared with. A scenario, or anything that `load` takes, is solved, and
        a result is taken as it is. To name the policies, pass one mapping from names to them, with
        the base first.
    *others : Scenario, Result, str or path
        The other policies, each of which may also be a text that the base's `with_policy` takes.
        By default they are all the base's own `policies`.
    temperature : float, optional
        The noise of logit choice, as in `solve`. By default it is each scenario's own.
    events : {"before", "after"}, optional
        Which state to solve of a scenario with events and no calendar. The default is "before".
    draws : int, optional
        Also solve each policy at this many draws of the scenario's ranges, rounded up to a power
        of two. The next five arguments say how.
    seed : int, default 0
        The seed of the draws.
    workers : int, optional
        The number of processes on this machine. By default there is up to one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to use in place of `workers`.
    keep : str or path, optional
        A folder in which finished work is kept, so that the same call later resumes from it.
    progress : callable, optional
        A function that is called with each line of progress.

    Returns
    -------
    Comparison
        The tables of all the policies, with the ranges of their changes in `draws` if asked for.

    Raises
    ------
    ScenarioError
        If a scenario is unsound, or if `draws` is given and there is no range to draw.

    Examples
    --------
    >>> import refugenet
    >>> base = refugenet.load("two-countries-quota")
    >>> comparison = refugenet.compare({"base": base, "wider": base.with_parameters(quota=40)})
    >>> [round(result.movers) for result in comparison.results.values()]
    [25, 40]
    """
    runner, given = Runner(workers, scheduler, keep, progress), _named(base, others)
    scenarios = {name: each for name, each in given.items() if isinstance(each, Scenario)}
    state = state_shown(scenarios.values(), events, usual="before")
    results = {
        name: each if isinstance(each, Result) else _solved(name, each, temperature, state, runner)
        for name, each in given.items()
    }
    for note in _event_notes(state, *scenarios.values()) if scenarios else ():
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    found = comparison.compare(results).replace(
        events=state, notes=(NOTES[state],) if state else ()
    )
    if draws is None:
        return found
    policies = [_policy(name, result, state, temperature) for name, result in found.results.items()]
    drawn = DrawStudy(policies, draws, seed).run(runner)
    idle = [] if policies[0].follows else idle_temperature(policies[0].scenario, drawn.assumptions)
    for note in (*idle, *drawn.warnings):
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    told = findings(found.replace(draws=drawn))
    words = [" ".join(each.sentences) for each in told]
    return found.replace(draws=replace(drawn, findings=words, figures=figure_table(told)))


def is_policy(other: object, base: Scenario) -> bool:
    """Tell whether `other` is for `base.with_policy`, and is not another scenario.

    A bare word that names nothing is taken for a misspelt policy, if the base has any.
    """
    if not isinstance(other, str):
        return False
    path = Path(other)
    if any(policy.id == other for policy in base.policies):
        return not path.is_file()  # A folder of that name may hold its results.
    if os.path.lexists(path) or other in example_paths():
        return False
    return is_assignment(other) or (bool(base.policies) and path.stem == other)


def _named(
    base: Given | Mapping[str, Given], others: tuple[Given, ...]
) -> dict[str, Scenario | Result]:
    """Load what was given, and return it by name with the base first."""
    named: dict[str, Scenario | Result] = {}

    def add(given: Given, name: str | None = None) -> None:
        first = _scenario_of(next(iter(named.values()))) if named else None
        if first and is_policy(given, first):
            given = first.with_policy(str(given))
        opened = given if isinstance(given, Result | Scenario) else load(given)
        named[_name_of(opened, named) if name is None else name] = opened

    for name, each in base.items() if isinstance(base, Mapping) else [(None, base)]:
        add(each, name)
    if len(named) == 1 and not others:
        others = tuple(all_policies(_scenario_of(*named.values())))
    for other in others:
        add(other)
    return named


def _scenario_of(given: Scenario | Result) -> Scenario:
    return given.scenario if isinstance(given, Result) else given


def _name_of(policy: Scenario | Result, taken: Mapping[str, Scenario | Result]) -> str:
    """Name a policy by its scenario or, if that name is taken, by what it changes."""
    name = _scenario_of(policy).name
    if name in taken:
        usual = next(iter(taken.values())).parameters
        changed = [f"{key}={v:g}" for key, v in policy.parameters.items() if usual.get(key) != v]
        name = policy_applied(_scenario_of(policy)) or ", ".join(changed) or name
    return f"{name} ({len(taken) + 1})" if name in taken else name


def _solved(
    name: str, scenario: Scenario, temperature: float | None, state: str | None, runner: Runner
) -> Result:
    """Solve one policy, and warn of its notes. The result keeps the scenario with its events."""
    evaluator = Evaluator(scenario, temperature, after_events=state == "after")
    try:
        result = evaluator.solve(progress=lambda line: runner.report(f"{name}: {line}"))
    except ScenarioError as error:
        raise error.located(lambda problem: name if problem.table else "") from None
    for note in result.notes:
        warnings.warn(note, ScenarioWarning, stacklevel=3)
    return result.replace(scenario=scenario)


def _event_notes(state: str | None, base: Scenario, *policies: Scenario) -> list[str]:
    """Return a note for each event that undoes what a policy sets, or that is not shown."""
    notes = []
    for scenario in policies:
        text = policy_applied(scenario)
        is_named = any(policy.id == text for policy in base.policies)
        if state == "before" and is_named and scenario.events != base.events:
            notes.append(f"The policy {text!r} changes events, which only --events after shows.")
        if state == "after" and not is_named:  # `with_policy` has warned of a named one.
            changed = sorted(set(scenario.parameters) - unchanged_parameters(base, scenario))
            notes += overridden(scenario, changed, "a policy only sets")
    return list(dict.fromkeys(notes))


def _policy(name: str, result: Result, state: str | None, temperature: float | None) -> Alternative:
    """Return the policy to draw for a result, which must be an equilibrium."""
    if result.rounds is not None or result.charges is not None:
        raise ScenarioError(
            f"draws are equilibria, and {name!r} is a run of agents or a system optimum; "
            "give its scenario instead"
        )
    scenario = result.scenario
    is_own = temperature is None and result.temperature == scenario.logit_temperature
    follows = is_own and isinstance(scenario.temperature, str)
    return Alternative(name, scenario, result.temperature, state == "after", follows)
