import numpy as np
import pytest

from abm import simulate
from equilibrium.scenario import Scenario
from refugenet import load, solve
from tests.abm.cases import LOGIT, distance, flat_costs, gates_in_series, most_over_a_limit
from tests.scenarios import random_scenario

SMALL = ["shared-quota", "transit", "two-classes", "two-countries", "two-countries-quota"]
MEXICO = [f"mexico-us-{n}" for n in range(1, 5)]


def assert_at_the_equilibrium(run, price_slack=0.0):
    equilibrium = solve(run.scenario)
    assert run.converged
    assert distance(run, equilibrium) <= 3
    assert not most_over_a_limit(run) > 0
    posted, due = (each.gates.query("limit > 0")["price"].to_numpy() for each in (run, equilibrium))
    assert posted == pytest.approx(due, rel=0.01, abs=price_slack + 1e-6)


@pytest.mark.parametrize("name", SMALL + MEXICO)
def test_best_response_comes_to_rest_at_each_examples_equilibrium(name):
    for seed in range(3):
        assert_at_the_equilibrium(simulate(load(name), seed=seed))


@pytest.mark.parametrize("name", SMALL)
def test_a_random_start_ends_at_the_same_place(name):
    run = simulate(load(name), start="random")
    assert run.history.links.set_index("round").loc[[0], "flow"].sum() > 0
    assert_at_the_equilibrium(run)


@pytest.mark.parametrize("seed", [*range(20), 29, 134, 146])
def test_random_scenarios_with_classes_cross_effects_and_overlapping_gates(seed):
    """One person changes a payoff here by about 0.5, which is as fine as a price can be."""
    assert_at_the_equilibrium(simulate(random_scenario(seed), seed=seed), price_slack=0.5)


@pytest.mark.parametrize("seed", range(8))
def test_gates_in_series_settle_which_of_them_binds(seed):
    assert_at_the_equilibrium(simulate(gates_in_series(seed), seed=seed), price_slack=0.1)


@pytest.mark.parametrize("seed", [*range(12), 141])
def test_prices_find_the_exact_ties_of_flat_costs(seed):
    run = simulate(flat_costs(seed), seed=seed)
    assert run.converged
    assert distance(run) < 1e-3


def test_nearly_a_million_people_rest_as_near_as_a_few_thousand():
    assert_at_the_equilibrium(simulate(load("two-classes-scaled", scale=100)))


@pytest.mark.parametrize("name", [*SMALL, "mexico-us-2"])
def test_the_mean_of_logit_agents_is_the_logit_equilibrium(name):
    run = simulate(load(name), **LOGIT)
    assert run.converged
    assert distance(run) <= max(3, 0.015 * run.movers)


@pytest.mark.parametrize("seed", range(4))
def test_cool_logit_agents_settle_among_flat_costs(seed):
    run = simulate(flat_costs(seed), seed=seed, rule="logit", temperature=2)
    assert distance(run) <= 0.015 * run.movers


def test_trimming_brings_a_price_to_the_middle_of_the_band_in_which_people_rest():
    """Anything from 385 to 390 keeps these 25 people where they are."""
    prices = [simulate(load("two-countries-quota"), seed=s).gates["price"][0] for s in range(6)]
    assert prices == pytest.approx([387.5] * 6, abs=0.2)


def test_a_gate_leaves_a_place_empty_where_whole_people_fit_no_price():
    """Each route crosses two of three gates, so the equilibrium has half a person on each."""
    scenario = Scenario(
        locations=[
            {"id": "home", "population": 100, "utility": 0},
            {"id": "haven", "utility": 100},
        ],
        links=[{"id": a, "from": "home", "to": "haven", "cost": 10} for a in "abc"],
        gates=[{"id": pair, "links": list(pair), "limit": 21} for pair in ("ab", "bc", "ca")],
    )
    run = simulate(scenario)
    assert run.converged
    assert distance(run) <= 2
    assert run.gates["price"].to_numpy() == pytest.approx([45] * 3, rel=0.01)


def test_a_gate_that_people_cross_twice_rests_with_an_odd_place_unused():
    scenario = Scenario(
        locations=[
            {"id": "home", "population": 300, "utility": "100 - 0.1*p"},
            {"id": "port"},
            {"id": "haven", "utility": "900 - p"},
        ],
        links=[
            {"id": "road", "from": "home", "to": "port", "cost": "10 + f"},
            {"id": "ferry", "from": "port", "to": "haven", "cost": "10 + f"},
        ],
        gates=[{"id": "checks", "links": ["road", "ferry"], "limit": 143}],
    )
    run = simulate(scenario)
    assert_at_the_equilibrium(run)
    assert run.movers == 71
    noisy, due = simulate(scenario, **LOGIT), solve(scenario, temperature=50)
    assert noisy.gates["price"][0] == pytest.approx(due.gates["price"][0], rel=0.1)


def test_inertia_ends_the_chase_of_a_few_people_but_not_the_swing_of_a_crowd():
    def chase(strength):
        """Families follow singles, who avoid them."""
        utility = {
            "families": "100 - p[{0}, families] + {1}*p[{0}, singles]",
            "singles": "100 - p[{0}, singles] - {1}*p[{0}, families]",
        }
        havens = [
            {"id": name, "utility": {k: text.format(name, strength) for k, text in utility.items()}}
            for name in ("east", "west")
        ]
        return Scenario(
            classes=list(utility),
            locations=[{"id": "home", "population": dict.fromkeys(utility, 21)}, *havens],
            links=[
                {"id": each["id"], "from": "home", "to": each["id"], "cost": 1} for each in havens
            ],
        )

    few = simulate(chase(0.5))
    assert few.converged
    assert few.rounds > 200
    assert distance(few) <= 1
    assert not simulate(chase(30), rounds=700).converged


def test_sioux_falls_agents_find_their_own_routes_to_the_published_flows(shared):
    folder = shared / "data" / "tntp"
    run = simulate(load(folder / "SiouxFalls_net.tntp"))
    published = np.loadtxt(folder / "SiouxFalls_flow.tntp", skiprows=1)[:, 2]
    assert run.converged
    assert run.movers == 360_600
    assert run.links["flow"].to_numpy() == pytest.approx(published, rel=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_the_short_cuts_of_a_large_network_end_at_the_same_place(seed, monkeypatch):
    monkeypatch.setattr("abm.compiled.best_response.WORK_OF_A_ROUND", 0)
    monkeypatch.setattr("abm.search.MANY_LINKS", 0)
    monkeypatch.setattr("abm.search.ROUNDS_OF_DISCOVERY", 5)
    run = simulate(random_scenario(seed, listed=False), engine="compiled", seed=seed)
    assert_at_the_equilibrium(run, price_slack=0.5)
