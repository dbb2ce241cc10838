"""Agents who plan on a calendar."""

from dataclasses import replace

import numpy as np
import pytest

from abm import MigrationModel, run, simulate
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import load, solve
from tests.abm.cases import ENGINES, assert_same
from tests.calendars import random_calendar
from tests.everyday import everyday_calendar


def closure(foreseen=False, people=600):
    """A border between a camp and a city closes in the third of six periods."""
    return Scenario(
        time={"periods": 6, "tail": 8},
        parameters={"crossings": 70},
        locations=[
            {"id": "home", "population": people, "utility": "12 - 0.01*p"},
            {"id": "camp", "utility": "16 - 0.06*p"},
            {"id": "city", "utility": "45 - 0.06*p"},
        ],
        links=[
            {"id": "flight", "from": "home", "to": "camp", "cost": "20 + 0.3*f", "duration": 1},
            {"id": "land", "from": "camp", "to": "city", "cost": "10 + 0.1*f", "duration": 1},
            {"id": "sea", "from": "camp", "to": "city", "cost": "120 + f"},
        ],
        gates=[
            {"id": "border", "links": ["land"], "per": "period", "limit": "crossings"},
            {"id": "asylum", "destinations": ["city"], "limit": 270},
        ],
        events=[{"period": 3, "foreseen": foreseen, "set": {"crossings": 0}}],
    )


def distance(result):
    equilibrium = solve(result.scenario)
    people = [
        r.locations.groupby(["id", "period"])["population"].sum() for r in (result, equilibrium)
    ]
    on_links = result.links["flow"] - equilibrium.links["flow"]
    return max(on_links.abs().max(), np.subtract(*people).abs().max())


def assert_no_gate_is_ever_over(result):
    gates = result.history.gates
    counted = gates["used"].fillna(gates["flow"])
    assert ((counted <= gates["limit"]) | (gates["flow"] == 0)).all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("foreseen", [False, True])
def test_people_rest_at_the_equilibrium_of_every_period(foreseen, engine):
    result = simulate(closure(foreseen), engine=engine)
    assert result.converged
    assert result.stretches["first"].tolist() == ([1] if foreseen else [1, 3])
    assert distance(result) <= 2
    assert_no_gate_is_ever_over(result)


@pytest.mark.parametrize(
    "name", ["announced-closure", "surprise-closure", "two-weeks-away", "corridor"]
)
def test_the_shared_cases_end_within_ten_people(name, shared):
    result = simulate(load(shared / "cases" / "time" / f"{name}.toml"))
    assert result.converged
    assert distance(result) <= 10
    assert_no_gate_is_ever_over(result)


@pytest.mark.parametrize("seed", range(8))
def test_random_calendars_end_near_the_equilibrium(seed):
    scenario = random_calendar(seed, places=5, periods=5, circles=seed % 2, curved=seed % 3 == 0)
    result = simulate(scenario, engine="compiled", seed=seed)
    assert result.converged
    assert distance(result) <= 4
    assert_no_gate_is_ever_over(result)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"gate": "lottery"},
        {"gate": "first-come"},
        {"update": "simultaneous"},
        {"start": "random"},
    ],
    ids=lambda choices: "-".join(choices.values()) or "queue",
)
def test_everyone_is_somewhere_in_every_period_and_no_gate_is_over(choices, engine):
    scenario = random_calendar(3, places=5, periods=5, surprises=2)
    result = simulate(scenario, engine=engine, rounds=18, **choices)
    settled = result.locations.groupby("period")["population"].sum()
    for others in (result.underway, result.stranded):
        settled = settled.add(others.groupby("period")["people"].sum(), fill_value=0)
    assert set(settled) == {scenario.network.cohorts.people.sum()}
    assert result.stretches["rounds"].tolist() == [6, 12, 18]
    assert_no_gate_is_ever_over(result)


def test_a_surprise_changes_nothing_before_its_period():
    surprised, unbroken = (simulate(s).links for s in (closure(), replace(closure(), events=[])))
    assert surprised.query("period < 3").equals(unbroken.query("period < 3"))
    assert not surprised.equals(unbroken)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_itineraries_of_everyone_add_up_to_the_flows(engine):
    result = simulate(closure(), engine=engine, follow=600)
    people = result.history.people
    assert set(people.groupby("person")["periods"].sum()) == {6}
    entries = people.query("doing == 'travel'").groupby(["id", "period"]).size()
    flows = result.links.query("flow > 0").set_index(["id", "period"])["flow"]
    assert entries.to_dict() == flows.to_dict()
    assert result.links.equals(simulate(closure(), engine=engine).links)


def test_a_rule_of_ones_own_chooses_among_plans():
    taken = set()

    def best(refugee, payoffs):
        plan = max(payoffs, key=payoffs.get)
        taken.add((plan.id, plan.links, plan.periods, plan.destination))
        return plan

    assert distance(simulate(closure(foreseen=True), rule=best)) <= 3
    assert ("flight in 1 > land in 2", ("flight", "land"), (1, 2), "city") in taken


@pytest.mark.parametrize("engine", ENGINES)
def test_a_resumed_run_equals_an_unbroken_one(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(run, "RUNNING_TO_SAVING", 0)
    path, choices = tmp_path / "run.npz", {"engine": engine, "rounds": 24, "follow": 5}
    for at in (7, 13, 14, 20):

        def press_ctrl_c(line, at=at):
            if line.startswith(f"round {at}:"):
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            simulate(closure(), checkpoint=path, resume=at > 7, progress=press_ctrl_c, **choices)
    resumed = simulate(closure(), checkpoint=path, resume=True, **choices)
    assert_same(resumed, simulate(closure(), **choices))


def test_what_has_no_meaning_on_a_calendar_is_refused():
    with pytest.raises(ScenarioError, match="needs a period"):
        MigrationModel(closure()).set_parameters(crossings=5)
    with pytest.raises(ScenarioError, match="at least 2 rounds"):
        simulate(closure(), rounds=1)


def test_those_who_lose_the_last_place_to_others_take_an_open_gate():
    """If they did not, three periods' gates would pass the same few people round for ever."""
    result = simulate(everyday_calendar(13), engine="compiled")
    assert result.converged
    assert distance(result) <= 5
