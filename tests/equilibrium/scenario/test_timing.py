import math
from datetime import date, timedelta

import pytest

from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.scenario.timing import expected_parameters, stretch_starts
from equilibrium.schema.entries import Event, Time


def timed(**changes):
    return {
        "time": {"periods": 6, "unit": "week", "start": "2030-03-04"},
        "parameters": {"quota": 50, "people": 100},
        "locations": [
            {"id": "home", "population": "people", "utility": "5 - t"},
            {"id": "city", "utility": 9},
        ],
        "links": [{"id": "road", "from": "home", "to": "city", "cost": "f/t", "duration": 1}],
        "gates": [{"id": "g", "limit": "quota"}],
    } | changes


def calendar(**changes):
    return {"time": timed()["time"] | changes}


def event(**keys):
    return {"events": [{"set": {"quota": 80}} | keys]}


def gate(**keys):
    return {"gates": [{"id": "g", "limit": 5} | keys]}


def link(**keys):
    return {"links": [timed()["links"][0] | keys]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (calendar(periods=0), "time, periods: expected a whole number from 1 up"),
        (calendar(periods=10**9), "the limit is 10,000; use a longer unit"),
        (calendar(unit="fortnight"), "expected day, week, month or year"),
        (calendar(start="03/04/2030"), "with the year first"),
        (calendar(start="2030-02-30"), "no such day"),
        (calendar(start="9999-12-30"), "past the year 9999"),
        (calendar(tail=-1), "time, tail: should be greater than or equal to 0"),
        ({"time": {"periods": 6, "start": "2030-03-04"}}, "unit: is missing"),
        ({"time": 6}, "expected a table with periods"),
        (link(duration=1.5), "link 'road', duration: expected a whole number from 0 up"),
        (gate(per="week"), 'expected "period"'),
        (gate(links=["road"], destinations=["city"]), "cannot go with links or via"),
        (gate(limit="9 - t"), "foreseen to fall from 8 to 7 in period 2"),
        (gate(limit="3 - t", per="period"), "in period 4, must not be negative"),
        (event(), "give a period or a date"),
        (event(round=3), "an event has a period or a date"),
        (event(period=7), "the calendar ends with 6"),
        (event(period=0), "from 1 up"),
        (
            event(date="2030-04-15"),
            "outside the calendar, which runs from 2030-03-04 to 2030-04-14",
        ),
        (event(date="2030-03-03"), "outside the calendar"),
        (event(date="2030-03-11", period=3), "is in period 2, not 3"),
        (event(date="2030-03-11") | calendar(start=None), "the calendar has no dates"),
        (event(period=3, foreseen=True, set={"quota": 10}), 'give the gate per = "period"'),
        (event(period=3, set={"people": 10}), "changes the population of 'home'"),
        ({"routes": [{"id": "r", "links": ["road"]}]}, "delete the routes"),
        ({"parameters": {"quota": 5, "people": 5, "t": 1}}, "give the parameter another name"),
        (
            {"locations": [{"id": "home", "population": "t", "utility": 0}], "links": []},
            "cannot use t",
        ),
    ],
)
def test_what_a_calendar_cannot_mean_gives_one_problem(changes, message):
    with pytest.raises(ScenarioError) as refusal:
        Scenario(**timed(**changes))
    [problem] = refusal.value.problems
    assert message in str(problem)


def test_periods_times_links_are_limited():
    links = [{"id": n, "from": "home", "to": "city", "cost": 1} for n in range(300)]
    with pytest.raises(ScenarioError, match=r"periods × \(links \+ locations\) is 3,020,000"):
        Scenario(**timed(links=links, **calendar(periods=10_000)))


def test_without_a_calendar_its_keys_are_refused_and_t_is_any_name():
    data = timed(time=None, **gate(per="period"), **event(period=2, foreseen=False))
    data["parameters"]["t"] = 1
    with pytest.raises(ScenarioError) as refusal:
        Scenario(**data)
    assert [each.field for each in refusal.value.problems] == [
        "duration",
        "per",
        "period",
        "foreseen",
    ]


def test_people_expect_what_is_foreseen_and_what_has_happened():
    events = [
        {"period": 2, "foreseen": True, "set": {"quota": math.inf}},
        {"date": "2030-03-31", "set": {"quota": 0}},
    ]
    scenario = Scenario(**timed(events=events))
    assert stretch_starts(scenario) == [1, 4]
    expected = {n: [v["quota"] for _, v in expected_parameters(scenario, n)] for n in (1, 4)}
    assert expected == {1: [50, *[math.inf] * 5], 4: [0, 0, 0]}


@pytest.mark.parametrize(
    ("unit", "second"),
    [
        ("day", "2032-02-01"),
        ("week", "2032-02-07"),
        ("month", "2032-02-29"),
        ("year", "2033-01-31"),
    ],
)
def test_each_day_belongs_to_the_period_that_last_started(unit, second):
    time = Time(periods=30, unit=unit, start=date(2032, 1, 31))
    assert str(time.date_of(2)) == second
    for period in range(2, 30):
        days = time.date_of(period) - timedelta(1), time.date_of(period)
        assert [time.period_of(Event(date=day, set={})) for day in days] == [period - 1, period]
