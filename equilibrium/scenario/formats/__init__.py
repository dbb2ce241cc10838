"""Scenario files."""

import tomllib
from pathlib import Path

import tomli_w

from equilibrium.scenario.definition import Scenario


def read_scenario(path: Path, parameters: dict[str, float] | None = None) -> Scenario:
    scenario = Scenario.from_dict(tomllib.loads(path.read_text()))
    return scenario.with_parameters(**parameters or {})


def write_scenario(scenario: Scenario, path: Path) -> None:
    path.write_text(tomli_w.dumps(scenario.to_dict()))
