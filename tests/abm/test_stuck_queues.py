"""Queues find their price after a surprise, in a crowd, and under a user's own rule."""

import math
from pathlib import Path

import pytest

import abm
import refugenet
from tests.abm.crowded_ways import surprised_on_the_way
from validation import judge

STUCK = Path(__file__).parent / "stuck"

pytestmark = pytest.mark.filterwarnings("ignore:A gate that is only just full")


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_people_on_the_way_exchange_places_at_full_gates(engine):
    run = refugenet.simulate(STUCK / "agents-stuck.toml", engine=engine)
    assert judge([run]).reached
    assert run.gates["price"].max() < 2000
    assert run.history.gates["flow"].max() == 140


def test_they_exchange_places_under_logit():
    run = refugenet.simulate(STUCK / "agents-stuck-logit.toml", rule="logit", temperature=10_000)
    assert judge([run]).reached


def test_a_crowd_exchanges_places():
    assert refugenet.validate(surprised_on_the_way(0, 10_000)).reached


def test_inertia_does_not_drag_down_the_prices_of_a_crowd():
    run = refugenet.simulate(STUCK / "agents-price.toml")
    assert judge([run]).reached
    gates = run.gates
    full = gates[gates["price"].gt(0) & gates["limit"].gt(0)]
    assert full["price"].tolist()[-1] == pytest.approx(2_225_025, abs=100)
    assert (full["flow"] == full["limit"]).all()


class WithTastes(abm.Refugee):
    def __init__(self, model, route):
        super().__init__(model, route)
        self.tastes = {}

    def choose(self, payoffs):
        for route in payoffs:
            if route.id not in self.tastes:
                self.tastes[route.id] = -30 * math.log(-math.log(self.random.random()))
        return max(payoffs, key=lambda route: payoffs[route] + self.tastes[route.id])


def test_a_queue_prices_tastes_that_it_cannot_see():
    run = refugenet.simulate(
        refugenet.load("two-countries-quota", quota=60), agent_class=WithTastes
    )
    assert run.converged
    assert run.gates["flow"].tolist() == [60]
    assert run.gates["price"].tolist() == pytest.approx([270], abs=10)
