"""The verdict on a sweep's agents, which is the one that `run` gives to the furthest of its runs.

A sweep keeps only measures of each run. So the run that is furthest from its equilibrium is made
again from its seed, and judged in full.
"""

from __future__ import annotations

import inspect
import warnings
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

import abm
from equilibrium.errors import ScenarioError, ScenarioWarning
from equilibrium.schema.fields import at_values
from refugenet.studies.measures import measure_rows
from refugenet.studies.sweep import MEASURED, Job, Sweep, with_events_reached
from validation.agreement import judge
from validation.verdict import Validation

COUNTS = ["flow", "population"]


class FurthestRun(NamedTuple):
    """A run of a sweep, and its validation. That is None if the run cannot be made again."""

    job: Job
    validation: Validation | None


_known: WeakKeyDictionary[Sweep, FurthestRun | None] = WeakKeyDictionary()


def furthest_run(sweep: Sweep) -> FurthestRun | None:
    """Judge the run whose counts are furthest off, taking first those that had not settled.

    The run is made once for each sweep, so the terminal and the report share it.
    """
    if sweep not in _known:
        _known[sweep] = _furthest_run(sweep)
    return _known[sweep]


def _furthest_run(sweep: Sweep) -> FurthestRun | None:
    table, keys = sweep.table, [*sweep.varied, "measure", "id"]
    solved, agents = (table[table["source"] == each] for each in ("equilibrium", "agents"))
    if agents.empty:
        return None
    due = agents.merge(solved, "left", on=keys)["value_y"].to_numpy()
    rows = agents.assign(
        unsettled=(agents["measure"] == "converged") & (agents["value"] == 0),
        error=(agents["value"] - due).abs().where(agents["measure"].isin(COUNTS)),
    )
    runs = rows.groupby([*sweep.varied, "seed"])
    ranked = runs[["unsettled", "error"]].max().sort_values(["unsettled", "error"], ascending=False)
    *values, seed = ranked.index[0]
    names = [name.removesuffix(" (parameter)") for name in sweep.varied]
    job = Job(tuple(zip(names, map(float, values), strict=True)), int(seed))
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        try:
            return FurthestRun(job, _judged(sweep, job, runs.get_group(ranked.index[0])))
        except ScenarioError:  # The settings hold only the name of a user's own rule or agent.
            return FurthestRun(job, None)


def _judged(sweep: Sweep, job: Job, kept: pd.DataFrame) -> Validation | None:
    """Make a run again, and judge it if it gives the counts that were `kept`."""
    known = inspect.signature(abm.simulate).parameters
    choices = {name: value for name, value in sweep.settings.items() if name in known}
    scenario = with_events_reached(sweep.scenario, sweep.events, choices.get("rounds"))
    temperatures = [choices.get("temperature")]
    if isinstance(scenario.temperature, str):  # It may have followed the varied parameter.
        temperatures.insert(0, None)
    for temperature in temperatures:
        own: dict[str, Any] = choices | {"seed": job.seed, "temperature": temperature}
        run = abm.simulate(at_values(scenario, dict(job.policy)), **own)
        both = kept.merge(pd.DataFrame(measure_rows(run), columns=MEASURED), on=["measure", "id"])
        both = both[both["measure"].isin(COUNTS)]
        if np.allclose(both["value_x"], both["value_y"]):
            return judge([run])
    return None
