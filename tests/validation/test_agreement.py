from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import abm
from equilibrium.results.arrays import flows_of_result
from equilibrium.results.tabulate import tabulate
from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.solvers import solve
from refugenet import load
from tests.everyday import everyday_scenario
from tests.scenarios import random_scenario
from validation import judge, validate
from validation.suite.controls import with_people_sent_home
from validation.suite.references import answers

LOGIT = {"rule": "logit", "temperature": 50}


@cache
def run_of(name, **choices):
    return abm.simulate(load(name), **choices)


def failed(validation):
    return {check.name: check for check in validation.failures}


def errors(result, links, populations):
    """Worked out here from the tables, so that a fault in `validate` cannot hide one."""
    return np.append(
        result.links.set_index("id")["flow"].sub(pd.Series(links), fill_value=0),
        result.locations.groupby("id")["population"]
        .sum()
        .sub(pd.Series(populations), fill_value=0),
    )


def distance(run, equilibrium):
    links = equilibrium.links.set_index("id")["flow"]
    populations = equilibrium.locations.groupby("id")["population"].sum()
    return np.abs(errors(run, links, populations)).max()


@pytest.mark.parametrize("name", answers())
def test_best_response_rests_within_three_people_and_one_percent_of_the_reference(name):
    validation, due = validate(load(name), seed=11, seeds=3), answers()[name]["equilibrium"]
    assert validation.passed, validation.verdict
    assert [run.seed for run in validation.runs] == [11, 12, 13]
    for run in validation.runs:
        assert run.converged
        assert np.abs(errors(run, due["links"], due["populations"])).max() <= 3
        for gate in run.gates.query("limit > 0").itertuples():
            assert gate.price == pytest.approx(due["prices"][gate.id], rel=0.01)
        assert (run.history.gates["flow"] <= run.history.gates["limit"]).all()


@pytest.mark.parametrize(
    "name", [name for name, due in answers().items() if "temperature 50" in due]
)
def test_the_mean_of_logit_agents_is_near_the_reference(name):
    validation, due = validate(load(name), **LOGIT), answers()[name]["temperature 50"]
    assert validation.passed, validation.verdict
    allowed = max(3, 0.015 * validation.equilibria[0].movers)
    assert np.abs(errors(validation.runs[0], due["links"], due["populations"])).max() <= allowed


@pytest.mark.parametrize("seed", range(40))
def test_best_response_reaches_the_equilibrium_of_a_random_scenario(seed):
    scenario = random_scenario(seed, classes=2 + seed % 2, gates=3 + seed % 4)
    validation = validate(scenario, seed=seed, start=("home", "random")[seed % 5 == 0])
    assert validation.passed, validation.verdict
    [run], equilibrium = validation.runs, solve(scenario)
    assert run.converged
    assert validation.stretches["distance"].item() == pytest.approx(distance(run, equilibrium))
    assert distance(run, equilibrium) <= 3


@pytest.mark.parametrize("seed", range(100, 108))
def test_logit_agents_reach_the_logit_equilibrium_of_a_random_scenario(seed):
    scenario = random_scenario(seed, classes=2 + seed % 2, gates=3 + seed % 4)
    validation = validate(scenario, seed=seed, rounds=400, **LOGIT)
    assert validation.passed, validation.verdict
    equilibrium = solve(scenario, temperature=50)
    assert distance(validation.runs[0], equilibrium) <= 0.015 * equilibrium.movers


def test_sioux_falls_is_validated(shared):
    assert validate(load(shared / "data" / "tntp" / "SiouxFalls_net.tntp")).passed


@pytest.mark.parametrize("gate", ["first-come", "lottery"])
@pytest.mark.parametrize("choices", [{}, LOGIT])
def test_a_gate_without_a_price_fails_and_its_cost_is_told(gate, choices):
    validation = validate(load("shared-quota"), gate=gate, rounds=100, **choices)
    assert failed(validation)["agents: error in link flows"].value > 50
    assert "agents: people over a limit in any round" not in failed(validation)
    [note] = validation.notes
    assert "total payoff" in note


