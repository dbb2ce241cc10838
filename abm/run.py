"""A whole run, from the start or from a checkpoint."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from abm.checkpoint import refuse_other_file, restore, save, scenario_of
from abm.rules import Choose
from abm.settings import RunSettings
from abm.simulation import Migration
from equilibrium.scenario import Result, Scenario, ScenarioError, ScenarioWarning

if TYPE_CHECKING:
    from abm.refugee import Refugee

SECONDS_BETWEEN_CHECKPOINTS = 1.0
RUNNING_TO_SAVING = 20
"""Checkpoints are spaced so that writing them takes at most one part in this many of the time."""


def simulate(
    scenario: Scenario,
    *,
    rule: str | Choose | None = None,
    temperature: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
    gate: str = "queue",
    update: str = "sequential",
    engine: str = "auto",
    start: str = "home",
    follow: int = 0,
    agent_class: type[Refugee] | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Result:
    """Let one agent for each person choose routes, round after round.

    rule        "best-response", "logit" (with a `temperature`), or a function
                `(refugee, payoffs) -> route`. By default best response, or logit where the
                scenario states a temperature.
    rounds      Exactly so many. By default the run lasts until people are at rest after the last
                event, or for a fixed number of rounds where they do not come to rest.
    gate        "queue", "first-come" or "lottery".
    update      "sequential" or "simultaneous".
    engine      "auto", "mesa" or "compiled".
    start       "home" or "random".
    follow      How many people, drawn at random, to record in `history.people`.
    agent_class A subclass of `Refugee`, for the Mesa engine.
    checkpoint  A file to keep up to date during the run. It is left in place at the end.
    resume      Go on from that file, or from the start, with a warning, if there is none.
    progress    Called with one line of text after each round.
    """
    if resume and checkpoint is None:
        raise ScenarioError("resuming needs the run's checkpoint: give its folder with --out")
    path = None if checkpoint is None else Path(checkpoint)
    scenario = scenario_of(path, scenario) if path and resume else scenario
    settings = RunSettings.checked(
        scenario,
        rule=rule,
        temperature=temperature,
        rounds=rounds,
        seed=seed,
        gate=gate,
        update=update,
        engine=engine,
        start=start,
        follow=follow,
        agent_class=agent_class,
    )
    model = _new_model(scenario, settings)
    if path and path.exists():
        if resume:
            restore(model, path)
        else:
            refuse_other_file(path)
    elif resume:
        notice = "There is no checkpoint to resume from, so the run starts from the beginning."
        warnings.warn(notice, ScenarioWarning, stacklevel=2)
    save_at = 0.0
    while model.running:
        if path and (began := time.monotonic()) >= save_at:
            save(model, path)
            took = time.monotonic() - began
            save_at = began + max(SECONDS_BETWEEN_CHECKPOINTS, RUNNING_TO_SAVING * took)
        model.step()
        if progress:
            progress(f"round {model.round:,}: {model.moves:,} moves, gap {model.gap:.1e}")
    return model.result()


def _new_model(scenario: Scenario, settings: RunSettings) -> Migration:
    if settings.engine == "compiled":
        return Migration(scenario, settings)
    from abm.model import MigrationModel

    return MigrationModel(scenario, **vars(settings))
