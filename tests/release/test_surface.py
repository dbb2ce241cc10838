"""A program written against a release keeps working: nothing public is lost or changed."""

import json
import runpy
from pathlib import Path

import pytest

import abm
import refugenet
from tests.release import surface

HERE = Path(__file__).parent
RELEASES = ("format1", "format2")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def pinned(release, what):
    return json.loads((HERE / release / f"{what}.json").read_text())


def of_each_release(what):
    return [
        pytest.param(name, then, id=f"{release}-{name}")
        for release in RELEASES
        for name, then in pinned(release, what).items()
    ]


# These are the keywords that each `**choices` took. It may go only if they are all spelled out.
CHOICES = pinned("format2", "choices")
CHOICES["refugenet.simulate"] = pinned("format1", "names")["abm.simulate"]["arguments"][1:]


@pytest.fixture(scope="module")
def names():
    return surface.names()


def takes_any_keyword(arguments):
    return any(kind == "VAR_KEYWORD" for _, kind, _ in arguments)


def assert_takes_every_call(now, then):
    by_position = [each for each in then if each[1] in POSITIONAL]
    assert now[: len(by_position)] == by_position
    kept = {(name, kind): default for name, kind, default in now}
    for name, kind, default in (each for each in then if each[1] == "KEYWORD_ONLY"):
        # A rule of None means best response, unless a scenario states a temperature.
        # An agent class of None means `Refugee`.
        is_free = default == "required" or name in ("rule", "agent_class")
        allowed = [default, "None"] if is_free else [default]
        assert kept.get((name, kind)) in allowed, name
    assert takes_any_keyword(now) or not takes_any_keyword(then)
    added = [each for each in now if each not in then]
    assert [each for each in added if each[2] == "required" and "VAR" not in each[1]] == []


@pytest.mark.parametrize(("name", "then"), of_each_release("names"))
def test_a_released_name_takes_its_arguments(names, name, then):
    now, then = names[name]["arguments"], then["arguments"]
    if name in CHOICES and takes_any_keyword(then) and not takes_any_keyword(now):
        then = [each for each in then if each[1] != "VAR_KEYWORD"] + CHOICES[name]
    assert_takes_every_call(now, then)


@pytest.mark.parametrize(("name", "then"), of_each_release("names"))
def test_a_released_class_has_its_members(names, name, then):
    assert set(then["members"]) - set(names[name]["members"]) == set()


@pytest.mark.parametrize(("name", "then"), pinned("format2", "methods").items())
def test_a_method_in_the_manual_takes_its_arguments(name, then):
    owner, method = name.rsplit(".", 1)
    assert_takes_every_call(surface.arguments(getattr(surface.public()[owner], method)), then)


@pytest.mark.filterwarnings("ignore:.*too few to tell")
def test_the_objects_in_the_manual_have_their_members():
    scenario = refugenet.load(HERE / "format2" / "calendar.toml")
    model = abm.MigrationModel(scenario, engine="mesa", rounds=2)
    model.run_model()
    refugee = next(iter(model.agents))
    objects = {
        "model": model,
        "refugee": refugee,
        "route": refugee.route,
        "history": model.result().history,
        "draws": refugenet.compare(scenario, scenario.with_parameters(places=20), draws=2).draws,
    }
    named = [(kind, name) for kind, each in pinned("format2", "members").items() for name in each]
    assert [(kind, name) for kind, name in named if not hasattr(objects[kind], name)] == []


class Settler(abm.Refugee):
    pass


SETTINGS = {
    "rule": "logit",
    "temperature": 7,
    "rounds": 4,
    "seed": 5,
    "gate": "first-come",
    "update": "simultaneous",
    "engine": "mesa",
    "start": "random",
    "follow": 2,
}


@pytest.mark.filterwarnings("ignore::refugenet.ScenarioWarning")
@pytest.mark.parametrize("name", ["refugenet.validate", "validation.validate"])
def test_validate_hands_every_released_choice_to_the_agents(name, tmp_path):
    validate, scenario = surface.public()[name], refugenet.load("two-countries-quota")
    choices = SETTINGS | {"agent_class": Settler, "checkpoint": tmp_path / "run.npz"}
    assert {*choices, "resume", "progress"} >= {each[0] for each in CHOICES[name]}
    lines = []
    run = validate(scenario, progress=lines.append, **choices).runs[0]
    assert run.settings.items() >= (SETTINGS | {"agent_class": "Settler"}).items()
    assert lines
    with pytest.raises(refugenet.ScenarioError, match="seed"):
        validate(scenario, resume=True, **choices | {"seed": 6})


@pytest.mark.filterwarnings("ignore::refugenet.ScenarioWarning")
def test_sweep_hands_every_released_choice_to_the_agents():
    choices = SETTINGS | {"agent_class": abm.Refugee}
    assert set(choices) == {each[0] for each in CHOICES["refugenet.sweep"]}
    sweep = refugenet.sweep("two-countries-quota", {"quota": [200]}, workers=1, **choices)
    run = refugenet.simulate(refugenet.load("two-countries-quota", quota=200), **choices)
    assert sweep.settings.items() >= SETTINGS.items()
    agents = sweep.table.query("source == 'agents' and measure == 'movers'")
    assert agents["value"].tolist() == [run.movers]


@pytest.mark.parametrize(("command", "then"), of_each_release("flags"))
def test_a_released_command_has_its_flags_and_their_defaults(command, then):
    now = surface.flags()[command]
    changed = {flag: now.get(flag, "gone") for flag, old in then.items() if now.get(flag) != old}
    assert changed in ({}, {"--rule": "None"})


@pytest.mark.parametrize("release", RELEASES)
def test_a_manuals_example_of_adding_a_part_runs_unchanged(release):
    runpy.run_path(str(HERE / release / "adding_a_part.txt"))  # It ends in its own assertions.
