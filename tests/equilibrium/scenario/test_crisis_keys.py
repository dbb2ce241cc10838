"""Series, inflows, observed counts, labels, policies and a temperature that names a parameter."""

import math

import numpy as np
import pandas as pd
import pytest

from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.scenario.timing import realised_parameters, stretch_starts
from equilibrium.scenario.warnings import scenario_warnings
from equilibrium.solvers import solve


def crisis(home=(), **changes):
    return Scenario(
        **{
            "time": {"periods": 3},
            "parameters": {"surge": 1, "noise": 2},
            "series": {"boats": [9, 12, 7], "seen": [8, math.nan, 5]},
            "locations": [
                {"id": "home", "population": 50, "utility": 1, **dict(home)},
                {"id": "city", "utility": "20 - p"},
            ],
            "links": [{"id": "road", "from": "home", "to": "city", "cost": 1}],
            **changes,
        }
    )


def test_a_series_stands_wherever_t_may():
    def solved(name):
        return solve(
            crisis(
                {"utility": f"{name}/2"},
                series={"n": [1, 2, 3]},
                links=[{"id": "road", "from": "home", "to": "city", "cost": f"{name} + f/{name}"}],
                gates=[{"id": "g", "limit": f"4*{name}", "per": "period"}],
                outcomes=[{"id": "o", "value": f"{name}*f[road]"}],
            )
        )

    by_series, by_t = solved("n"), solved("t")
    for table in ("links", "gates", "outcomes"):
        pd.testing.assert_frame_equal(getattr(by_series, table), getattr(by_t, table))


@pytest.mark.parametrize("kind", [tuple, np.array, pd.Series, lambda v: pd.array(v, "Float64")])
def test_a_series_may_be_any_sequence(kind):
    assert crisis(series={"boats": kind([9, 12, 7]), "seen": kind([8, None, 5])}) == crisis()


def test_a_surprise_that_changes_only_an_inflow_makes_people_plan_again():
    scenario = crisis({"inflow": "surge*boats"}, events=[{"period": 2, "set": {"surge": 3}}])
    assert stretch_starts(scenario) == [1, 2]
    assert [at["surge"] * at["boats"] for at in realised_parameters(scenario)] == [9, 36, 21]


def test_the_temperature_follows_its_parameter_which_is_then_in_use():
    scenario = crisis({"inflow": "surge"}, temperature="noise")
    assert scenario.logit_temperature == 2
    assert scenario.with_parameters(noise=5).logit_temperature == 5
    assert not list(scenario_warnings(scenario))
    with pytest.raises(ScenarioError, match="'noise': is the temperature, so must be finite"):
        scenario.with_parameters(noise=-1)


def test_a_parameter_cannot_make_an_inflow_negative():
    with pytest.raises(ScenarioError, match="'home', inflow: in period 1, must not be negative"):
        crisis({"inflow": "surge*boats"}).with_parameters(surge=-1)


def test_a_result_of_a_scenario_whose_policy_drops_an_event_has_its_state():
    scenario = crisis(
        time=None,
        series={},
        events=[{"id": "e", "round": 5, "set": {"surge": 2}}],
        policies=[{"id": "never", "without": ["e"]}],
    )
    assert [stage.first_round for stage in scenario.stages] == [0, 5]
    assert not solve(scenario).stage.events


UNTIMED = {"time": None, "series": {}}


def observing(observed):
    return {"outcomes": [{"id": "o", "value": "f[road]", "observed": observed}]}


def policy(**keys):
    return {"policies": [{"id": "x", **keys}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"series": {"a": [1, 2]}}, "series 'a': needs a number for each of the 3 periods"),
        ({"series": {"a": 5}}, "series 'a': expected a list"),
        ({"series": {"a": [1, math.inf, 2]}}, "series 'a': in period 2, expected a finite"),
        ({"series": {"surge": [1, 2, 3]}}, "series 'surge': surge is a parameter too"),
        ({"series": {"p": [1, 2, 3]}}, "series 'p': that name already has a meaning"),
        ({"time": None, "series": {"a": [1]}}, "series 'a': has a meaning only with a calendar"),
        ({"home": {"inflow": "seen"}}, "'home', inflow: the series seen has a gap in period 2"),
        ({"home": {"inflow": -1}}, "'home', inflow: must not be negative"),
        ({"home": {"inflow": "boats - 8"}}, "inflow: in period 3, must not be negative"),
        ({"home": {"inflow": "p[city]"}}, "inflow: may use .* no flow or population"),
        ({"home": {"inflow": "baots"}}, "inflow: unknown parameter 'baots'; did you mean 'boats'"),
        ({"home": {"population": "boats"}}, "population: is of the start, so cannot use boats"),
        ({"home": {"inflow": 5}, **UNTIMED}, "inflow: has a meaning only with a calendar"),
        ({"home": {"final": True}, **UNTIMED}, "final: has a meaning only with a calendar"),
        ({"gates": [{"id": "g", "limit": "boats"}]}, "foreseen to fall from 12 to 7 in period 3"),
        ({"events": [{"period": 2, "set": {"boats": 0}}]}, "set: boats is a series"),
        (observing("sen"), "outcome 'o', observed: unknown series 'sen'"),
        (observing(5), r"observed: with \[time\], names a series"),
        (observing("seen") | UNTIMED, r"observed: without \[time\], is a number"),
        ({"labels": {"ships": "Ships"}}, "label 'ships': unknown parameter or series"),
        ({"temperature": "heat"}, "temperature: .*unknown parameter 'heat'"),
        ({"temperature": "noise", "ranges": {"noise": [-1, 3]}}, "range cannot go below 0"),
        (
            {"temperature": "noise", "events": [{"period": 2, "set": {"noise": 1}}]},
            "set: noise is the temperature",
        ),
        (policy(set={"surg": 1}), "policy 'x', set: unknown parameter 'surg'"),
        (policy(without=["e"]), "policy 'x', without: unknown event 'e'"),
        (policy(events={"period": 2}), "policy 'x', events: expected a list of events"),
        (policy(events=[{"period": 2}]), "policy 'x', events.1.set: is missing"),
        (policy(events=[{"period": 9, "set": {}}]), "events.1.period: is 9, but the calendar"),
        (policy(events=[{"set": {}}]) | UNTIMED, "policy 'x', events.1.round: is missing"),
        ({"policies": [{"id": "x"}, {"id": "x"}]}, "policy 'x', id: an earlier entry has this id"),
    ],
)
def test_bad_input_is_reported_once_at_its_place(changes, message):
    with pytest.raises(ScenarioError, match=message) as caught:
        crisis(**changes)
    assert len(caught.value.problems) == 1
