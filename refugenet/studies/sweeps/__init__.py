"""Parameters × seeds, on a Dask cluster."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from abm import MigrationModel
from equilibrium.errors import quoted
from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.loading import Source, load
from refugenet.studies.sweeps.cluster import connected, outcomes_of
from refugenet.studies.sweeps.jobs import plan
from refugenet.studies.sweeps.outcomes import Sweep, tabulate
from refugenet.studies.sweeps.store import Store
from validation.agreement import check_seeds

__all__ = ["Sweep", "sweep"]


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[float]],
    *,
    seeds: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
    **choices: Any,
) -> Sweep:
    """Solve, and simulate with `choices` on `seeds` seeds, at each combination of values in `vary`.

    The work goes to `workers` processes on this machine (one for each core by default), or to the
    Dask `scheduler` at that address. Each finished run is written to the folder `keep`, if one is
    given, and is not run again.
    """
    scenario, report = load(scenario), progress or (lambda _: None)
    check_seeds(seeds)
    _check_cluster(workers, scheduler)
    # A bad choice is refused here, once, and not by every worker.
    used = MigrationModel(scenario, **choices).settings
    if keep is not None and used.custom:
        raise ScenarioError("runs of Python rules or agents cannot be kept: the code might change")
    settings = used.to_dict() | {"engine": choices.get("engine", "auto"), "seeds": int(seeds)}
    jobs = plan(scenario, vary, range(used.seed, used.seed + seeds))
    store = None if keep is None else Store(Path(keep), scenario, settings)
    outcomes = {job: kept for job in jobs if store and (kept := store.get(job))}
    earlier = f" ({len(outcomes):,} from before)" if outcomes else ""
    if waiting := [job for job in jobs if job not in outcomes]:
        with connected(scheduler, workers, len(waiting)) as client:
            for job, outcome in outcomes_of(client, scenario, waiting, choices, report):
                outcomes[job] = outcome
                if store and not outcome.error:
                    store.put(job, outcome)
                report(f"{len(outcomes):,} of {len(jobs):,} runs done{earlier}")
    result = tabulate(scenario, jobs, outcomes, settings)
    for note in (*result.notes, *_failed(result)):
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    return result


def _check_cluster(workers: object, scheduler: str | None) -> None:
    if workers is None:
        return
    if scheduler is not None:
        raise ScenarioError(
            "give workers or a scheduler, not both: a scheduler has its own workers"
        )
    if not isinstance(workers, Integral) or int(workers) < 1:
        raise ScenarioError(f"workers must be a whole number from 1 up, not {quoted(workers)}")


def _failed(result: Sweep) -> list[str]:
    errors = result.failures["error"]
    return [f"{len(errors):,} of the runs failed. The first: {errors[0]}"] if len(errors) else []