def test_a_crowd_that_swings_fails_whatever_its_mean():
    scenario, swinging = load("two-countries"), {"update": "simultaneous", "rounds": 60}
    assert "agents: plans still changing in a round" in failed(validate(scenario, **swinging))
    assert "agents: standard deviation" in failed(validate(scenario, **swinging, **LOGIT))


def test_a_model_in_which_nobody_moves_fails_though_few_should():
    validation = validate(load("mexico-us-1"), rounds=0)
    assert not validation.passed
    assert validation.stretches["share_of_movers"].item() > 0.4
    assert validation.stretches["rounds_taken"].isna().all()


def test_logit_agents_are_not_held_to_the_wrong_temperature():
    hotter = run_of("two-countries", rule="logit", temperature=100)
    assert not judge([replace(hotter, temperature=50)]).passed


def test_the_worst_seed_decides_and_is_named():
    good, cut_short = run_of("transit", rounds=60), run_of("transit", seed=7, rounds=5)
    assert judge([good]).passed
    assert "on seed 7" in failed(judge([good, cut_short]))["agents: error in link flows"].detail


def test_one_person_over_a_limit_in_one_round_fails():
    run = run_of("transit")
    gates = run.history.gates.copy()
    gates.loc[gates["round"].eq(9) & gates["id"].eq("asylum"), "flow"] = 2201
    [check] = judge([replace(run, history=run.history._replace(gates=gates))]).failures
    assert (check.value, check.detail) == (1, "gate 'asylum', round 9")


def test_a_run_cannot_pass_by_stating_the_equilibrium():
    run = run_of("transit", seed=7, rounds=5)
    truth = solve(run.scenario)
    forged = replace(run, links=truth.links, locations=truth.locations, gates=truth.gates, gap=0.0)
    assert list(failed(judge([forged]))) == ["agents: faults in the tables"]


def test_each_stretch_between_events_is_held_to_its_own_equilibrium():
    scenario = load("border-closes")
    validation = validate(scenario, seeds=2)
    assert validation.passed, validation.verdict
    run, starts = validation.runs[0], [0, *(event.round for event in scenario.events)]
    own = validation.stretches.query("seed == 0")
    assert own["first_round"].tolist() == starts
    for stage, end, row in zip(scenario.stages, [*run.earlier, run], own.itertuples(), strict=True):
        equilibrium = solve(stage.scenario)
        assert distance(end, equilibrium) <= 3
        arrival = row.first_round + row.rounds_taken
        before, after = (state_in(run, arrival + step) for step in (-1, 0))
        assert distance(after, equilibrium) <= 3 < distance(before, equilibrium)


def state_in(run, round_):
    links, locations = (t[t["round"] == round_] for t in (run.history.links, run.history.locations))
    return replace(run, links=links, locations=locations)


def test_a_stretch_too_short_to_settle_in_fails_alone():
    events = [{"round": 2, "set": {"transit_limit": 600}}]
    validation = validate(replace(load("transit"), events=events))
    assert {name.partition(":")[0] for name in failed(validation)} == {"agents from round 0"}
    assert validation.stretches["rounds_taken"].isna().tolist() == [True, False]
    assert any("Events come faster than people settle" in note for note in validation.notes)


def two_roads(costs, utilities, **more):
    """From one home to a haven at the end of each road, or to one haven at the end of both."""
    havens = [{"id": name, "utility": text} for name, text in zip("xy", utilities, strict=False)]
    ends = havens[0]["id"], havens[-1]["id"]
    return Scenario(
        locations=[{"id": "home", "population": 1000, "utility": 0}, *havens],
        links=[
            {"id": name, "from": "home", "to": end, "cost": cost}
            for name, end, cost in zip("ab", ends, costs, strict=True)
        ],
        **more,
    )


def test_roads_of_one_fixed_cost_may_be_shared_in_any_way():
    scenario = two_roads([10, 10], ["100 - 0.1*p"])
    validation = validate(scenario)
    assert distance(validation.runs[0], solve(scenario)) > 100
    assert validation.passed
    assert distance(validation.runs[0], validation.equilibria[0]) <= 3
    assert "more than one equilibrium" in validation.notes[0]


