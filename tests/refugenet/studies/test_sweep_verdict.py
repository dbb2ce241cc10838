import pytest

import refugenet
from refugenet.studies.sweep_verdict import furthest_run

pytestmark = pytest.mark.filterwarnings("ignore::equilibrium.errors.ScenarioWarning")


@pytest.mark.parametrize(
    "choices", [{}, {"rounds": 2}, {"rule": "logit", "temperature": 20, "rounds": 30, "family": 2}]
)
def test_a_sweeps_verdict_is_that_of_its_furthest_run(choices):
    base = refugenet.load("two-countries-quota")
    job, validation = furthest_run(
        refugenet.sweep(base, {"quota": [10, 60]}, seeds=2, workers=1, **choices)
    )
    alone = refugenet.validate(base.with_parameters(**dict(job.policy)), seed=job.seed, **choices)
    assert validation.verdict == alone.verdict
    assert choices or validation.reached


def test_a_run_by_a_users_own_rule_gets_no_verdict():
    def stay(refugee, payoffs):
        return refugee.route

    swept = refugenet.sweep("two-countries-quota", {"quota": [10]}, rule=stay, rounds=2, workers=1)
    assert furthest_run(swept).validation is None


def test_the_furthest_run_is_made_once_for_each_sweep():
    low, high = (refugenet.sweep("two-countries-quota", {"quota": [q]}, workers=1) for q in (5, 9))
    assert furthest_run(low).validation is furthest_run(low).validation is not None
    assert furthest_run(high).job.name == "quota=9"
