from dataclasses import replace
from math import log

import numpy as np
import pytest

from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.solvers import solve
from equilibrium.solvers.counts import meet_counts, with_constants
from tests.everyday import everyday_scenario


def two_havens(counts, gates=(), **parameters):
    return Scenario(
        parameters={"pull": 100} | parameters,
        locations=[
            {"id": "home", "population": 1000, "utility": 0},
            {"id": "north", "country": "abroad", "utility": "pull - 0.1*p"},
            {"id": "south", "country": "abroad", "utility": "100 - 0.1*p"},
        ],
        links=[{"id": end, "from": "home", "to": end, "cost": 60} for end in ("north", "south")],
        gates=gates,
        counts=[{"host": host, "count": count} for host, count in counts.items()],
    )


def populations(scenario, constants, temperature=None):
    result = solve(with_constants(scenario, constants), temperature=temperature)
    return result.locations.groupby("id")["population"].sum()


@pytest.mark.parametrize(
    ("counts", "constants"),
    [
        ({"north": 100, "south": 500}, [-30, 10]),
        ({"abroad": 600}, [-10]),
        ({"home": 400}, [10]),
        ({"home": 0}, [-10]),
        ({"north": 0}, [-40]),
    ],
)
def test_a_constant_is_what_a_count_lacks_of_indifference(counts, constants):
    assert list(meet_counts(two_havens(counts)).values) == pytest.approx(constants, abs=1e-6)


def test_under_logit_a_constant_gives_the_counted_share():
    found = meet_counts(two_havens({"north": 100, "south": 500}), temperature=5)
    assert list(found.values) == pytest.approx([-30 + 5 * log(1 / 4), 10 + 5 * log(5 / 4)])
    assert not found.not_unique.any()


@pytest.mark.parametrize("host", ["north", "home"])
def test_under_logit_a_count_of_nobody_leaves_next_to_nobody(host):
    scenario = two_havens({host: 0})
    found = meet_counts(scenario, temperature=5)
    assert found.not_unique.all()
    assert 1e-6 < populations(scenario, found.values, 5)[host] < 1e-3


def test_with_every_place_counted_the_constants_are_the_smallest():
    found = meet_counts(two_havens({"home": 400, "north": 100, "south": 500}))
    assert list(found.values) == pytest.approx(np.array([0, -30, 10]) + 20 / 3)
    assert found.not_unique.all()


@pytest.mark.parametrize(("limit", "constant"), [(100, 0), (500, 10)])
def test_a_count_at_a_gates_limit_leaves_what_it_can_to_the_gate(limit, constant):
    quota = {"id": "quota", "destinations": ["north"], "limit": limit}
    found = meet_counts(two_havens({"north": limit, "south": 200}, [quota]))
    assert list(found.values) == pytest.approx([constant, -20], abs=1e-5)
    assert list(found.not_unique) == [True, False]


@pytest.mark.parametrize("temperature", [None, 5])
@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"north": 400}, r"400 people are counted at 'north', but no more than 300 .* 'quota'"),
        ({"north": 300, "south": 800}, r"no more than [27]00 can be there beside those counted"),
        ({"home": 100, "south": 100}, r"no fewer than 600"),
    ],
)
def test_counts_that_cannot_be_delivered_are_named(counts, message, temperature):
    quota = {"id": "quota", "links": ["north"], "limit": 300}
    with pytest.raises(ScenarioError, match=message):
        meet_counts(two_havens(counts, [quota]), temperature=temperature)


def test_counts_may_miss_the_population_by_less_than_half_a_person():
    scenario = two_havens({"home": 400.3, "north": 100, "south": 500})
    assert populations(scenario, meet_counts(scenario).values)["south"] == pytest.approx(
        500, abs=0.5
    )


@pytest.mark.parametrize("temperature", [None, 5])
def test_a_start_at_other_parameters_gives_the_same_constants(temperature):
    scenario = two_havens({"north": 100, "south": 500})
    first = meet_counts(scenario, temperature=temperature)
    again = meet_counts(
        scenario.with_parameters(pull=130), temperature=temperature, start=first.solution
    )
    assert list(again.values) == pytest.approx(first.values - [30, 0], abs=1e-5)


@pytest.mark.parametrize("temperature", [None, 20])
@pytest.mark.parametrize("seed", range(5))
def test_hidden_constants_are_recovered(seed, temperature):
    assert_recovered(everyday_scenario(seed, places=10), seed, temperature)


def test_constants_are_fitted_on_the_detours_that_the_fitted_scenario_finds():
    scenario = everyday_scenario(12, places=9, roads="congested", classes=1)
    assert_recovered(replace(scenario, max_routes=1), 12, 20)


def assert_recovered(scenario, seed, temperature):
    hosts = [place.id for place in scenario.locations if place.utility is not None][:-1]
    hidden = np.random.default_rng(seed).normal(0, 15, len(hosts))
    scenario = replace(scenario, counts=[{"host": host, "count": 0} for host in hosts])
    seen = populations(scenario, hidden, temperature)[hosts]
    counts = [{"host": host, "count": count} for host, count in seen.items()]
    found = meet_counts(replace(scenario, counts=counts), temperature=temperature)
    assert found.values[~found.not_unique] == pytest.approx(hidden[~found.not_unique], abs=1e-3)
    assert np.abs(populations(scenario, found.values, temperature)[hosts] - seen).max() < 0.05
