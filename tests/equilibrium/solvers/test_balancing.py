import numpy as np
import pytest

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.unrolled import unroll
from equilibrium.schema.fields import at_values
from equilibrium.solvers import balancing
from equilibrium.solvers.balancing import balance_prices
from equilibrium.solvers.calendar import solve_stretches
from equilibrium.solvers.interior_point import follow_central_path
from equilibrium.solvers.solution import Settings
from refugenet import Scenario

SETTINGS = Settings(1e-10, 2.0, None)


def scenario_with(gate, cost=3, utility=1, events=()):
    return Scenario(
        parameters={"fare": 2, "late": 0},
        events=events,
        time={"periods": 4},
        locations=[
            {"id": "home", "population": 900, "inflow": "50*t", "utility": 0},
            {"id": "near", "utility": 0.5},
            {"id": "far", "utility": utility},
        ],
        links=[
            {"id": "road", "from": "home", "to": "near", "cost": cost},
            {"id": "rail", "from": "near", "to": "far", "cost": "fare + late", "duration": 1},
        ],
        gates=[{"id": "gate", "links": ["rail"], **gate}],
    )


def stretch(*arguments):
    calendar = Calendar(scenario_with(*arguments))
    return unroll(calendar, calendar.start)


EACH_PERIOD = {"limit": 15, "per": "period"}


@pytest.mark.parametrize(
    ("cost", "utility"), [(3, 1), (3, 200), ("3 + 0.01*f + 0.002*f[rail]", "4 - (p/50)^2")]
)
@pytest.mark.parametrize(
    "gate", [{"limit": 1e6}, {"limit": 0}, {"limit": 40}, {"limit": "12*t"}, EACH_PERIOD]
)
def test_balancing_agrees_with_the_interior_point_method(gate, cost, utility):
    network = stretch(gate, cost, utility)
    balanced, _ = balance_prices(network, SETTINGS)
    other, _ = follow_central_path(network, SETTINGS)
    assert np.allclose(balanced.flows, other.flows, atol=1e-4)
    assert np.allclose(balanced.prices, other.prices, atol=1e-4)


def test_too_many_prices_for_newton_are_fitted_in_proportion(monkeypatch):
    by_newton, few = balance_prices(stretch(EACH_PERIOD), SETTINGS)
    monkeypatch.setattr(balancing, "MOST_UNKNOWNS", 0)
    fitted, many = balance_prices(stretch(EACH_PERIOD), SETTINGS)
    assert many > few
    assert np.allclose(fitted.flows, by_newton.flows)
    assert balance_prices(stretch(EACH_PERIOD, "3 + 0.001*f"), SETTINGS) is None


@pytest.mark.parametrize("cost", ["3 - 0.001*f", "1/f", "1/(1 - f/5)"])
def test_costs_that_fall_or_have_no_value_are_left_to_another_method(cost):
    assert balance_prices(stretch({"limit": 40}, cost), SETTINGS) is None


def test_a_neighbour_lends_its_moves_and_saves_passes():
    scenario = scenario_with(EACH_PERIOD, utility=200)
    before, _ = solve_stretches(scenario, SETTINGS)
    nearby = at_values(scenario, {"fare": 2.5})
    (cold,), many = solve_stretches(nearby, SETTINGS)
    (warm,), few = solve_stretches(nearby, SETTINGS, before)
    assert few < many / 2
    assert warm.network.lean_moves is before[0].network.lean_moves
    assert np.allclose(warm.flows, cold.flows)
    assert np.allclose(warm.prices, cold.prices)


@pytest.mark.parametrize("temperature", [2.0, None])
@pytest.mark.parametrize("foreseen", [False, True])
def test_a_policy_shares_the_base_s_stretch_until_people_hear_of_it(temperature, foreseen):
    settings, event = Settings(1e-10, temperature), {"period": 2, "set": {"late": 1e-7}}
    base, _ = solve_stretches(scenario_with(EACH_PERIOD, "1 + f/9", 9), settings)
    policy = scenario_with(EACH_PERIOD, "1 + f/9", 9, [event | {"foreseen": foreseen}])
    shared, _ = solve_stretches(policy, settings, beside=base)
    assert (shared[0].flows is base[0].flows) is not foreseen
    for ours, alone in zip(shared, solve_stretches(policy, settings)[0], strict=True):
        assert np.allclose(ours.flows, alone.flows)
