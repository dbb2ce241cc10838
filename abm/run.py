"""Running a model to its end, from the start or from a checkpoint."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from abm.checkpoint import refuse_other_file, restore, save, scenario_of
from abm.model import ModelWithoutMesa
from abm.rules import Choose
from abm.settings import RunSettings
from equilibrium.scenario import Result, Scenario, ScenarioError, ScenarioWarning

if TYPE_CHECKING:
    from abm.refugee import Refugee

SECONDS_BETWEEN_CHECKPOINTS = 1.0
RUNNING_TO_SAVING = 50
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
    family: int = 1,
    discovery: float | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Result:
    """Let agents choose routes, round after round.

    Parameters
    ----------
    scenario : Scenario
        The locations, links, gates and populations, as `refugenet.load` returns them.
    rule : str or callable, optional
        "best-response", "logit", "tastes", "word-of-mouth", or a function
        `(refugee, payoffs) -> route`. The default is logit if the scenario states a temperature,
        and otherwise best response.
    temperature : float, optional
        For logit, the difference in payoff that makes one route e times as likely as another.
        For tastes, their scale. The default is the scenario's own.
    rounds : int, optional
        The exact length of the run. By default it lasts until people have settled after the
        last event, or for a fixed number of rounds if they do not settle.
    seed : int, default 0
        The seed of every random draw.
    gate : {"queue", "first-come", "lottery"}, default "queue"
        How a full gate shares out its places: by a price, by order of asking, or by a draw.
    update : {"sequential", "simultaneous"}, default "sequential"
        Whether people see the moves that were made before theirs in the same round.
    engine : {"auto", "mesa", "compiled"}, default "auto"
        Whether each person is a Mesa agent, or people are counts on each route. "auto" picks
        Mesa for your own rule or agents, and for best response with up to 1,000 people.
    start : {"home", "random"}, default "home"
        Whether people begin by staying at their origin, or on random routes.
    follow : int, default 0
        How many people, drawn at random, to record in the result's `history.people`.
    agent_class : type, optional
        A subclass of `Refugee` to use for every person, which needs the Mesa engine.
    family : int, default 1
        How many people of one class and origin decide together, and pass a gate all or none.
    discovery : float, optional
        For word of mouth, the chance in each turn of hearing of any route. The default is 0.01.
    checkpoint : str or Path, optional
        A file to keep up to date during the run. It is left in place at the end.
    resume : bool, default False
        Whether to go on from `checkpoint`. If that does not exist, the run starts from the
        beginning, with a warning.
    progress : callable, optional
        A function that is called with one line of text after each round.

    Returns
    -------
    Result
        The flows and prices of the last round, or with a temperature their mean over the later
        rounds. Its `history` holds the path that led there.

    Raises
    ------
    ScenarioError
        If a choice is unknown or out of range, the engine cannot hold so many people, or the
        checkpoint is damaged or belongs to another run.

    Examples
    --------
    >>> import refugenet
    >>> import abm
    >>> run = abm.simulate(refugenet.load("two-countries-quota", quota=40), seed=1)
    >>> run.converged, round(run.movers)
    (True, 40)
    """
    if resume and checkpoint is None:
        raise ScenarioError("resuming needs the run's checkpoint: give its path as `checkpoint`")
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
        family=family,
        discovery=discovery,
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


def _new_model(scenario: Scenario, settings: RunSettings) -> ModelWithoutMesa:
    if settings.engine == "compiled":
        return ModelWithoutMesa(scenario, **vars(settings))
    from abm.model import MigrationModel

    return MigrationModel(scenario, **vars(settings))
