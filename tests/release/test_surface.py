"""A program written against a release keeps working: nothing public is lost or changed."""

import json
import runpy
from pathlib import Path

import pytest

from tests.release import surface

FORMAT_1 = Path(__file__).parent / "format1"
NAMES = json.loads((FORMAT_1 / "names.json").read_text())
FLAGS = json.loads((FORMAT_1 / "flags.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(scope="module")
def names():
    return surface.names()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_takes_its_arguments_and_has_its_members(names, name):
    then, now = NAMES[name], names[name]
    assert set(then["members"]) <= set(now["members"])
    by_position = [each for each in then["arguments"] if each[1] in POSITIONAL]
    assert now["arguments"][: len(by_position)] == by_position
    by_name = [each for each in then["arguments"] if each[1] == "KEYWORD_ONLY"]
    kept = {(name, kind): default for name, kind, default in now["arguments"]}
    for name, kind, default in by_name:
        # A rule of None means best response, unless a scenario states a temperature.
        # An agent class of None means `Refugee`.
        is_free = default == "required" or name in ("rule", "agent_class")
        allowed = [default, "None"] if is_free else [default]
        assert kept.get((name, kind)) in allowed, name
    added = [each for each in now["arguments"] if each not in then["arguments"]]
    assert [each for each in added if each[2] == "required" and "VAR" not in each[1]] == []


@pytest.mark.parametrize("command", FLAGS)
def test_a_released_command_has_its_flags_and_their_defaults(command):
    now = surface.flags()[command]
    changed = {flag: now.get(flag) for flag, old in FLAGS[command].items() if now.get(flag) != old}
    assert changed in ({}, {"--rule": "None"})


def test_the_first_manuals_example_of_adding_a_part_runs_unchanged():
    runpy.run_path(str(FORMAT_1 / "adding_a_part.txt"))  # it ends in its own assertions
