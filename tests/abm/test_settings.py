import math
import subprocess
import sys

import pytest

from abm import MigrationModel, simulate
from equilibrium.scenario import ScenarioError
from tests.abm.cases import crossing


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"rule": "logti"}, "logit"),
        ({"gate": "first_come"}, "first-come"),
        ({"update": "sequental"}, "sequential"),
        ({"engine": "numba"}, "engine"),
        ({"start": "away"}, "start"),
        ({"rule": "logit"}, "needs a temperature"),
        ({"temperature": 5}, "takes no temperature"),
        ({"rule": "logit", "temperature": 0}, "above 0"),
        ({"rule": "logit", "temperature": math.nan}, "above 0"),
        ({"rounds": -1}, "whole number"),
        ({"rounds": 10**9}, "from 0 to 1,000,000"),
        ({"seed": 1.5}, "whole number"),
        ({"follow": 10**6}, "follow fewer"),
        ({"rule": max, "engine": "compiled"}, "needs the mesa engine"),
        ({"agent_class": dict}, "subclass"),
        ({"resume": True}, "needs the run's checkpoint"),
    ],
)
def test_a_bad_choice_is_named(choices, message):
    with pytest.raises(ScenarioError, match=message):
        simulate(crossing(), **choices)


def test_a_name_in_place_of_a_scenario_is_sent_to_load():
    with pytest.raises(ScenarioError, match=r"refugenet\.load"):
        MigrationModel("two-countries")


def test_too_many_people_for_mesa_are_sent_to_the_compiled_engine():
    with pytest.raises(ScenarioError, match="5,000,000; use the compiled engine"):
        simulate(crossing(6_000_000), engine="mesa")


def test_too_many_people_after_an_event_are_refused_before_the_run():
    events = [{"round": 9, "set": {"n": 1e12}}]
    with pytest.raises(ScenarioError, match="1,000,000,000,000 people"):
        MigrationModel(crossing("n", parameters={"n": 5}, events=events))
    with pytest.raises(ScenarioError, match="1,000,000,000,000 people"):
        MigrationModel(crossing("n", parameters={"n": 5})).set_parameters(n=1e12)


def test_less_than_one_person_is_refused():
    with pytest.raises(ScenarioError, match="less than one person"):
        simulate(crossing(0.2))


def test_a_trillion_people_are_refused_under_a_cap_on_memory():
    capped = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31));"
        "from refugenet.cli import main; main()"
    )
    command = [sys.executable, "-c", capped, "simulate", "two-classes-scaled", "--set", "scale=2e8"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "solve the scenario" in " ".join(done.stderr.split())


def test_a_scenarios_own_temperature_makes_logit_the_default():
    scenario = crossing(temperature=50)
    assert simulate(scenario, rounds=2).settings["rule"] == "logit"
    assert simulate(scenario, rounds=2).temperature == 50
    assert simulate(scenario, rounds=2, temperature=7).temperature == 7
    for choices in ({"rule": "best-response"}, {"temperature": 0}):
        run = simulate(scenario, rounds=2, **choices)
        assert run.temperature is None
        assert "temperature of 50 was set aside" in run.notes[0]
