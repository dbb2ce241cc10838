"""The certificate of a result with a calendar: true ones pass, and no edit goes unseen."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from equilibrium.calendar.tables import tabulate_calendar, traffics_of
from equilibrium.solvers import solve
from refugenet import load, read_result
from tests.calendars import visas_and_a_surprise
from tests.everyday import everyday_calendar
from tests.validation.forgeries import kept_at_home
from validation import certify

BOTH_RULES = pytest.mark.parametrize("temperature", [None, 10])


def closure(foreseen):
    scenario = load("announced-closure")
    return replace(scenario, events=[scenario.events[0].model_copy(update={"foreseen": foreseen})])


@cache
def solved(foreseen=False, temperature=None):
    return solve(closure(foreseen), temperature=temperature)


def failed(result):
    return {check.name: check for check in certify(result).failures}


def retabulated(traffics, like):
    """A forgery with every table in step, that claims to have converged."""
    return tabulate_calendar(traffics, converged=True, settings=like.settings)


@BOTH_RULES
@pytest.mark.parametrize("seed", range(8))
def test_a_random_calendar_is_certified(seed, temperature):
    assert not failed(solve(everyday_calendar(seed), temperature=temperature, tol=1e-9))


def test_slivers_of_a_person_who_come_to_a_full_quota_do_not_fail_the_certificate():
    assert not failed(solve(visas_and_a_surprise(500), temperature=0.2))


@pytest.mark.parametrize("name", ["announced-closure", "surprise-closure", "two-weeks-away"])
@BOTH_RULES
def test_a_stored_case_is_certified(shared, tmp_path, name, temperature):
    solve(load(shared / "cases" / "time" / f"{name}.toml"), temperature=temperature).save(tmp_path)
    assert not failed(read_result(tmp_path))


@pytest.mark.parametrize(
    ("table", "column", "name"),
    [
        ("links", "flow", "link flows"),
        ("locations", "population", "populations"),
        ("locations", "utility", "utilities"),
        ("underway", "people", "people underway"),
        ("stranded", "people", "people stranded"),
        ("journeys", "people", "journeys"),
        ("gates", "flow", "gate loads"),
        ("gates", "used", "totals so far"),
        ("gates", "limit", "limits"),
        ("gates", "price", "prices"),
        ("origins", "payoff", "payoff"),
        ("origins", "net_payoff", "net payoff"),
        ("origins", "surplus", "surplus"),
        ("origins", "lambda", "λ"),
        ("stretches", "gap", "gap"),
    ],
)
def test_one_figure_that_is_edited_is_named(table, column, name):
    result = solved(temperature=10)
    edited = getattr(result, table).copy()
    edited.loc[edited[column].replace(np.inf, 0).idxmax(), column] += 1
    also = ["error in the stated arrivals", "journeys at odds with the origins"] * (
        table == "journeys"
    )
    assert list(failed(result.replace(**{table: edited}))) == [f"error in the stated {name}", *also]


@BOTH_RULES
def test_a_person_who_is_added_to_a_plan_fails(temperature):
    result = solved(temperature=temperature)
    planned = result.planned.copy()
    planned.loc[planned.query("stretch == 1 and period == 11").index[0], "people"] += 1
    assert "people lost or invented" in failed(result.replace(planned=planned))


@pytest.mark.parametrize(
    "change", [{"link": "no such link"}, {"period": 99}, {"people": -1.0}, {"waits": True}]
)
def test_a_step_that_nobody_can_take_fails(change):
    result = solved()
    planned = pd.concat([result.planned, result.planned.head(1).assign(**{"link": None} | change)])
    assert list(failed(result.replace(planned=planned))) == ["invalid plans"]


@BOTH_RULES
def test_two_people_who_stay_at_home_instead_fail(temperature):
    result = solved(True, temperature)
    failures = failed(retabulated([kept_at_home(*traffics_of(result), 2)], result))
    assert "gap" in failures
    assert not any("stated" in name or "lost" in name for name in failures)


def test_a_price_that_is_wrong_only_in_a_future_that_never_came_fails():
    first, second = traffics_of(solved())
    unlived = first.network.caps.last >= second.network.first
    forged = replace(first, prices=np.where(unlived, first.prices + 1, first.prices))
    assert "as planned in period 1" in failed(retabulated([forged, second], solved()))["gap"].detail


@BOTH_RULES
def test_people_cannot_have_known_of_a_surprise_nor_ignore_an_announcement(temperature):
    for foreseen in (True, False):
        assert failed(solved(foreseen, temperature).replace(scenario=closure(not foreseen)))


@pytest.mark.parametrize("change", [{"tail": 3}, {"temperature": 11}, {"temperature": None}])
def test_the_equilibrium_of_another_tail_or_temperature_fails(change):
    result = solved(True, 10)
    if "tail" in change:
        time = result.scenario.time.model_copy(update=change)
        change = {"scenario": replace(result.scenario, time=time)}
    assert "gap" in failed(result.replace(**change))


def test_a_limit_that_the_plans_pass_fails():
    result = solved(True)
    gates = [
        gate.model_copy(update={"limit": f"0.9*({gate.limit})"}) for gate in closure(True).gates
    ]
    tighter = replace(closure(True), gates=gates)
    assert "people over a limit" in failed(result.replace(scenario=tighter))
