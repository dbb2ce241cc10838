"""The routes and plans that noisy people find for themselves."""

import json

import numpy as np
import pytest

import refugenet
from abm import simulate
from equilibrium.scenario import Scenario
from equilibrium.solvers import solve
from tests.abm.cases import ENGINES, distance, most_over_a_limit
from tests.calendars import random_calendar
from tests.everyday import everyday_scenario


def fence(limit, home=0, **more):
    """The five cheapest routes all cross a fence. Were it shut, 60 would go by sea."""
    roads = [{"id": f"road{i}", "from": "home", "to": "border", "cost": 11 + i} for i in range(5)]
    return Scenario(
        locations=[
            {"id": "home", "population": 100} | ({} if home is None else {"utility": home}),
            {"id": "border"},
            {"id": "haven", "utility": "100 - p"},
        ],
        links=[
            *roads,
            {"id": "crossing", "from": "border", "to": "haven", "cost": 5},
            {"id": "sea", "from": "home", "to": "haven", "cost": 40},
        ],
        gates=[{"id": "fence", "links": ["crossing"], "limit": limit}],
        **more,
    )


def by_sea(scenario, **choices):
    run = simulate(scenario, rule="logit", temperature=0.1, **choices)
    assert most_over_a_limit(run) <= 0
    return run.links.set_index("id")["flow"]["sea"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("gate", ["queue", "first-come"])
@pytest.mark.parametrize("limit", [0, 20])
def test_people_find_the_way_round_a_fence(limit, gate, engine):
    assert by_sea(fence(limit), gate=gate, engine=engine) == pytest.approx(60 - limit, abs=1.5)


def test_they_find_it_after_an_event_and_when_they_must_leave():
    events = [{"round": 30, "set": {"limit": 0}}]
    closing = fence("limit", parameters={"limit": 100}, events=events)
    assert by_sea(closing) == pytest.approx(60, abs=1.5)
    assert by_sea(fence(20, home=None)) == pytest.approx(80, abs=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_under_one_in_a_hundred_movers_is_misplaced_on_an_everyday_network(seed):
    scenario = everyday_scenario(seed, places=14, gates=4, people=1000)
    run = simulate(scenario, rule="logit", temperature=10, seed=seed)
    assert run.converged
    assert distance(run, solve(scenario, temperature=10)) < 0.01 * run.movers
    assert most_over_a_limit(run) <= 0


def test_people_turned_away_from_a_fitted_host_go_on_in_proportion():
    before = refugenet.solve("sudan").locations.set_index("id")["population"]
    run = refugenet.simulate(refugenet.load("sudan", cap_TCD=0))
    after = run.locations.set_index("id")["population"]
    due = before.drop("TCD") * before.sum() / before.drop("TCD").sum()
    assert after["TCD"] == 0
    assert (np.abs(after.drop("TCD") - due) < 1 + np.sqrt(due)).all()


def assert_no_gate_is_over_in_any_period(run):
    gates = run.history.gates
    assert (gates["used"].fillna(gates["flow"]) <= gates["limit"]).all()


@pytest.mark.parametrize("name", ["announced-closure", "surprise-closure", "two-weeks-away"])
def test_sampled_plans_come_to_the_recursive_logit_equilibrium(shared, name):
    folder = shared / "cases" / "time"
    answer = json.loads((folder / "answers.json").read_text())[name]["logit, temperature 5"]
    run = simulate(refugenet.load(folder / f"{name}.toml"), rule="logit", temperature=5)
    assert run.converged
    for link, due in answer["links"].items():
        flows = run.links["flow"][run.links["id"] == link].to_numpy()
        assert (np.abs(flows - due) <= 3 + 3 * np.sqrt(due)).all()
    assert_no_gate_is_over_in_any_period(run)


@pytest.mark.parametrize(("engine", "seed"), [("mesa", 0), ("compiled", 0), ("compiled", 1)])
def test_both_engines_sample_plans_without_bias(engine, seed):
    scenario = random_calendar(seed, places=3, periods=3)
    run = simulate(scenario, rule="logit", temperature=10, engine=engine, rounds=60)
    due = solve(scenario, temperature=10).links["flow"]
    errors = run.errors.query("table == 'links'").set_index(["id", "period"])["standard_error"]
    errors = errors.reindex(run.links.set_index(["id", "period"]).index).to_numpy()
    assert (np.abs(run.links["flow"] - due) <= 2 + 4 * errors).all()
    assert_no_gate_is_over_in_any_period(run)
