import datetime
import warnings
from dataclasses import replace

import pytest

from equilibrium.scenario import Event, Scenario, ScenarioError, ScenarioWarning

FENCE = {"id": "fence", "label": "a fence goes up", "period": 3, "set": {"cap": 2, "toll": 3}}


@pytest.fixture
def border():
    return Scenario(
        time={"periods": 4, "unit": "week", "start": "2030-03-04"},
        parameters={"cap": 10, "toll": 1, "pull": 50},
        ranges={"pull": [40, 60], "toll": [0, 4]},
        locations=[
            {"id": "home", "population": 100, "utility": 1},
            {"id": "city", "utility": "pull"},
        ],
        links=[{"id": "road", "from": "home", "to": "city", "cost": "toll + f"}],
        gates=[{"id": "post", "links": ["road"], "limit": "cap", "per": "period"}],
        events=[FENCE],
        policies=[
            {"id": "open", "without": ["fence"]},
            {"id": "wide", "set": {"cap": 30, "pull": 45}, "without": ["fence"]},
            {"id": "brief", "set": {"cap": 30}},
            {"id": "shut", "events": [{"date": "2030-03-26", "set": {"cap": 0}}]},
        ],
    )


def test_a_policy_sets_parameters_and_drops_and_adds_events(border):
    wide = border.with_policy("wide")
    assert (wide.parameters["cap"], wide.events, list(wide.ranges)) == (30, (), ["toll"])
    assert [event.set for event in border.with_policy("shut").events] == [FENCE["set"], {"cap": 0}]
    assert border.parameters["cap"] == 10


def test_policies_can_follow_each_other_and_the_result_can_be_stored(border):
    both = border.with_policy("open").with_policy("wide")
    assert [policy.id for policy in both.policies] == ["brief", "shut"]
    assert Scenario.from_dict(both.to_dict()) == both


def test_a_plain_setting_is_with_parameters(border):
    assert border.with_policy("pull=45") == border.with_parameters(pull=45)


def test_a_dated_setting_is_a_surprise_that_leaves_the_start_and_its_range(border):
    changed = border.with_policy("pull=0@2030-03-12, cap=inf@4")
    assert changed.events[1:] == (
        Event(date=datetime.date(2030, 3, 12), set={"pull": 0}),
        Event(period=4, set={"cap": float("inf")}),
    )
    assert (changed.parameters, changed.ranges) == (border.parameters, border.ranges)


def test_a_policy_wins_over_an_event_of_the_same_period(border):
    assert [e.set for e in border.with_policy("cap=0@3").events] == [{"toll": 3}, {"cap": 0}]


@pytest.mark.parametrize("text", ["brief", "cap=30", "cap=0@2"])
def test_a_later_event_that_overrides_a_policy_gets_a_warning(border, text):
    with pytest.warns(ScenarioWarning, match=rf"period 3 \(a fence goes up\) sets cap.*'{text}'"):
        border.with_policy(text)


@pytest.mark.parametrize("text", ["wide", "shut", "cap=2", "cap=0@4"])
def test_no_warning_where_nothing_is_overridden(border, text):
    with warnings.catch_warnings(action="error"):
        assert border.with_policy(text) != border


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("opem", "unknown policy 'opem'; did you mean 'open'"),
        ("capp=1@2", "unknown parameter 'capp'"),
        ("cap=1@", "cap=1@: expected a date or a period"),
        ("cap=1@5", "cap=1@5: .*the calendar ends with 4"),
        ("cap=1@0", "cap=1@0: .*from 1"),
        ("cap=1@2031-01-01", "outside the calendar, which runs from 2030-03-04 to 2030-03-31"),
        ("cap=1@soon", "cap=1@soon: expected a date"),
        ("cap=-1@2", "gate 'post', limit: in period 2"),
    ],
)
def test_a_bad_policy_is_refused_by_name(border, text, message):
    with pytest.raises(ScenarioError, match=message):
        border.with_policy(text)


def test_only_a_date_needs_a_calendar(border):
    gates = [{"id": "post", "links": ["road"], "limit": "cap"}]
    policies = [{"id": "wide", "set": {"cap": 30}}]
    static = replace(border, time=None, events=(), gates=gates, policies=policies)
    assert static.with_policy("wide").parameters["cap"] == 30
    with pytest.raises(ScenarioError, match="cap=0@2: a date or a period needs a calendar"):
        static.with_policy("cap=0@2")
