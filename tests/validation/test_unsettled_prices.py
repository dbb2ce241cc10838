"""Logit runs whose flows hold still while the prices of their gates are far off."""

import pytest

import validation
from tests.everyday import everyday_calendar


@pytest.mark.filterwarnings("ignore::equilibrium.scenario.ScenarioWarning")
@pytest.mark.parametrize(
    ("seed", "temperature"),
    [(88, 5), (92, 1), (142, 5)],
    ids=["all too dear", "all too cheap", "a rush as places come free"],
)
def test_a_run_waits_for_its_prices(seed, temperature):
    scenario = everyday_calendar(seed)
    judged = validation.validate(scenario, seed=seed, rule="logit", temperature=temperature)
    assert judged.reached, judged.verdict
    assert judged.runs[0].stretches["converged"].all()
    assert judged.runs[0].stretches["rounds"].iloc[0] < 250
