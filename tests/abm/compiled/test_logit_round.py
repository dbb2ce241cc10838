"""Moves that are drawn in batches, held to people who revise one at a time."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

import refugenet
from abm import MigrationModel, simulate
from equilibrium.scenario import Scenario
from tests.abm.cases import (
    LOGIT,
    by_round,
    crossing,
    distance,
    gates_in_series,
    most_over_a_limit,
    quota,
)


def links_in(scenario, rounds, seeds, **choices):
    """Seeds by the flow on each link in each of some rounds."""
    paths = []
    for seed in range(seeds):
        model = MigrationModel(scenario, seed=seed, rounds=rounds[-1], **LOGIT, **choices)
        model.run_model()
        paths.append(np.ravel([model.recorder.snapshots[each].links for each in rounds]))
    return np.array(paths)


@pytest.mark.parametrize("gate", ["queue", "first-come"])
def test_batches_of_many_take_the_paths_of_mesas_agents(gate):
    """A first choice is full, a second fills, and costs are so flat that batches are large."""
    scenario = Scenario(
        locations=[
            {"id": "home", "population": 600, "utility": 0},
            {"id": "east", "utility": "200 - 0.05*p"},
            {"id": "west", "utility": "120 - 0.05*p"},
        ],
        links=[{"id": end, "from": "home", "to": end, "cost": 10} for end in ("east", "west")],
        gates=[{"id": end, "links": [end], "limit": 250} for end in ("east", "west")],
    )
    mesa = links_in(scenario, [1, 4, 6, 8], 25, gate=gate, engine="mesa")
    batched = links_in(scenario, [1, 4, 6, 8], 25, gate=gate, engine="compiled")
    error = np.sqrt((mesa.var(axis=0) + batched.var(axis=0)) / 25)
    assert (np.abs(mesa.mean(axis=0) - batched.mean(axis=0)) <= 4 * error + 1).all()
    assert mesa.std(axis=0).sum() == pytest.approx(batched.std(axis=0).sum(), rel=0.3, abs=3)


@pytest.mark.parametrize("weight", [0.25, 0.8])
def test_people_whose_own_weight_matters_settle_and_move_as_mesas_agents_do(weight):
    """A weight in temperatures, on each side of `HEAVY`. Each town's best road is full."""
    slope, towns = weight * LOGIT["temperature"], [f"town{n}" for n in range(12)]
    scenario = Scenario(
        locations=[{"id": "haven", "utility": 0}, *({"id": t, "population": 12} for t in towns)],
        links=[
            {"id": f"{town}-{road}", "from": town, "to": "haven", "cost": f"{cost} + {slope}*f"}
            for town in towns
            for road, cost in (("best", 0), ("east", 400), ("west", 420))
        ],
        gates=[{"id": town, "links": [f"{town}-best"], "limit": 2} for town in towns],
    )

    def means(engine):
        run = simulate(scenario, rounds=300, gate="first-come", engine=engine, **LOGIT)
        by_road = run.links["flow"].to_numpy().reshape(-1, 3).mean(axis=0)
        return by_road.tolist(), run.history.rounds["moves"][50:].mean()

    (flows, moves), (due_flows, due_moves) = means("compiled"), means("mesa")
    assert flows == pytest.approx(due_flows, abs=0.15)
    assert moves == pytest.approx(due_moves, rel=0.04)


@pytest.mark.parametrize("slope", [0, 1e-3])
def test_a_large_crowd_varies_as_much_as_one_that_revises_singly(slope):
    """One at a time, the variance is 1 / (1 / (N/4) + slope / T), with half on each route."""
    people, temperature = 1_000_000, 50
    scenario = Scenario(
        locations=[
            {"id": "home", "population": people, "utility": 0},
            {"id": "haven", "utility": 0},
        ],
        links=[{"id": "road", "from": "home", "to": "haven", "cost": f"{slope}*(f - 500000)"}],
        routes=[{"id": "over", "links": ["road"]}],
    )
    flows = by_round(simulate(scenario, rounds=400, **LOGIT), "road")[60:]
    spread = (4 / people + slope / temperature) ** -0.5
    assert flows.mean() == pytest.approx(people / 2, abs=spread / 4)
    assert flows.std() == pytest.approx(spread, rel=0.15)


def test_millions_share_out_gates_in_series_as_the_equilibrium_does():
    scenario = refugenet.load("two-classes-scaled", scale=1000)
    run = simulate(scenario, rule="logit", temperature=400)
    assert run.converged
    assert most_over_a_limit(run) == 0
    assert distance(run) < 0.5 * run.movers**0.5


