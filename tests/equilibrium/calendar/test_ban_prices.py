"""The least prices of many bans are those that listing the plans gives."""

import numpy as np
import pytest

import refugenet
from equilibrium.calendar import ban_prices
from validation.certificate import certify


def closed_borders(seed, periods):
    """Return a chain of places with roads both ways, and two or three closed gates along it."""
    rng = np.random.default_rng(seed)
    places = [
        {"id": f"p{i}", "utility": f"{3 * i + rng.uniform(-4, 4)} - 0.01*p - {rng.random() / 9}*t"}
        for i in range(5)
    ]
    places[0]["population"], places[2]["population"] = 500, rng.choice([0, 100]).item()
    links = [
        {"id": f"{a}-{b}", "from": f"p{a}", "to": f"p{b}", "cost": f"{rng.uniform(1, 9)} + 0.01*f"}
        | {"duration": rng.integers(2).item()}
        for i in range(4)
        for a, b in ((i, i + 1), (i + 1, i))
    ]
    gates = [
        {"id": "first", "links": ["0-1"], "limit": 0, "per": "period"},
        {"id": "second", "links": [rng.choice(["0-1", "2-3"]).item()], "limit": 0, "per": "period"},
        {"id": "total", "destinations": ["p4"], "limit": rng.choice([0, 50]).item()},
    ]
    time = {"periods": periods, "tail": rng.choice([0, 100]).item()}
    return refugenet.Scenario(time=time, locations=places, links=links, gates=gates)


@pytest.mark.parametrize("seed", range(6))
def test_the_sparse_program_gives_the_prices_of_the_listed_plans(seed, monkeypatch):
    scenario = closed_borders(seed, 8)
    listed = refugenet.solve(scenario).gates["price"].to_numpy()
    monkeypatch.setattr(ban_prices, "FEW_BANS", 0)
    result = refugenet.solve(scenario)
    assert result.gates["price"].to_numpy() == pytest.approx(listed, abs=1e-4 * listed.max())
    assert certify(result).passed


def test_two_bans_on_one_road_share_its_gain_in_every_period_of_a_long_calendar():
    scenario = refugenet.Scenario(
        time={"periods": 200},
        locations=[{"id": "home", "population": 9, "utility": 0}, {"id": "haven", "utility": 2}],
        links=[{"id": "road", "from": "home", "to": "haven", "cost": 1}],
        gates=[{"id": name, "links": ["road"], "limit": 0, "per": "period"} for name in "ab"],
    )
    gates = refugenet.solve(scenario).gates
    gains = 2 * (201 - gates["period"].to_numpy()) - 1
    assert gates["price"].to_numpy() == pytest.approx(gains / 2, rel=1e-6)
