"""Agents on a calendar, held to the equilibrium of each stretch from their own positions."""

from dataclasses import replace
from functools import cache

import pytest

import abm
from equilibrium.calendar.tables import tabulate_calendar, traffics_of
from refugenet import load, read_result
from tests.calendars import line
from tests.everyday import everyday_calendar
from tests.validation.forgeries import kept_at_home
from validation import judge, validate


@cache
def surprise():
    scenario = load("announced-closure")
    return replace(scenario, events=[scenario.events[0].model_copy(update={"foreseen": False})])


@cache
def run_of_surprise():
    return abm.simulate(surprise())


def failed(validation):
    return {check.name: check for check in validation.failures}


@pytest.mark.parametrize("seed", range(6))
def test_best_response_reaches_the_equilibrium_of_a_random_calendar(seed):
    validation = validate(everyday_calendar(seed), seed=seed, engine="compiled")
    assert validation.passed, validation.verdict
    assert validation.stretches["distance"].max() <= 10


def test_the_example_needs_no_note():
    assert validate(load("announced-closure")).notes == ()


def test_a_calendar_with_a_diaspora_is_said_to_have_perhaps_other_equilibria():
    notes = validate(line(haven="40 + 0.001*p")).notes
    assert sum("may not be unique" in note for note in notes) == 1


def test_travel_in_circles_is_noted_once_for_all_seeds_and_the_equilibrium():
    back = {"id": "back", "from": "haven", "to": "home", "cost": "1 + 0.01*f", "duration": 1}
    scenario = line(cost="1 + 0.01*f", home=-5, haven=-5, links=[back])
    notes = validate(scenario, rule="logit", temperature=5, seeds=2).notes
    assert sum("in circles" in note for note in notes) == 1


def test_each_stretch_is_checked_and_a_stored_run_gets_the_same_verdict(tmp_path):
    validation = judge([run_of_surprise()])
    assert validation.passed, validation.verdict
    subjects = {check.name.partition(":")[0] for check in validation.checks}
    assert subjects == {"equilibrium of the whole calendar"} | {
        f"{who} from period {t}" for who in ("agents", "equilibrium") for t in (1, 6)
    }
    assert validation.stretches["rounds_taken"].notna().equals(validation.stretches["reached"])
    assert validation.equilibria[-1].converged
    run_of_surprise().save(tmp_path)
    assert judge([read_result(tmp_path)]).verdict == validation.verdict


def test_a_stretch_is_held_to_its_own_positions_however_wrong_those_are():
    """A first-come gate posts no price before the surprise, which shuts it for good."""
    scenario = replace(surprise(), gates=surprise().gates[:1]).with_parameters(crossings=1000)
    failures = failed(validate(scenario, gate="first-come"))
    assert {name.partition(":")[0] for name in failures} == {"agents from period 1"}


@pytest.mark.parametrize("control", [{"gate": "lottery"}, {"update": "simultaneous"}, {}])
def test_controls_and_a_run_cut_short_fail(control):
    assert not validate(load("announced-closure"), rounds=30 if control else 8, **control).passed


@pytest.mark.parametrize(("gate", "column"), [("border", "flow"), ("asylum-in-germany", "used")])
def test_one_person_over_a_limit_in_one_period_of_one_round_fails(gate, column):
    run = run_of_surprise()
    gates = run.history.gates.copy()
    row = gates[gates["round"] == 9].query("id == @gate and period == 3").index
    gates.loc[row, "flow"] += 1
    gates.loc[row, column] = gates.loc[row, "limit"] + 1
    [check] = judge([run.replace(history=run.history._replace(gates=gates))]).failures
    assert (check.value, check.detail) == (1, f"gate {gate!r} in period 3, round 9")


def test_twenty_people_who_are_kept_at_home_by_hand_are_found_out():
    run = abm.simulate(load("announced-closure"), seed=1)
    assert judge([run]).passed
    forged = tabulate_calendar([kept_at_home(*traffics_of(run), 20)], converged=True, rounds=1)
    forged = forged.replace(stretches=forged.stretches.assign(rounds=1))
    assert "agents: error in populations" in failed(judge([forged]))


def test_a_run_cannot_pass_by_stating_the_equilibrium():
    run = run_of_surprise()
    forged = run.replace(links=judge([run]).equilibria[-1].links)
    assert {name.partition(": ")[2] for name in failed(judge([forged]))} == {"faults in the tables"}


@pytest.mark.parametrize("seed", [1, 3, 6])
def test_logit_agents_reach_the_logit_equilibrium_of_a_random_calendar(seed):
    validation = validate(everyday_calendar(seed), seed=seed, rule="logit", temperature=10)
    assert validation.passed, validation.verdict


def test_logit_agents_pass_where_a_gate_names_both_a_home_and_a_class():
    scenario = everyday_calendar(18)
    assert scenario.gates[0].origins and scenario.gates[0].classes
    assert validate(scenario, rule="logit", temperature=20, seed=18).reached
