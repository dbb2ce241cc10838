import pytest

import refugenet
import validation


@pytest.mark.parametrize(
    ("example", "choices", "reason"),
    [
        ("shared-quota", {"gate": "first-come"}, "a first-come gate posts no price."),
        ("two-countries", {"rounds": 2}, "the run was cut short at round 2."),
        ("two-countries", {"rounds": 2, "gate": "lottery"}, "the run was cut short at round 2."),
        ("two-countries", {"update": "simultaneous", "rounds": 9}, "agents who all move at once"),
    ],
)
def test_a_failure_carries_the_reasons_that_apply(example, choices, reason):
    verdict = validation.validate(refugenet.load(example), **choices).verdict
    assert f"checks, because {reason}" in verdict
