import subprocess
import sys
from dataclasses import replace

import pytest
from scipy.special import expit

import refugenet
from equilibrium.solvers import solve
from refugenet import Scenario, ScenarioError
from tests.equilibrium.solvers.hard import KINDS, hard_scenario
from tests.scenarios import random_scenario


def journey(cost, gates=(), home="0", people=100):
    return Scenario(
        locations=[{"id": "a", "population": people, "utility": home}, {"id": "b", "utility": 100}],
        links=[{"id": "road", "from": "a", "to": "b", "cost": cost}],
        gates=gates,
    )


def with_utilities(scenario, rewrite):
    places = [
        place.model_copy(update={"utility": rewrite(place)}) if place.utility else place
        for place in scenario.locations
    ]
    return replace(scenario, locations=places)


@pytest.mark.parametrize("temperature", [None, 50])
@pytest.mark.parametrize("seed", range(12))
def test_random_scenarios_solve_and_pass_the_certificate(seed, temperature):
    result = solve(random_scenario(seed), temperature=temperature)
    assert result.converged
    assert refugenet.certify(result).failures == ()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [2, 7, 13, 18, 25, 33, 39])
def test_hard_scenarios_need_no_tuning(kind, seed):
    result = solve(hard_scenario(kind, seed))
    assert result.converged
    assert refugenet.certify(result).failures == ()


@pytest.mark.parametrize(("kind", "seed"), [("rotating", 0), ("badly scaled", 3), ("steep", 0)])
def test_logit_shares_may_underflow(kind, seed):
    assert solve(hard_scenario(kind, seed), temperature=0.01).converged


def test_a_world_of_200_places_solves_with_every_limit_held(shared, tmp_path):
    command = [sys.executable, shared / "tools" / "world.py", "--places=200", "--seed=3"]
    (tmp_path / "world.toml").write_bytes(subprocess.check_output(command))
    result = refugenet.solve(tmp_path / "world.toml")
    assert result.converged
    assert (result.gates["flow"] <= result.gates["limit"] + 1e-6).all()
    assert refugenet.certify(result).failures == ()


def test_a_constant_added_to_utilities_changes_nothing():
    scenario = refugenet.load("transit")
    shifted = solve(with_utilities(scenario, lambda place: f"1e6 + {place.utility}"))
    assert shifted.converged
    assert list(shifted.links["flow"]) == pytest.approx(list(solve(scenario).links["flow"]))


def test_a_price_takes_up_the_whole_gain_where_costs_are_flat():
    result = solve(journey(10, [{"id": "quota", "limit": 40}]))
    assert result.converged
    assert result.gates.loc[0, ["flow", "price"]].tolist() == pytest.approx([40, 90])


def test_lambda_is_the_gain_that_is_left_when_everyone_has_gone():
    assert solve(journey("0.5*f")).origins["lambda"].tolist() == pytest.approx([50])


def test_free_routes_have_a_gap_for_each_person():
    result = solve(journey(0, home="150 - p"))
    assert result.converged
    assert result.movers == pytest.approx(50)


def test_overlapping_bans_share_the_least_price_that_keeps_everyone_out():
    bans = [{"id": "border", "limit": 0, "links": ["road"]}, {"id": "all", "limit": 0}]
    result = solve(journey(10, bans))
    assert result.movers == 0
    assert result.gates["price"].sum() == pytest.approx(90)


def test_a_cost_need_only_be_defined_up_to_the_equilibrium():
    result = solve(journey("-20*log(1 - f/50)"))
    assert result.converged
    assert result.movers == pytest.approx(49.6631, abs=1e-4)


@pytest.mark.parametrize("flags", [{}, {"temperature": 1e-3}, {"system_optimum": True}])
def test_no_step_leaps_over_the_pole_of_a_queueing_cost(flags):
    result = solve(journey("25/(1 - f/40)"), **flags)
    assert result.converged
    assert result.movers == pytest.approx(20 if "system_optimum" in flags else 30, abs=1e-3)


