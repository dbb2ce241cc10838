import math

import numpy as np
import pytest

from equilibrium.results.arrays import flows_of_result
from equilibrium.solvers import solve
from refugenet import Scenario, load, validate
from validation.noise import Noise


def logit_at(temperature):
    def rule(refugee, payoffs):
        best = max(payoffs.values())
        weights = [math.exp((payoff - best) / temperature) for payoff in payoffs.values()]
        return refugee.random.choices(list(payoffs), weights)[0]

    return rule


def best_response(refugee, payoffs):
    best = max(payoffs, key=payoffs.get)
    return best if payoffs[best] > payoffs[refugee.route] + 1e-9 else refugee.route


def two_havens(people, utilities):
    return Scenario(
        locations=[{"id": "home", "population": people}]
        + [
            {"id": haven, "utility": utility}
            for haven, utility in zip("xy", utilities, strict=True)
        ],
        links=[{"id": f"to-{haven}", "from": "home", "to": haven, "cost": 1} for haven in "xy"],
    )


@pytest.mark.parametrize(("real", "passes"), [(9, False), (10, True), (11, False)])
def test_a_temperature_a_tenth_off_is_found_out(real, passes):
    scenario = two_havens(1000, [0, 20])
    validation = validate(scenario, rule=logit_at(real), temperature=10, rounds=80)
    check = validation.table.set_index("name").loc["agents: error in temperature"]
    assert (validation.passed, check["passed"]) == (passes, passes)
    assert check["value"] == pytest.approx(abs(real - 10), abs=0.25)


@pytest.mark.parametrize(
    ("scenario", "failure"),
    [
        (load("two-countries"), "largest standard deviation"),
        (two_havens(200, ["-0.1*p"] * 2), "largest standard deviation"),
        (two_havens(200, ["-0.1*p"] * 2), "changes of plan"),
    ],
)
def test_agents_with_no_noise_do_not_pass_as_logit(scenario, failure):
    validation = validate(scenario, rule=best_response, temperature=5, rounds=60)
    assert any(failure in check.name for check in validation.failures)


def test_without_crowding_the_least_noise_is_that_of_independent_choices():
    def solved(temperature):
        return flows_of_result(solve(two_havens(1000, [0, 20]), temperature=temperature))

    equilibrium = solved(10)
    noise = Noise(equilibrium, np.zeros(equilibrium.routes.size), solved)
    share = 1 / (1 + math.exp(2))
    assert noise.least_spread == pytest.approx(math.sqrt(1000 * share * (1 - share)))
    assert noise.least_changes == pytest.approx(2000 * share * (1 - share))
    assert noise.implied_temperature(solved(11)) == pytest.approx(11)
