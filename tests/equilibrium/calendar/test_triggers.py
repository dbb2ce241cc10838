"""Events that a condition sets off, in the solver."""

from __future__ import annotations

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import refugenet
from equilibrium.calendar.tables import traffics_of
from refugenet import Result, Scenario, ScenarioError
from refugenet.loading import write_scenario


def corridor(*events, **changes):
    """Return a scenario in which 100 people a week flee to a camp, and may go on to a city."""
    data = {
        "time": {"periods": 8, "unit": "week", "start": "2030-03-04"},
        "parameters": {"fleeing": 100, "late": 0, "quota": 0, "room": 1000, "alarm": 0},
        "locations": [
            {"id": "home", "inflow": "fleeing", "utility": -50},
            {"id": "hills", "inflow": "late", "utility": -50},
            {"id": "camp", "utility": "20 - 0.001*p"},
            {"id": "city", "utility": "60 - 0.001*p"},
        ],
        "links": [
            {"id": "road", "from": "home", "to": "camp", "cost": "1 + 0.001*f"},
            {"id": "track", "from": "hills", "to": "camp", "cost": "1 + 0.001*f"},
            {"id": "rail", "from": "camp", "to": "city", "cost": "1 + 0.001*f", "duration": 1},
        ],
        "gates": [
            {"id": "border", "links": ["road"], "limit": "room", "per": "period"},
            {"id": "visas", "links": ["rail"], "limit": "quota", "per": "period"},
        ],
        "events": list(events),
    }
    return Scenario.from_dict(data | changes)


def periods(result):
    return [row["period"] for row in result.to_dict()["events"]]