def test_nothing_is_held_for_each_person_though_some_are_followed():
    scenario = refugenet.load("two-classes-scaled", scale=30_000)
    simulate(scenario, rounds=2, follow=5, **LOGIT)
    tracemalloc.start()
    run = simulate(scenario, follow=5, **LOGIT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.02 * run.locations["population"].sum()
    assert len(run.history.people) == 5 * (run.rounds + 1)


def test_following_everyone_accounts_for_every_flow_and_move():
    run = simulate(crossing(300, gates=[quota(100)]), follow=300, rounds=30, **LOGIT)
    routes = run.history.people.pivot(index="round", columns="person", values="route")
    assert (routes == "road").sum(axis=1).tolist() == by_round(run, "road").tolist()
    assert (routes != routes.shift()).sum(axis=1)[1:].tolist() == run.history.rounds["moves"][
        1:
    ].tolist()


def test_people_with_a_place_keep_it_when_others_ask_in_the_same_batch():
    """Everyone would go, so a place that is given up is rare, and changes hands."""
    scenario = crossing(100_000, cost=1, home="-1e6", gates=[quota(50_000)])
    run = simulate(scenario, gate="first-come", follow=200, rounds=60, **LOGIT)
    routes = run.history.people.pivot(index="round", columns="person", values="route")
    assert by_round(run, "road").iloc[-1] == 50_000
    assert not ((routes.shift() == "road") & (routes != "road")).any(axis=None)


def test_people_who_meet_one_full_gate_after_another_share_out_the_open_roads():
    """Nine roads are each far better than the next, and full. The last two differ by T log 3."""
    costs = [*range(0, 9000, 1000), 10_000, 10_000 + LOGIT["temperature"] * np.log(3)]
    scenario = Scenario(
        locations=[{"id": "home", "population": 100_090}, {"id": "haven", "utility": 0}],
        links=[{"id": n, "from": "home", "to": "haven", "cost": c} for n, c in enumerate(costs)],
        routes=[{"id": f"by {n}", "links": [n]} for n in range(len(costs))],
        gates=[{"id": f"gate {n}", "links": [n], "limit": 10} for n in range(9)],
    )
    run = simulate(scenario, gate="first-come", rounds=80, **LOGIT)
    assert most_over_a_limit(run) == 0
    assert run.links["flow"].tolist() == pytest.approx([10] * 9 + [75_000, 25_000], rel=0.01)


def test_a_flat_cost_that_turns_steep_is_not_overrun():
    scenario = crossing(1_000_000, cost="10 + max(0, f - 2000)", home="-5000")
    run = simulate(scenario, **LOGIT)
    assert by_round(run, "road").max() < run.movers + 50
    assert distance(run) < 5


@pytest.mark.parametrize("seed", range(2))
def test_the_queue_finds_the_prices_of_gates_in_series(seed):
    scenario = gates_in_series(seed)
    run, due = (
        simulate(scenario, rule="logit", temperature=5),
        refugenet.solve(scenario, temperature=5),
    )
    assert run.gates["price"].tolist() == pytest.approx(due.gates["price"].tolist(), abs=2)
    assert distance(run, due) < 5


def test_the_queue_lowers_a_price_that_an_event_has_left_far_too_high():
    scenario = crossing(
        2000,
        cost=10,
        home="pull",
        parameters={"pull": -20_000},
        gates=[quota(100)],
        events=[{"round": 60, "set": {"pull": 0}}],
    )
    run = simulate(scenario, rule="logit", temperature=2)
    assert run.earlier[0].gates["price"][0] > 20_000
    assert run.converged
    assert distance(run) < 3


def test_a_pool_gives_each_of_its_people_the_right_chance_of_each_route():
    """At fixed costs, where someone goes does not depend on where they were."""
    shares = np.array([0.4, 0.25, 0.15, *[0.025] * 8])
    costs = -LOGIT["temperature"] * np.log(shares)
    scenario = Scenario(
        locations=[{"id": "home", "population": 100_000}, {"id": "haven", "utility": 0}],
        links=[{"id": n, "from": "home", "to": "haven", "cost": c} for n, c in enumerate(costs)],
        routes=[{"id": f"by {n}", "links": [n]} for n in range(len(shares))],
    )
    run = simulate(scenario, follow=30, rounds=600, **LOGIT)
    routes = run.history.people.pivot(index="round", columns="person", values="route").to_numpy()
    for before in range(3):
        after = routes[61:][routes[60:-1] == f"by {before}"]
        found = [np.mean(after == f"by {n}") for n in range(len(shares))]
        assert found == pytest.approx(shares, abs=0.06)


def test_leaps_that_are_longer_than_the_worst_case_do_not_swing():
    """Four roads have five stretches each. One at a time, a road's variance is 0.75 T / slope."""
    people, slope, roads = 1_000_000, 0.25, range(4)
    stops = [["home", *(f"{road}-{n}" for n in range(4)), "haven"] for road in roads]
    scenario = Scenario(
        locations=[
            {"id": "home", "population": people},
            {"id": "haven", "utility": 0},
            *({"id": stop} for road in stops for stop in road[1:-1]),
        ],
        links=[
            {"id": f"{road}:{n}", "from": a, "to": b, "cost": f"{slope / 5}*f"}
            for road in roads
            for n, (a, b) in enumerate(pairwise(stops[road]))
        ],
    )
    flows = by_round(simulate(scenario, rounds=140, **LOGIT), "0:0")[60:]
    spread = (0.75 * LOGIT["temperature"] / slope) ** 0.5
    assert flows.mean() == pytest.approx(people / 4, abs=spread / 2)
    assert 0.75 * spread < flows.std() < 1.8 * spread  # The longest leap doubles the variance.


@pytest.mark.parametrize("weight", [0, 3])
def test_routes_that_each_draw_almost_nobody_together_get_their_share(weight):
    """The highway is full. A `weight`, in temperatures, makes the cohort heavy."""
    people, lanes, share, temperature = 1000, 100, 5e-5, LOGIT["temperature"]
    # One person pays the `weight` of a lane, which is seldom shared.
    lane = f"{-temperature * (np.log(share) + weight)} + {weight * temperature}*f"
    costs = {"road": 0, "highway": 0} | {f"lane{n}": lane for n in range(lanes)}
    scenario = Scenario(
        locations=[{"id": "home", "population": people}, {"id": "haven", "utility": 0}],
        links=[{"id": n, "from": "home", "to": "haven", "cost": c} for n, c in costs.items()],
        routes=[{"id": f"by {n}", "links": [n]} for n in costs],
        gates=[{"id": "toll", "links": ["highway"], "limit": 480}],
    )
    flows = simulate(scenario, gate="first-come", rounds=500, **LOGIT).links["flow"].to_numpy()
    assert flows[2:].sum() == pytest.approx(flows[0] * lanes * share, rel=0.2)