def test_gates_that_count_the_same_people_may_share_a_price_in_any_way():
    gates = [{"id": name, "limit": 300, "destinations": ["x"]} for name in ("first", "second")]
    run = abm.simulate(two_roads(["10 + 0.01*f", 500], ["100 - 0.1*p"], gates=gates))
    total = run.gates["price"].sum()
    assert total == pytest.approx(57, rel=0.01)
    validation = judge([replace(run, gates=run.gates.assign(price=[0.9 * total, 0.1 * total]))])
    assert validation.passed
    assert "can have more than one price" in validation.notes[0]


@pytest.mark.parametrize("choices", [{}, {"rule": "logit", "temperature": 20, "rounds": 200}])
def test_a_diaspora_may_form_in_either_haven(choices):
    scenario = two_roads(["10 + 0.1*f"] * 2, ["100 + 0.2*p"] * 2)
    validation = validate(scenario, start="random", seeds=8, **choices)
    assert {run.links["flow"].idxmax() for run in validation.runs} == {0, 1}
    assert validation.passed, validation.verdict
    assert not validate(scenario, **choices | {"rounds": 4}).passed


def test_a_gentle_slope_does_not_pass_for_a_fixed_cost():
    flat = abm.simulate(two_roads([10, 10], ["100 - 0.1*p"]))
    assert flat.links["flow"].diff().abs().max() > 100
    sloped = two_roads(["10 + 1e-8*f"] * 2, ["100 - 0.1*p"])
    same_flows = tabulate(
        flows_of_result(replace(flat, scenario=sloped)), converged=True, rounds=30
    )
    assert list(failed(judge([same_flows]))) == ["agents: error in link flows"]


@pytest.mark.parametrize("seeds", [0, -1, 1.5, True, "3", 10**9])
def test_a_bad_number_of_seeds_is_refused(seeds):
    with pytest.raises(ScenarioError, match="seeds must be a whole number"):
        validate(load("two-countries"), seeds=seeds)


def test_agents_with_too_little_to_gain_pass_and_the_check_says_why():
    """Two homes would do better to trade havens, but nobody gains by moving alone."""
    costs = {"ax": 1, "ay": 1.1, "bx": 1.1, "by": 1}
    scenario = Scenario(
        locations=[{"id": home, "population": 100} for home in "ab"]
        + [{"id": haven, "utility": "-p"} for haven in "xy"],
        links=[{"id": n, "from": n[0], "to": n[1], "cost": cost} for n, cost in costs.items()],
    )
    validation = validate(scenario, start="random")
    assert distance(validation.runs[0], solve(scenario)) > 10
    assert validation.passed, validation.verdict
    assert not validation.reached
    assert validation.verdict.startswith("At rest, but not at the equilibrium")
    flows = validation.table.set_index("name").loc["agents: error in link flows"]
    assert flows["value"] == pytest.approx(distance(validation.runs[0], solve(scenario)))
    assert (flows["tolerance"], flows["passed"], flows["required"]) == (3, False, False)
    assert validation.stretches["rounds_taken"].isna().all()
    assert [validation.to_dict()[key] for key in ("passed", "reached")] == [True, False]
    assert validate(scenario).reached


@pytest.mark.parametrize(("level", "cost"), [(0, 1e6), (1e9, "10 + 0.1*f")])
def test_rounding_is_no_fault_where_nobody_moves_or_utilities_are_huge(level, cost):
    scenario = Scenario(
        locations=[
            {"id": "a", "population": 1000, "utility": f"{level} + 100 - 0.1*p"},
            {"id": "b", "utility": f"{level} + 500 - 0.2*p"},
        ],
        links=[{"id": "road", "from": "a", "to": "b", "cost": cost}],
        gates=[{"id": "quota", "limit": 100}],
    )
    assert validate(scenario, rounds=200, **LOGIT).failures == ()


