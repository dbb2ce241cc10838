"""Parameters × seeds, on a Dask cluster."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from abm.settings import Settings
from equilibrium.errors import ScenarioError, ScenarioWarning
from equilibrium.network.scenario import Scenario
from equilibrium.scenario.statement import as_first_read
from refugenet import __version__
from refugenet.loading import Source, load
from refugenet.studies.draws.design import Policy, holding_constants
from refugenet.studies.draws.study import DrawStudy
from refugenet.studies.events import NOTES, overridden, state_shown
from refugenet.studies.running import Runner
from refugenet.studies.store import FORMAT, Done
from refugenet.studies.sweeps.jobs import Job, perform, plan, still_holds
from refugenet.studies.sweeps.outcomes import Sweep, tabulate, with_draws
from validation.agreement import check_seeds

__all__ = ["Sweep", "sweep"]

BASE = "base"


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[float]],
    *,
    seeds: int = 1,
    events: str | None = None,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    **choices: Any,
) -> Sweep:
    """Solve, and simulate with `choices` on `seeds` seeds, at each combination of values in `vary`.

    It shows the state after the scenario's `events`, or "before". With `draws`, each combination
    is also solved at that many draws of the scenario's ranges, against the scenario as it stands.

    The work goes to `workers` processes on this machine (one for each core by default), or to the
    Dask `scheduler` at that address. Each finished run is written to the folder `keep`, if one is
    given, and is not run again.
    """
    whole, runner = load(scenario), Runner(workers, scheduler, keep, progress)
    check_seeds(seeds)
    state = state_shown([whole], events, usual="after")
    scenario = _as_far_as_it_is_run(whole, state, choices.get("rounds"))
    # A bad choice is refused here, once, and not by every worker.
    used = Settings.checked(scenario, **choices)
    if keep is not None and used.custom:
        raise ScenarioError("runs of Python rules or agents cannot be kept: the code might change")
    settings = used.to_dict() | {"engine": choices.get("engine", "auto"), "seeds": int(seeds)}
    jobs = plan(scenario, vary, range(used.seed, used.seed + seeds))
    study = None
    if draws is not None:
        study = DrawStudy(_policies(scenario, jobs, used.temperature), draws, used.seed)

    shared = {key: value for key, value in settings.items() if key not in ("seed", "seeds")}
    named = whole if state == "after" else scenario
    store = runner.store(named.to_dict(), shared)
    if store and (first := as_first_read(named)) is not named:
        store.also_find(first.to_dict(), shared)
    work = partial(perform, scenario, choices, used.temperature)
    done = dict(runner.run(work, jobs, store, is_sound=still_holds, has_users_code=used.custom))
    result = tabulate(whole, jobs, done, settings)
    if study:
        result = with_draws(result, study.run(runner), jobs)

    notes = [*result.notes, *overridden(scenario, dict(jobs[0].policy), "the sweep only varies")]
    for note in (*notes, *_failed(result)):
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    remarks = [*_state_told(whole, scenario, state), *_earlier_releases(done.values())]
    return result.but(notes=tuple(notes), remarks=tuple(remarks), events=state)


def _as_far_as_it_is_run(scenario: Scenario, state: str | None, rounds: object) -> Scenario:
    if state == "before":
        return replace(scenario, events=())
    if state == "after" and isinstance(rounds, int):
        return replace(scenario, events=[e for e in scenario.events if (e.round or 0) <= rounds])
    return scenario


def _policies(scenario: Scenario, jobs: Sequence[Job], temperature: float | None) -> list[Policy]:
    named = {BASE: scenario}
    for job in (job for job in jobs if job.seed is None):
        with suppress(ScenarioError):  # the sweep itself lists a value that cannot be used
            policy = scenario.with_parameters(**dict(job.policy))
            named[job.name] = holding_constants(policy, dict(job.policy), scenario)
    return [Policy(name, each, temperature, after_events=True) for name, each in named.items()]


def _failed(result: Sweep) -> list[str]:
    errors = result.failures["error"]
    notes = [f"{len(errors):,} of the runs failed. The first: {errors[0]}"] if len(errors) else []
    return notes + result.draws.caveats[-1:] if result.draws and len(result.draws.failed) else notes


def _state_told(whole: Scenario, run: Scenario, state: str | None) -> list[str]:
    if state == "after" and len(run.events) < len(whole.events):
        return [f"The last round comes after {len(run.events)} of the {len(whole.events)} events."]
    return [NOTES[state]] if state else []


def _earlier_releases(done: Iterable[Done]) -> list[str]:
    kept = [each for each in done if (each.format, each.release) != (FORMAT, __version__)]
    if not kept:
        return []
    return [
        f"{len(kept):,} runs were kept by an earlier refugenet ({kept[0].release}), and are as it "
        "gave them, without any measure that it lacked. Sweep into a new folder to run them again."
    ]
