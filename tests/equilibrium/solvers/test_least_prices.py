"""Prices that are not unique are the least, in whatever order the gates stand."""

from itertools import permutations

import pytest

from equilibrium.scenario import Scenario
from equilibrium.solvers import solve


def prices(gates, temperature=None, people=100, home=0, bypass=None):
    links = [("first", "a", "b", 4), ("second", "b", "c", 6)]
    links += [("bypass", "a", "b", bypass)] if bypass else []
    scenario = Scenario(
        locations=[
            {"id": "a", "population": people, "utility": home},
            {"id": "b"},
            {"id": "c", "utility": 100},
        ],
        links=[dict(zip(("id", "from", "to", "cost"), link, strict=True)) for link in links],
        gates=[{"id": name, "links": on, "limit": limit} for name, on, limit in gates],
    )
    result = solve(scenario, temperature=temperature)
    assert result.converged
    return result.gates.set_index("id")["price"].to_dict()


@pytest.mark.parametrize("temperature", [None, 3])
@pytest.mark.parametrize("order", [1, -1])
def test_gates_that_count_the_same_people_share_the_price_by_their_crossings(order, temperature):
    gates = [("once", ["first"], 50), ("twice", ["first", "second"], 100)][::order]
    assert prices(gates, temperature) == pytest.approx({"once": 18, "twice": 36})


@pytest.mark.parametrize("order", [1, -1])
def test_no_share_of_a_price_tempts_anyone_round_a_gate(order):
    gates = [("early", ["first"], 50), ("late", ["second"], 50)][::order]
    assert prices(gates, bypass=14) == pytest.approx({"early": 10, "late": 80})


@pytest.mark.parametrize("temperature", [None, 3])
def test_a_gate_that_is_full_but_turns_nobody_away_has_no_price(temperature):
    assert prices([("all", ["first"], 100)], temperature, home=None) == {"all": 0}


@pytest.mark.parametrize(
    "gates", list(permutations([("x", ["first"], 0), ("y", ["second"], 0), ("z", ["second"], 0)]))
)
def test_overlapping_bans_share_their_least_sum_evenly(gates):
    assert prices(gates) == pytest.approx({"x": 30, "y": 30, "z": 30})
