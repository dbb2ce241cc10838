"""The two requests that play the agents: start a run, and take some rounds of it."""

from __future__ import annotations

import secrets
from typing import Any

from pydantic import BaseModel, Field
from starlette.datastructures import State

from abm.gates import POLICIES
from abm.rules import RULES
from equilibrium.scenario import ScenarioError
from equilibrium.schema.entries import as_parameter, as_whole
from refugenet.dashboard.endpoint import post
from refugenet.dashboard.live import Behaviour, LiveRun
from refugenet.dashboard.pictures import Pictures
from refugenet.dashboard.question import parsed
from refugenet.dashboard.shelf import noting
from refugenet.views.formatting import exact

MOST_RUNS = 4
"""Each open page has a run, and those that were used least recently are dropped."""


class Start(BaseModel):
    """A question and a behaviour, as typed. With `carry_on`, the page's run goes on if it can."""

    question: dict[str, Any]
    rule: str = ""
    gate: str = "queue"
    temperature: str = ""
    seed: str = "0"
    run: str = ""
    view: int = 0
    carry_on: bool = Field(False, alias="carryOn")


class Rounds(BaseModel):
    """A run, and the most rounds to play before its next picture, and the class on the map."""

    run: str
    rounds: int = Field(1, ge=0)
    view: int = 0


def start(state: State, body: dict[str, Any]) -> dict[str, Any]:
    """Return a run of the question's scenario, and its picture. A refusal leaves the old run."""
    asked, runs = parsed(Start, body), _runs(state)
    behaviour, scenario = _behaviour(asked), state.shelf.pose(asked.question).changed
    key, pictures = asked.run, runs.get(asked.run)
    with noting():  # The answer above has shown the scenario's warnings.
        if not (pictures and asked.carry_on and pictures.run.follow(scenario)):
            key, pictures = secrets.token_hex(8), Pictures(LiveRun(scenario, behaviour))
        picture = pictures.next(asked.view)
    runs.pop(asked.run, None)
    runs[key] = pictures
    for unused in list(runs)[:-MOST_RUNS]:
        del runs[unused]
    own = scenario.logit_temperature
    run = {
        "id": key,
        "rule": pictures.run.model.settings.rule,
        "inForce": pictures.run.in_force(),
        "meaning": pictures.run.meaning(),
        "ownTemperature": exact(own) if own else None,
        "choices": {
            "rule": list(RULES),
            "gate": list(POLICIES),
            "withTemperature": [name for name, rule in RULES.items() if rule.needs_temperature],
        },
    }
    return {"run": run, "picture": picture}


def step(state: State, body: dict[str, Any]) -> dict[str, Any]:
    """Play some rounds, and return the picture after them."""
    asked, runs = parsed(Rounds, body), _runs(state)
    if asked.run not in runs:
        raise ScenarioError("this run is no longer kept; press Reset to start it again")
    pictures = runs[asked.run] = runs.pop(asked.run)
    with noting():
        pictures.run.play(asked.rounds)
        return pictures.next(asked.view)


def _runs(state: State) -> dict[str, Pictures]:
    if not hasattr(state, "runs"):
        state.runs = {}
    return state.runs


def _behaviour(asked: Start) -> Behaviour:
    """Read the numbers as a file's are read."""
    try:
        temperature = as_parameter(asked.temperature) if asked.temperature.strip() else None
    except ValueError as error:
        raise ScenarioError(f"Temperature: {error}") from None
    try:
        seed = as_whole(asked.seed, least=0)
    except ValueError as error:
        raise ScenarioError(f"Seed: {error}") from None
    return Behaviour(asked.rule or None, asked.gate, temperature, seed)


ROUTES = [post("/api/agents/start", start), post("/api/agents/step", step)]
