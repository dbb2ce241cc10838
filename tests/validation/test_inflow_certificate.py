"""The certificate where people keep arriving, some places are final, and series set the pace."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import abm
from equilibrium.solvers import solve
from refugenet import Scenario, certify
from tests.everyday import everyday_calendar
from validation.certificate import audit
from validation.suite import planted

BOTH_RULES = pytest.mark.parametrize("temperature", [None, 10])


def arriving(seed):
    """A random calendar with fractional inflows, a surprise that changes them, and final places."""
    data, rng = everyday_calendar(seed, people=100).to_dict(), np.random.default_rng(seed)
    periods = data["time"]["periods"]
    data["series"] = {"boats": (rng.uniform(0, 30, periods) * (rng.random(periods) < 0.8)).tolist()}
    data["parameters"]["surge"] = float(rng.choice([0, 1, 1]))
    change = {"period": int(rng.integers(2, periods + 1)), "set": {"surge": rng.choice([0, 1.7])}}
    data["events"].append(change | {"foreseen": bool(rng.random() < 0.3)})
    for index, place in enumerate(data["locations"]):
        if place.get("utility") is not None:
            place["final"] = bool(rng.random() < 0.4)
            if index == 0 or rng.random() < 0.3:
                place["inflow"] = {
                    data["classes"][0]: "surge*boats" if index else "surge*boats + t"
                }
    return Scenario.from_dict(data)


@cache
def solved():
    return solve(planted.crisis())


def failed(result):
    return {check.name: check.detail for check in certify(result).failures}


def changed(scenario, place, **fields):
    locations = [p.model_copy(update=fields) if p.id == place else p for p in scenario.locations]
    return replace(scenario, locations=locations)


@BOTH_RULES
@pytest.mark.parametrize("seed", range(5))
def test_a_random_inflow_is_certified(seed, temperature):
    assert not failed(solve(arriving(seed), temperature=temperature, tol=1e-9))


@pytest.mark.parametrize("column", ["inflow", "arrivals", "waiting"])
def test_a_new_column_cannot_be_edited_or_left_out(column):
    locations = solved().locations.copy()
    locations.loc[locations[column].idxmax(), column] -= 0.01
    [name] = failed(solved().replace(locations=locations))
    assert name.endswith(column)
    assert failed(solved().replace(locations=locations.drop(columns=column)))


def test_people_who_appear_in_the_wrong_period_fail():
    scenario = solved().scenario
    late = replace(scenario, series={**scenario.series, "boats": scenario.series["boats"][::-1]})
    assert "people lost or invented" in failed(solved().replace(scenario=late))


def test_people_cannot_have_known_of_a_surge():
    scenario = solved().scenario
    events = [e.model_copy(update={"foreseen": "surge" in e.set}) for e in scenario.events]
    assert "people lost or invented" in failed(
        solve(replace(scenario, events=events)).replace(scenario=scenario)
    )


def test_nobody_may_leave_a_final_place_after_a_stay():
    scenario = solved().scenario
    bound = changed(scenario, "north", final=True)
    assert failed(solved().replace(scenario=bound))
    assert failed(solve(bound).replace(scenario=scenario))
    assert not failed(solve(bound))


def test_observed_counts_must_be_the_scenarios():
    data = solved().to_dict()
    seen = next(row for row in data["outcomes"] if row["observed"] is not None)
    seen["observed"] = None
    forged = type(solved()).from_dict(data, solved().scenario)
    assert list(failed(forged)) == ["error in the stated observed counts"]


@pytest.mark.parametrize("seed", range(3))
def test_agents_may_round_an_inflow_but_not_invent_a_person(seed):
    run = abm.simulate(arriving(seed), seed=0, rounds=5)
    assert [check for check in audit(run) if check.failed] == []
    more = changed(run.scenario, "p0", inflow={run.scenario.classes[0]: "surge*boats + t + 0.6"})
    failures = [check.name for check in audit(run.replace(scenario=more)) if check.failed]
    assert "people lost or invented" in failures
