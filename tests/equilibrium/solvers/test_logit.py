"""Logit's routes: the list, the detours that beat it, and what is left out."""

from dataclasses import replace
from math import exp, log

import numpy as np
import pytest

import refugenet
from equilibrium.network import choice_set as choices
from equilibrium.results.arrays import distance
from equilibrium.scenario import Scenario
from equilibrium.solvers import Settings, find_equilibrium, newton, solve
from equilibrium.solvers.equilibration import Equilibration
from equilibrium.solvers.logit import solve_on
from tests.everyday import everyday_scenario


def fenced(limit=0, home=0, sea=40):
    roads = [
        {"id": f"road{n}", "from": "home", "to": "border", "cost": 10 + n} for n in range(1, 6)
    ]
    return Scenario(
        locations=[
            {"id": "home", "population": 1000, "utility": home},
            {"id": "border"},
            {"id": "haven", "utility": "100 - 0.1*p"},
        ],
        links=[
            *roads,
            {"id": "crossing", "from": "border", "to": "haven", "cost": 5},
            {"id": "sea", "from": "home", "to": "haven", "cost": sea},
        ],
        gates=[{"id": "fence", "links": ["crossing"], "limit": limit}],
    )


def flow(result, link):
    return result.links.set_index("id")["flow"][link]


@pytest.mark.parametrize(
    ("limit", "home", "by_sea"), [(0, 0, 600), (100, 0, 500), (0, None, 1000), (100, None, 900)]
)
def test_people_go_round_a_gate_that_all_the_cheapest_routes_cross(limit, home, by_sea):
    result = solve(fenced(limit, home), temperature=0.01)
    assert result.converged
    assert flow(result, "sea") == pytest.approx(by_sea, abs=0.1)
    assert result.gates["price"][0] == pytest.approx(24 if limit else float("inf"), abs=0.1)


def test_a_detour_to_a_second_best_destination_gets_its_share():
    result = solve(fenced(sea=105), temperature=10)
    by_sea = flow(result, "sea")
    assert 10 * log(by_sea / (1000 - by_sea)) == pytest.approx(-5 - 0.1 * by_sea)


def test_no_route_is_added_to_a_list_that_nothing_beats():
    assert "sea" not in set(solve(fenced(limit=1000), temperature=5).routes["id"])


def test_a_solve_that_stops_before_a_detour_is_added_has_not_converged():
    result = solve(fenced(limit=100), temperature=5, max_iterations=2, tol=1e-2)
    assert not result.converged
    assert "not yet on offer" in result.notes[-1]


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_logit_tends_to_the_equilibrium_however_short_the_list(seed):
    scenario = replace(
        everyday_scenario(seed, places=12, roads="congested", people=1000), max_routes=1
    )
    assert distance(solve(scenario, temperature=1e-4), solve(scenario)) < 0.5


@pytest.mark.parametrize("small", [choices.SMALL, 0])
@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_rows_changes_no_route_and_no_flow(seed, small, monkeypatch):
    monkeypatch.setattr(choices, "SMALL", small)
    scenario = replace(everyday_scenario(seed, places=14), max_routes=2)
    rows = {key: getattr(scenario, key)[::-1] for key in ("locations", "links", "gates", "classes")}
    one, other = (solve(each, temperature=5) for each in (scenario, replace(scenario, **rows)))
    for table, keys, column in (("routes", ["id", "class"], "flow"), ("gates", "id", "price")):
        figures = [getattr(each, table).set_index(keys)[column].to_dict() for each in (one, other)]
        assert figures[0] == pytest.approx(figures[1], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_leaving_out_negligible_routes_moves_nobody(seed, monkeypatch):
    scenario = everyday_scenario(seed, places=20, roads="flat", gates=1)
    whole = solve(scenario, temperature=3)
    monkeypatch.setattr(choices, "SMALL", 0)
    pruned = solve(scenario, temperature=3)
    assert pruned.converged
    assert len(pruned.routes) < len(whole.routes)
    assert distance(pruned, whole) < 0.01


def test_newtons_method_finds_the_same_flows_by_iteration_as_by_factoring(monkeypatch):
    scenario = everyday_scenario(0, places=8, roads="congested")
    factored = solve(scenario, temperature=5)
    monkeypatch.setattr(newton, "MANY_ELEMENTS", 0)
    monkeypatch.setattr(newton, "MANY_ROUTES", 0)
    monkeypatch.setattr(Equilibration, "step", lambda self, solved: solved)
    iterated = solve(scenario, temperature=5)
    assert iterated.converged
    assert distance(iterated, factored) < 1e-4


def test_surplus_is_the_log_sum_of_payoffs_and_falls_when_a_border_closes():
    def at(limit):
        places = [{"id": "a", "population": 100, "utility": 1}, {"id": "b", "utility": 5}]
        links = [{"id": "road", "from": "a", "to": "b", "cost": 2}]
        gates = [{"id": "cap", "limit": limit}]
        return solve(Scenario(locations=places, links=links, gates=gates, temperature=2))

    each = 2 * log(exp(1 / 2) + exp(3 / 2))
    assert list(at(np.inf).origins["surplus"]) == pytest.approx([each])
    assert (at(np.inf).surplus, at(0).surplus) == pytest.approx((100 * each, 100))
    assert list(at(np.inf).gates["limit"]) == [np.inf]


@pytest.mark.parametrize(
    "flags", [{"temperature": 0}, {"method": "euler"}, {"system_optimum": True}]
)
def test_a_scenarios_own_temperature_is_set_aside_with_a_note(flags):
    scenario = replace(refugenet.load("two-countries"), temperature=30)
    assert solve(scenario).temperature == 30
    result = solve(scenario, **flags)
    assert result.temperature is None
    assert "temperature of 30 is set aside" in result.notes[0]


def test_given_routes_and_head_counts_are_solved_as_they_are():
    network = fenced(limit=300).network
    routes = choices.choice_set(network).routes
    solved = solve_on(network, routes, 0.01, people=np.array([800.0]))
    assert list(solved.flows[:2]) == pytest.approx([500, 300])
    assert solved.routes.size == routes.size


@pytest.mark.parametrize("temperature", [None, 20])
@pytest.mark.parametrize(("before", "after"), [(300, 200), (300, 0), (0, 300), (np.inf, 100)])
def test_a_start_at_other_parameters_changes_no_answer(before, after, temperature):
    scenario = fenced(limit=1000)
    gates = [{"id": "fence", "links": ["crossing"], "limit": "quota"}]
    scenario = replace(scenario, gates=gates, parameters={"quota": before})
    settings, changed = Settings(temperature=temperature), scenario.with_parameters(quota=after)
    warm = find_equilibrium(changed, settings, find_equilibrium(scenario, settings))
    assert warm.meets(settings.tol)
    assert warm.route_flows.volumes == pytest.approx(
        find_equilibrium(changed, settings).route_flows.volumes, abs=1e-5
    )