def random_case(seed):
    """Return a crowded corridor with two classes, a dated surprise and a chain of conditions."""
    rng = np.random.default_rng(seed)

    def number(low, high):
        return round(float(rng.uniform(low, high)), 1)

    waiting = [
        (f"p[camp] > {number(20, 200)}", {"quota": number(30, 90)}),
        (f"f[rail] >= {number(15, 28)}", {"room": number(0, 30)}),
        (f"p[home, b] > {number(10, 90)}", {"late": number(10, 50)}),
        (f"p[city] + late > {number(50, 500)}", {"intake": number(0, 20)}),
    ]
    base = corridor().to_dict()
    home, hills, camp, city = base["locations"]
    return corridor(
        {"period": int(rng.integers(2, 8)), "set": {"fleeing": number(50, 150)}},
        *({"when": when, "delay": int(rng.integers(1, 3)), "set": new} for when, new in waiting),
        classes=["a", "b"],
        temperature=3.0 if seed % 3 == 0 else None,
        parameters=base["parameters"] | {"quota": 10, "intake": 500},
        locations=[
            home | {"inflow": {"a": "fleeing", "b": 40}, "utility": {"a": -50, "b": -30}},
            hills | {"inflow": {"b": "late"}},
            camp | {"utility": f"20 - {number(0.1, 0.3)}*p"},
            city,
        ],
        gates=[
            *base["gates"],
            {"id": "asylum", "destinations": ["city"], "limit": "intake", "per": "period"},
        ],
        outcomes=[{"id": "gap", "value": "p[camp] - quota"}],
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_result_equals_that_of_the_same_events_at_their_dates(seed):
    scenario = random_case(seed)
    result = refugenet.solve(scenario)
    got = zip(scenario.events[1:], periods(result), strict=True)
    dated = [{"period": period, "set": event.set} for event, period in got if period]
    assert len(dated) >= 2
    conditions = [{"id": f"c{n}", "when": e.when} for n, e in enumerate(scenario.events[1:])]
    plain = refugenet.solve(replace(scenario, events=[scenario.events[0], *dated]))
    assert result.converged
    for name in ("links", "locations", "gates", "origins", "stranded", "outcomes"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(plain, name), atol=1e-4)
    held = plain.replace(scenario=replace(plain.scenario, outcomes=conditions)).outcomes
    first = held[held["value"] == 1].groupby("id")["period"].min()
    assert [first.get(each["id"], 0) for each in conditions] == list(result.events.held.fillna(0))


def test_one_event_sets_off_the_next_and_some_never_come():
    result = refugenet.solve(
        corridor(
            {"id": "follows", "when": "p[home] > 150", "set": {"quota": 50}},
            {"id": "closes", "when": "p[camp] > 150", "delay": 2, "set": {"room": 0}},
            {"id": "never", "when": "p[city] > 1e6", "set": {"late": 10}},
            {"id": "too-late", "when": "t >= 7", "delay": 2, "set": {"fleeing": 0}},
        )
    )
    _, closes, never, too_late = result.to_dict()["events"]
    assert periods(result) == [6, 4, None, None]
    assert closes == {
        "id": "closes",
        "period": 4,
        "date": "2030-03-25",
        "when": "p[camp] > 150",
        "held": 2,
        "left": pytest.approx(200),
        "right": 150,
    }
    assert (never["date"], never["held"], too_late["held"]) == (None, None, 7)
    assert list(result.stretches["first"]) == [1, 4, 6]
    assert [event.period for event in result.stage.events] == [6, 4]
    assert list(result.origins["id"]) == ["home"]


def test_a_plan_that_a_surprise_cuts_short_sets_nothing_off():
    events = {"when": "p[camp] > 450", "set": {"quota": 50}}, {"period": 4, "set": {"room": 0}}
    assert periods(refugenet.solve(corridor(events[0]))) == [6]
    assert periods(refugenet.solve(corridor(*events))) == [None]


@pytest.mark.parametrize(("sign", "period"), [(">=", 3), (">", 4)])
def test_a_count_that_meets_the_threshold_is_equal_to_it(sign, period):
    event = {"when": f"p[camp] {sign} 200", "set": {"room": 0}}
    assert periods(refugenet.solve(corridor(event))) == [period]


def test_a_parameter_that_nobody_feels_carries_a_chain_within_one_stretch():
    events = {"when": "alarm > 0", "set": {"room": 0}}, {"when": "t > 1", "set": {"alarm": 1}}
    result = refugenet.solve(corridor(*events))
    assert (periods(result), list(result.stretches["first"])) == ([4, 3], [1, 4])


def test_the_later_of_two_surprises_in_one_period_wins():
    events = {"period": 2, "set": {"room": 10}}, {"when": "t > 0", "set": {"room": 30}}
    for listed, limit in ((events, 30), (events[::-1], 10)):
        result = refugenet.solve(corridor(*listed))
        for each in (result, refugenet.solve(result.stage)):
            assert each.gates.query("id == 'border'")["limit"].iloc[-1] == limit


def test_a_stored_result_keeps_its_dates():
    scenario = corridor(
        {"when": "p[camp] > 150", "set": {"late": 30}}, {"when": "t > 9", "set": {"room": 0}}
    )
    result = refugenet.solve(scenario)
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    read = Result.from_dict(data, scenario)
    pd.testing.assert_frame_equal(read.events, result.events)
    assert [each.network.first for each in traffics_of(read)] == [1, 3]
    with pytest.raises(ScenarioError, match="it has 1 events with a condition"):
        Result.from_dict(data | {"events": data["events"][:1]}, scenario)


@pytest.mark.parametrize("name", ["s.toml", "s.xlsx", "folder"])
def test_every_format_keeps_conditions(tmp_path, name):
    event = {"when": "p[camp] >= 150.5 + alarm", "delay": 2, "set": {"room": 0}}
    scenario = corridor(event, policies=[{"id": "more", "events": [event | {"set": {"late": 5}}]}])
    write_scenario(scenario, tmp_path / name)
    assert refugenet.load(tmp_path / name) == scenario


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"when": "p[camp]"}, "compares nothing"),
        ({"when": "p[kamp] > 1"}, "unknown location 'kamp'"),
        ({"when": "t > 1", "period": 3}, "has no period"),
        ({"when": "t > 1", "foreseen": True}, "cannot be foreseen"),
        ({"when": "t > 1", "delay": 0}, "whole number from 1 up"),
        ({"period": 2, "delay": 2}, "give the event a `when`"),
    ],
)
def test_a_bad_event_is_refused_in_a_scenario_and_in_a_policy(keys, cause):
    event = keys | {"set": {"room": 0}}
    with pytest.raises(ScenarioError, match=cause):
        corridor(event)
    with pytest.raises(ScenarioError, match=cause):
        corridor(policies=[{"id": "react", "events": [event]}])


def test_a_condition_needs_a_calendar():
    with pytest.raises(ScenarioError, match=r"when.*only with a calendar") as caught:
        replace(
            refugenet.load("two-countries-quota"), events=[{"when": "1 > 0", "set": {"quota": 0}}]
        )
    assert len(caught.value.problems) == 1


def test_an_event_that_would_spoil_a_limit_is_named():
    with pytest.raises(ScenarioError, match="if event 'cut' is set off"):
        corridor({"id": "cut", "when": "t > 99", "set": {"room": -1}})
    early = corridor(
        {"id": "cut", "when": "t > 0", "set": {"alarm": 50}},
        gates=[{"id": "border", "links": ["road"], "limit": "10*t - alarm", "per": "period"}],
    )
    with pytest.raises(ScenarioError, match="if event 'cut' is set off, then in period 2"):
        refugenet.solve(early)
