"""The certificate of events that a condition sets off: each is due, and none is left out."""

from dataclasses import replace

import pytest

from refugenet import solve
from tests.chain import chain_of_closures
from validation import certify
from validation.suite.forgeries import forgeries, is_caught


def failed(result):
    return {check.name: check.detail for check in certify(result).failures}


def passed_off(other, scenario):
    """A true equilibrium of another scenario, whose table claims this one's conditions."""
    result = solve(other)
    events = result.events.assign(when=[event.when for event in scenario.events])
    return replace(result, scenario=scenario, events=events)


@pytest.mark.parametrize("temperature", [None, 5])
def test_a_chain_is_certified(temperature):
    result = solve(chain_of_closures(), temperature=temperature)
    assert result.events["period"].notna().tolist() == [True, True, False]
    assert not failed(result)


@pytest.mark.parametrize(
    ("when", "delay", "held"),
    [
        ("p[far] > 300", 1, 4),
        ("p[far] >= 300", 1, 3),
        ("t >= 9", 2, 9),
        ("1/(t - 1) > 0", 1, 2),
        ("f[to-far] <= into_far", 3, 1),
    ],
)
def test_ties_late_dates_and_undefined_sides_are_certified(when, delay, held):
    result = solve(chain_of_closures(first=when, delay=delay))
    assert result.events["held"][0] == held
    assert not failed(result)


@pytest.mark.parametrize(
    ("other", "fault"),
    [
        ({"threshold": 150}, "held in period 2, and it did not"),
        ({"threshold": 350}, "hold in period 3, and states period 4"),
        ({"threshold": 1e6}, "hold in period 3, and states never"),
        ({"delay": 2}, "is due in period 4, and states 5"),
    ],
)
def test_a_true_equilibrium_with_an_event_early_late_or_left_out_fails(other, fault):
    faults = failed(passed_off(chain_of_closures(**other), chain_of_closures()))
    assert fault in faults.pop("events at the wrong time")
    assert faults.keys() <= {"error in the stated sides of conditions"}


def test_a_result_without_its_table_of_events_fails():
    assert "invalid plans" in failed(replace(solve(chain_of_closures()), events=None))


def test_every_column_of_the_events_is_checked():
    result = solve(chain_of_closures())
    forged = [(what, data) for _, what, data in forgeries(result) if what.startswith("events")]
    assert {what for what, _ in forged} >= {f"events.{column}" for column in result.events}
    assert [what for what, data in forged if not is_caught(data, result.scenario)] == []