def test_the_gap_allows_for_a_steep_route_that_is_as_good_as_unused():
    costs = {"ax": 1, "ay": 1, "bx": 1, "by": 1.001}
    scenario = Scenario(
        locations=[
            {"id": "a", "population": 10},
            {"id": "b", "population": 1000},
            {"id": "x", "utility": 100},
            {"id": "y", "utility": "100.4 - p"},
        ],
        links=[{"id": n, "from": n[0], "to": n[1], "cost": cost} for n, cost in costs.items()],
    )
    validation = validate(scenario)
    assert validation.runs[0].gap > 0.3
    assert validation.failures == ()


@pytest.mark.parametrize("choices", [{}, {"rule": "logit", "temperature": 20, "rounds": 200}])
def test_another_equilibrium_keeps_listed_routes_and_bans(choices):
    scenario = two_roads(["10 + 0.1*f"] * 2, ["100 + 0.2*p"] * 2)
    scenario = replace(
        scenario,
        links=[*scenario.links, {"id": "c", "from": "home", "to": "x", "cost": 1}],
        routes=[{"id": f"by {link}", "links": [link]} for link in "abc"],
        gates=[{"id": "ban", "routes": ["by c"], "limit": 0}],
    )
    solved = solve(scenario, temperature=choices.get("temperature"))
    runs = (abm.simulate(scenario, start="random", seed=seed, **choices) for seed in range(30))
    validation = judge([next(run for run in runs if distance(run, solved) > 100)])
    assert validation.passed, validation.verdict
    assert set(validation.equilibria[0].routes["id"]) == set(solved.routes["id"])


def test_a_gate_that_admits_the_right_number_but_the_wrong_classes_is_found_out():
    scenario = Scenario(
        classes=["families", "singles"],
        locations=[
            {"id": "home", "population": {"families": 600, "singles": 600}, "utility": 0},
            {"id": "city", "utility": {"families": "900 - 0.1*p", "singles": "400 - 0.1*p"}},
        ],
        links=[{"id": "road", "from": "home", "to": "city", "cost": "50 + 0.1*f"}],
        gates=[{"id": "quota", "limit": 500}],
    )
    assert validate(scenario).passed
    validation = validate(scenario, gate="first-come")
    singles = validation.runs[0].locations.set_index(["id", "class"])["population"][
        "city", "singles"
    ]
    assert singles > 100
    assert failed(validation)["agents: error in populations"].value == pytest.approx(singles)
    assert f"end {singles:.0f} people from the equilibrium" in validation.notes[0]
    assert validation.stretches["rounds_taken"].isna().all()


@pytest.mark.parametrize("seed", [6, 20])
def test_logit_agents_that_find_a_detour_late_are_held_to_their_own_routes(seed):
    validation = validate(everyday_scenario(seed), seed=seed, rule="logit", temperature=20)
    assert validation.passed, validation.verdict
    ours, theirs = (set(each.routes["id"]) for each in (*validation.runs, *validation.equilibria))
    assert ours == theirs


def test_logit_agents_that_never_found_the_detour_fail():
    places = [{"id": "home", "population": 1000, "utility": 0}, {"id": "haven", "utility": 50}]
    roads = [
        {"id": n, "from": "home", "to": "haven", "cost": c} for n, c in (("a", 1), ("sea", 30))
    ]
    gates = [{"id": "fence", "links": ["a"], "limit": 0}]
    landlocked = Scenario(locations=places, links=roads[:1], gates=gates, temperature=2)
    pattern = flows_of_result(abm.simulate(landlocked), replace(landlocked, links=roads).network)
    run = tabulate(pattern, converged=True, rounds=50)
    assert "equilibrium: better routes left out" in failed(judge([run]))


def test_a_run_gets_no_room_from_the_standard_errors_that_it_states():
    run = with_people_sent_home(run_of("two-classes", **LOGIT), 100)
    errors = run_of("two-classes", **LOGIT).errors
    means = [*run.links["flow"], *run.locations["population"]]
    errors = errors.assign(mean=means, standard_error=1e6 * (np.array(means) > 0))
    assert "agents: error in link flows" in failed(judge([run.replace(errors=errors)]))


def test_logit_agents_are_validated_on_real_counts_when_a_host_closes():
    validation = validate(load("sudan", cap_EGY=0))
    assert validation.passed, validation.verdict
    assert validation.runs[0].temperature == 1
