"""Queues find their price after a surprise, in a crowd, and under a user's own rule."""

import math
from pathlib import Path

import pytest

import abm
import refugenet
from tests.abm.crowded_ways import surprised_on_the_way

STUCK = Path(__file__).parent / "stuck"


def people_off(run, **choices):
    solved = refugenet.solve(run.scenario, **choices)
    return (run.links["flow"] - solved.links["flow"]).abs().max()


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_people_on_the_way_exchange_places_at_full_gates(engine):
    run = refugenet.simulate(STUCK / "agents-stuck.toml", engine=engine)
    assert run.converged
    assert people_off(run) < 2
    assert run.gates["price"].max() < 2000
    assert run.history.gates["flow"].max() == 140


def test_they_exchange_places_under_logit():
    run = refugenet.simulate(STUCK / "agents-stuck-logit.toml", temperature=10_000)
    assert people_off(run, temperature=10_000) < 5


def test_a_million_exchange_places():
    run = refugenet.simulate(surprised_on_the_way(0, 1_000_000))
    assert run.converged
    assert people_off(run) < 100


def test_inertia_does_not_drag_down_the_prices_of_a_crowd():
    gates = refugenet.simulate(STUCK / "agents-price.toml").gates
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
