"""Costs are flat wherever they can be, so that each answer follows from a few sums."""

import math

import pytest

from equilibrium.solvers import solve
from refugenet import ScenarioError, load
from tests.calendars import by_period, line


def link(name, start, end, cost, duration=0):
    return {"id": name, "from": start, "to": end, "cost": cost, "duration": duration}


def rows(table, *columns):
    return [tuple(row) for row in table[list(columns)].round(6).to_numpy().tolist()]


def test_a_surprise_strands_people_at_a_waypoint_until_the_border_opens_again():
    scenario = line(
        cost=5,
        haven=None,
        periods=5,
        parameters={"places": math.inf},
        locations=[{"id": "city", "utility": 40}],
        links=[link("crossing", "haven", "city", 5)],
        gates=[{"id": "border", "links": ["crossing"], "per": "period", "limit": "places"}],
        events=[{"period": 2, "set": {"places": 0}}, {"period": 4, "set": {"places": 600}}],
    )
    result = solve(scenario)
    assert rows(result.underway, "id", "period", "people") == [("road", 1, 1000)]
    stranded = [("haven", 2, 1000), ("haven", 3, 1000), ("haven", 4, 400)]
    assert rows(result.stranded, "id", "period", "people") == stranded
    assert by_period(result.gates, "border", "limit") == [math.inf, 0, 0, 600, 600]
    # A place in period 4 is worth a period in the city; a ban, all that is left less the crossing.
    assert by_period(result.gates, "border", "price")[1:] == pytest.approx([155, 115, 40, 0])
    journeys = [("home", "city", 1, 4, 600), ("home", "city", 1, 5, 400)]
    assert rows(result.journeys, "from", "to", "leaving", "arriving", "people") == journeys
    accounts = rows(result.origins, "movers", "stranded", "waiting", "underway", "payoff")
    assert accounts == [(1000, 1000, 2400, 1000, 0.6 * 80 + 0.4 * 40 - 10)]
    assert result.origins["lambda"][0] == pytest.approx(40 - 10 - 5 * 10)


def test_people_go_home_again_when_the_war_is_over():
    scenario = line(
        home="peace",
        haven=20,
        cost=5,
        periods=6,
        time={"tail": 3},
        parameters={"peace": 0},
        links=[link("back", "haven", "home", 5, 1)],
        events=[{"period": 5, "foreseen": True, "set": {"peace": 30}}],
    )
    result = solve(scenario)
    journeys = [("home", "haven", 1, 2, 1000), ("haven", "home", 4, 5, 1000)]
    assert rows(result.journeys, "from", "to", "leaving", "arriving", "people") == journeys
    assert by_period(result.locations, "home", "utility") == [0, 0, 0, 0, 30, 30]
    assert result.welfare == pytest.approx(1000 * (-5 + 2 * 20 - 5 + 30 + 4 * 30))
    assert result.movers == pytest.approx(1000)
    assert result.origins["waiting"][0] == pytest.approx(2 * 1000)
    assert result.notes == ()


def test_a_move_within_a_country_does_not_use_its_quota_again():
    scenario = line(
        cost=5,
        haven=30,
        duration=0,
        locations=[{"id": "capital", "country": "H", "utility": "14*t"}],
        links=[link("train", "haven", "capital", 1)],
        gates=[{"id": "quota", "destinations": ["H"], "limit": 300}],
    )
    result = solve(scenario)
    assert by_period(result.links, "train") == pytest.approx([0, 0, 300, 0])
    assert by_period(result.gates, "quota") == pytest.approx([300, 0, 0, 0])
    assert by_period(result.gates, "quota", "used") == pytest.approx([300] * 4)
    assert by_period(result.gates, "quota", "price") == pytest.approx([60 + 42 + 56 - 6 - 40] * 4)


