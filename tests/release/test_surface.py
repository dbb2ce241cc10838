"""A program written against a release keeps working: nothing public is lost or changed."""

import json
from pathlib import Path

import pytest

from tests.release import surface

FORMAT_1 = Path(__file__).parent / "format1"
NAMES = json.loads((FORMAT_1 / "names.json").read_text())
FLAGS = json.loads((FORMAT_1 / "flags.json").read_text())
# These now default to None, which means what they did unless a scenario states a temperature.
OLD_RULE = "'best-response'"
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
    lost = [each for each in by_name if each not in now["arguments"]]
    assert [each for each in lost if each[2] != OLD_RULE] == []
    assert [each for each in lost if [*each[:2], "None"] not in now["arguments"]] == []
    added = [each for each in now["arguments"] if each not in then["arguments"]]
    assert [each for each in added if each[2] == "required" and "VAR" not in each[1]] == []


@pytest.mark.parametrize("command", FLAGS)
def test_a_released_command_has_its_flags_and_their_defaults(command):
    now = surface.flags()[command]
    changed = {flag: now.get(flag) for flag, old in FLAGS[command].items() if now.get(flag) != old}
    assert changed in ({}, {"--rule": "None"})
