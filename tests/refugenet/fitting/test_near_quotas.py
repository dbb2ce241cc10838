"""Counts that all but fill a quota, and counts at places where nobody can settle."""

import numpy as np
import pandas as pd
import pytest

import refugenet
from refugenet import Scenario, ScenarioError


def coast_and_far():
    return Scenario(
        locations=[
            {"id": "home", "population": 10_000_000, "utility": "20 - 2e-6*p"},
            {"id": "coast", "utility": "80 - 1e-5*p"},
            {"id": "far", "utility": "90 - 1e-5*p"},
        ],
        links=[
            {"id": "a", "from": "home", "to": "coast", "cost": "10 + 1e-6*f"},
            {"id": "b", "from": "coast", "to": "far", "cost": "10 + 1e-6*f"},
        ],
        gates=[{"id": "quota", "destinations": ["far", "coast"], "limit": 500_000}],
    )


def near_quotas(seed):
    """A tree of hosts, with up to three quotas that its counts leave 1 to 100 places in."""
    rng = np.random.default_rng(seed)
    size, hosts = 10.0 ** rng.integers(3, 7), [f"h{n}" for n in range(rng.integers(2, 6))]
    people = {host: round(size * rng.uniform(0.1, 1)) for host in hosts}
    places = [{"id": "home", "population": 20 * size, "utility": f"20 - {1 / size}*p"}]
    places += [{"id": h, "utility": f"{rng.integers(40, 120)} - {5 / size}*p"} for h in hosts]
    links = [
        {
            "id": f"to-{host}",
            "from": str(rng.choice(["home", *hosts[:n]])),
            "to": host,
            "cost": f"10 + {0.5 / size}*f",
        }
        for n, host in enumerate(hosts)
    ]
    counted = hosts[: len(hosts) - rng.integers(2)]
    gates = []
    for n in range(rng.integers(1, 4)):
        behind = rng.choice(hosts, rng.integers(1, len(hosts) + 1), replace=False).tolist()
        limit = sum(people[h] for h in behind if h in counted) + int(rng.choice([1, 3, 10, 100]))
        gates.append({"id": f"g{n}", "destinations": behind, "limit": limit})
    temperature = 5 if seed % 3 == 0 else None
    scenario = Scenario(locations=places, links=links, gates=gates, temperature=temperature)
    return scenario, {host: people[host] for host in counted}


def fit(scenario, counts):
    table = pd.DataFrame(counts.items(), columns=["host", "count"])
    return refugenet.fit(table, scenario=scenario)


def assert_fitted(scenario, counts):
    people = refugenet.solve(fit(scenario, counts)).locations.set_index("id")["population"]
    assert people[list(counts)].to_dict() == pytest.approx(counts, abs=0.1)


def test_counts_ten_people_short_of_a_quota_are_fitted():
    assert_fitted(coast_and_far(), {"far": 300_000, "coast": 199_990})


@pytest.mark.filterwarnings("ignore:Other constants")
@pytest.mark.parametrize("seed", range(4))
def test_random_counts_near_quotas_are_fitted(seed):
    assert_fitted(*near_quotas(seed))


def test_counts_at_waypoints_get_one_message():
    scenario = Scenario(
        locations=[
            {"id": "home", "population": 100, "utility": 0},
            {"id": "port"},
            {"id": "pass"},
            {"id": "camp", "utility": "50 - p"},
        ],
        links=[
            {"id": a, "from": a, "to": b, "cost": 1}
            for a, b in [("home", "port"), ("port", "pass"), ("pass", "camp")]
        ],
    )
    with pytest.raises(ScenarioError, match="'pass', 'port', but nobody can settle there") as error:
        fit(scenario, {"port": 5, "pass": 6, "camp": 20})
    assert len(error.value.problems) == 1