def test_the_warning_names_the_link_whose_cost_reads_the_other():
    for costs in ({"x": "f", "y": "f + 3*f[x]"}, {"y": "f + 3*f[x]", "x": "f"}):
        links = [{"id": n, "from": "a", "to": "b", "cost": cost} for n, cost in costs.items()]
        assert "link 'y' depends" in solve(replace(journey(1), links=links)).notes[0]


def test_people_who_must_leave_may_start_beyond_one_routes_domain():
    links = [{"id": n, "from": "a", "to": "b", "cost": "-log(1 - f/60)"} for n in "xy"]
    result = solve(replace(journey(1, home=None), links=links))
    assert list(result.links["flow"]) == pytest.approx([50, 50])


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        ("sqrt(10 - f)", r"link 'road', cost: is not a number at a flow of 10"),
        ("1/f", r"link 'road', cost: is infinite at a flow of 0;"),
        ("5 - f", r"link 'road', cost: is negative \(-95\) at a flow of 100"),
    ],
)
def test_a_cost_without_a_usable_value_names_its_link_and_flow(cost, message):
    with pytest.raises(ScenarioError, match=message):
        solve(journey(cost))


def test_a_negative_cost_is_solved_where_routes_are_listed():
    scenario = replace(journey("3*f - 50"), routes=[{"id": "r", "links": ["road"]}])
    assert solve(scenario).movers == pytest.approx(50)


def test_an_iteration_limit_gives_the_best_result_and_what_to_try():
    result = solve(refugenet.load("two-classes"), max_iterations=2)
    assert not result.converged
    assert result.routes["flow"].sum() == pytest.approx(9000)
    assert "limit of iterations" in result.notes[0]


def test_a_stall_is_reported():
    result = solve(journey("1e20*max(0, f - 30.1)"))
    assert not result.converged
    assert "stalled" in result.notes[-1]


def test_the_papers_misprinted_utility_gives_a_warning():
    misprinted = with_utilities(
        refugenet.load("mexico-us-1"),
        lambda place: "3*p + 900000" if place.id == "4" else place.utility,
    )
    with pytest.warns(refugenet.ScenarioWarning, match="may not be unique.*location '4' rises"):
        assert refugenet.solve(misprinted).converged


def test_cross_effects_that_outweigh_own_effects_give_a_warning():
    costs = {"x": "f + 3*f[y]", "y": "f + 3*f[x]"}
    links = [{"id": n, "from": "a", "to": "b", "cost": cost} for n, cost in costs.items()]
    assert "not monotone" in solve(replace(journey(1), links=links)).notes[0]


def test_logit_says_when_paths_were_left_out():
    links = [{"id": n, "from": "a", "to": "b", "cost": n} for n in range(1, 4)]
    scenario = replace(journey(1), links=links)
    assert solve(scenario, temperature=5).notes == ()
    narrow = solve(replace(scenario, max_routes=2), temperature=5)
    assert "left out" in narrow.notes[0]
    assert list(narrow.routes["id"]) == ["stay at a", "1", "2"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"method": "eular"}, "did you mean 'euler'"),
        ({"tol": 0}, "tol must be a positive number"),
        ({"temperature": -1}, "temperature must be a positive number"),
        ({"temperature": 1, "method": "euler"}, "has no temperature"),
        ({"temperature": 1, "system_optimum": True}, "has no temperature"),
    ],
)
def test_bad_settings_are_refused(flags, message):
    with pytest.raises(ScenarioError, match=message):
        solve(journey(1), **flags)


@pytest.mark.parametrize("cost", [150, 200, 300, 1e6])
def test_logit_converges_where_next_to_nobody_moves(cost):
    result = solve(journey(cost, people=1e6), temperature=5)
    assert result.converged
    assert result.movers == pytest.approx(1e6 * expit((100 - cost) / 5), abs=1e-9, rel=1e-6)