def test_a_total_that_is_foreseen_to_rise_holds_at_each_level():
    gate = {"id": "quota", "destinations": ["haven"], "limit": "places"}
    events = [{"period": 3, "foreseen": True, "set": {"places": 500}}]
    scenario = line(
        cost=5, haven=30, duration=0, parameters={"places": 200}, gates=[gate], events=events
    )
    gates = solve(scenario).gates
    assert by_period(gates, "quota", "used") == pytest.approx([200, 200, 500, 500])
    assert by_period(gates, "quota", "price") == pytest.approx([75, 75, 35, 35])


@pytest.mark.parametrize("temperature", [0, 1])
def test_a_cut_below_the_count_expels_nobody_and_strands_those_on_their_way(temperature):
    scenario = line(
        cost=5,
        haven=300,
        parameters={"places": 1000},
        gates=[
            {"id": "boats", "links": ["road"], "per": "period", "limit": 100},
            {"id": "quota", "destinations": ["H"], "limit": "places"},
        ],
        events=[{"period": 3, "set": {"places": 50}}],
    )
    result = solve(scenario, temperature=temperature)
    assert result.converged
    assert by_period(result.locations, "haven", "population") == pytest.approx([0, 100, 100, 100])
    assert rows(result.stranded, "period", "people") == [(3, 100), (4, 100)]
    assert result.journeys["arriving"].isna().tolist() == [False, True]


def test_those_on_their_way_may_fill_a_quota_exactly():
    scenario = line(
        haven=300,
        duration=2,
        parameters={"n": 1},
        home="10*n",
        gates=[{"id": "quota", "destinations": ["H"], "limit": 100}],
        events=[{"period": 2, "set": {"n": 0}}],
    )
    result = solve(scenario)
    assert result.converged
    assert by_period(result.locations, "haven", "population") == pytest.approx([0, 0, 100, 100])
    assert result.stranded.empty


def test_negative_utilities_send_people_in_circles_and_the_result_says_so():
    scenario = line(
        home=-10, haven=-50, cost=1, periods=5, links=[link("back", "haven", "home", 1, 1)]
    )
    result = solve(scenario)
    assert result.welfare == pytest.approx(1000 * (-4 - 10))
    assert "People travel in circles" in result.notes[0]


def test_logit_refuses_a_circle_of_no_duration_by_name():
    scenario = line(duration=0, links=[link("back", "haven", "home", 1)])
    with pytest.raises(ScenarioError, match=r"'back' > 'road'|'road' > 'back'"):
        solve(scenario, temperature=5)


def test_links_that_different_classes_take_are_no_circle():
    scenario = line(
        classes=["a", "b"],
        people={"a": 100},
        periods=1,
        duration=0,
        cost={"a": 30},
        haven=40,
        links=[link("back", "haven", "home", {"b": 1})],
    )
    assert by_period(solve(scenario, temperature=5).links, "road") == pytest.approx([50])


def test_people_who_must_leave_and_cannot_arrive_in_time_are_refused():
    with pytest.raises(ScenarioError, match=r"must leave.*no route leads"):
        solve(line(home=None, duration=4))


def test_a_cost_without_a_value_is_named_with_its_period():
    with pytest.raises(ScenarioError, match="link 'road', cost: in period 3, is infinite"):
        solve(line(cost="1/(t - 3)^2"))


def test_announcing_the_closure_causes_a_rush_and_strands_nobody():
    announced = load("announced-closure")
    data = announced.to_dict()
    del data["events"][0]["foreseen"]
    warned, surprised = solve(announced), solve(type(announced).from_dict(data))
    assert by_period(warned.links, "aegean")[0] > 1.3 * by_period(surprised.links, "aegean")[0]
    assert warned.origins["stranded"].sum() == 0
    assert surprised.origins["stranded"].sum() > 1000


def test_nobody_who_has_crossed_vanishes_in_border_closes():
    stages = [solve(stage.scenario) for stage in load("border-closes").stages]
    for place in ("city", "overseas"):
        people = [each.locations.set_index("id")["population"][place].round() for each in stages]
        assert people == sorted(people)
