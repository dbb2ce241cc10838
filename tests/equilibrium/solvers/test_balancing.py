import numpy as np
import pytest

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.unrolled import unroll
from equilibrium.solvers.balancing import balance_prices
from equilibrium.solvers.interior_point import follow_central_path
from equilibrium.solvers.solution import Settings
from refugenet import Scenario

SETTINGS = Settings(1e-10, 2.0, None)


def stretch(gate, cost=3):
    scenario = Scenario(
        time={"periods": 4},
        locations=[
            {"id": "home", "population": 900, "inflow": "50*t", "utility": 0},
            {"id": "near", "utility": 0.5},
            {"id": "far", "utility": 1},
        ],
        links=[
            {"id": "road", "from": "home", "to": "near", "cost": cost},
            {"id": "rail", "from": "near", "to": "far", "cost": 2, "duration": 1},
        ],
        gates=[{"id": "gate", "links": ["rail"], **gate}],
    )
    calendar = Calendar(scenario)
    return unroll(calendar, calendar.start)


@pytest.mark.parametrize(
    "gate", [{"limit": 1e6}, {"limit": 0}, {"limit": 40}, {"limit": 15, "per": "period"}]
)
def test_balancing_agrees_with_the_interior_point_method(gate):
    network = stretch(gate)
    balanced, _ = balance_prices(network, SETTINGS)
    other, _ = follow_central_path(network, SETTINGS)
    assert np.allclose(balanced.flows, other.flows, atol=1e-4)
    assert np.allclose(balanced.prices, other.prices, atol=1e-4)


@pytest.mark.parametrize("cost", ["3 + 0.001*f", "1/f", "1/(1 - f/5)"])
def test_costs_that_depend_on_flows_are_left_to_another_method(cost):
    assert balance_prices(stretch({"limit": 40}, cost), SETTINGS) is None
