"""People who keep arriving, and places where they stay for good."""

import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.tables import traffics_of
from equilibrium.solvers import solve
from refugenet import Result, Scenario, ScenarioError
from tests.calendars import by_period, line, random_calendar

PERIODS = 5


def with_inflow(seed, *, foreseen=False, plain=False):
    """A random calendar with two inflows, and a closure in period 3.

    If `plain`, no gate counts journeys or homes, no place is final and no event changes an inflow.
    """
    rng = np.random.default_rng(seed)
    data = random_calendar(seed, places=5, periods=PERIODS).to_dict()
    data["series"] = {"boats": (rng.uniform(50, 400, PERIODS) * [1, 1, 1, 0, 1]).tolist()}
    data["parameters"] |= {"surge": 1, "border": 150}
    first, second, third = data["locations"][:3]
    first |= {"inflow": {"a": "surge*boats", "b": "0.5*boats"}, "through": True}
    second |= {"inflow": {"b": "20.3*t"}, "population": {"a": 50}, "through": True}
    border = {"id": "border", "links": ["p1-p2"], "per": "period", "limit": "border"}
    data["gates"] = [*data.get("gates", []), border]
    changes = {"border": 0} if plain else {"border": 0, "surge": 2.5}
    data["events"].append({"period": 3, "foreseen": foreseen, "set": changes})
    if plain:
        data["gates"] = [g for g in data["gates"] if "links" in g and "origins" not in g]
    else:
        third["final"] = second["final"] = True
    return Scenario.from_dict(data)


def waypoint_form(scenario):
    """The same people, each period's at a waypoint with a free link that takes until then."""
    data, boats = scenario.to_dict(), scenario.series["boats"]
    for place in data["locations"][:2]:
        del place["inflow"]
    for t, people in enumerate(boats, 1):
        for home, inflow in {"p0": {"a": people, "b": people / 2}, "p1": {"b": 20.3 * t}}.items():
            name = f"to {home} in {t}"
            data["locations"].append({"id": name, "population": inflow})
            link = {"id": name, "from": name, "to": home, "cost": 0, "duration": t - 1}
            data["links"].append(link)
    return Scenario.from_dict(data)


@pytest.mark.parametrize("foreseen", [True, False])
@pytest.mark.parametrize(("seed", "temperature"), [(4, 0), (1, 0), (2, 6), (3, 6)])
def test_an_inflow_gives_the_flows_of_a_waypoint_for_each_period(seed, temperature, foreseen):
    scenario = with_inflow(seed, foreseen=foreseen, plain=True)
    ours, theirs = (solve(s, temperature=temperature) for s in (scenario, waypoint_form(scenario)))
    assert ours.converged
    assert ours.links["flow"].sum() > 100
    for table, column in (("links", "flow"), ("locations", "population"), ("gates", "flow")):
        a, b = (getattr(r, table).groupby(["id", "period"])[column].sum() for r in (ours, theirs))
        assert (a - b[a.index]).abs().max() < 0.02


@pytest.fixture(scope="module", params=range(4))
def result(request):
    return solve(with_inflow(10 + request.param), temperature=6 * (request.param % 2))


def test_everyone_who_has_appeared_is_somewhere_in_every_period(result):
    assert result.converged
    scenario, t = result.scenario, np.arange(1, PERIODS + 1)
    due = np.array(scenario.series["boats"]) * (np.where(t >= 3, 2.5, 1) + 0.5) + 20.3 * t
    at_start = sum(sum((place.population or {}).values()) for place in scenario.locations)
    present = result.locations.rename(columns={"population": "people"})
    everyone = pd.concat([present, result.underway, result.stranded])
    assert everyone.groupby("period")["people"].sum().tolist() == pytest.approx(
        at_start + due.cumsum()
    )
    assert present.groupby("period")["inflow"].sum().tolist() == pytest.approx(due)
    assert result.origins["people"].sum() == pytest.approx(at_start + due.sum())


def test_a_surprise_in_the_inflow_changes_nothing_before_it(result):
    unaware = replace(result.scenario, events=result.scenario.events[:-1])
    other = solve(unaware, temperature=result.temperature or 0)
    for name in ("links", "locations", "gates", "underway"):
        before = [getattr(each, name).query("period < 3") for each in (result, other)]
        # Only hindsight tells who was waiting to leave.
        pd.testing.assert_frame_equal(
            *(t.drop(columns="waiting", errors="ignore").reset_index(drop=True) for t in before)
        )


def test_arrivals_are_the_journeys_that_end_at_a_place(result):
    ended = result.journeys.groupby(["to", "class", "arriving"])["people"].sum()
    stated = result.locations.set_index(["id", "class", "period"])["arrivals"]
    assert stated.sum() > 100
    assert stated.tolist() == pytest.approx([ended.get(key, 0) for key in stated.index], abs=1e-3)


def test_a_stored_result_gives_back_its_equilibrium(result):
    stored = Result.from_dict(json.loads(json.dumps(result.to_dict())), result.scenario)
    assert all(each.meets(1e-7) for each in traffics_of(stored))


@pytest.mark.parametrize("seed", range(20))
def test_whole_people_keep_within_one_of_the_running_total(seed):
    rng = np.random.default_rng(seed)
    people, boats = rng.uniform(0, 3), rng.uniform(0, 2, 30)
    home = {"id": "home", "population": people, "inflow": "boats", "utility": 1}
    scenario = Scenario(time={"periods": 30}, series={"boats": boats.tolist()}, locations=[home])
    whole = np.floor(people) + seed % 2
    inflow = Calendar(scenario, np.array([whole])).inflow(1)[:, 0]
    assert (inflow == inflow.round().clip(0)).all()
    assert np.abs(inflow.cumsum() - boats.cumsum()).max() < 1
    assert np.abs(whole + inflow.cumsum() - people - boats.cumsum()).max() < 1


def camp(**keys):
    """A hundred appear in each period at a camp, from which a gate lets 60 go on to a city."""
    return Scenario(
        time={"periods": 3},
        parameters={"boats": 100, "places": 60} | keys.pop("parameters", {}),
        events=keys.pop("events", []),
        locations=[{"id": "camp", "inflow": "boats", **keys}, {"id": "city", "utility": 30}],
        links=[{"id": "road", "from": "camp", "to": "city", "cost": 5}],
        gates=[{"id": "border", "links": ["road"], "per": "period", "limit": "places"}],
    )


def test_whoever_stays_at_a_final_place_cannot_take_a_later_opening():
    opening = [{"period": 3, "set": {"places": 500}}]
    bound, free = (solve(camp(utility=10, final=f, events=opening)) for f in (True, False))
    assert by_period(free.links, "road") == pytest.approx([60, 60, 180])
    assert by_period(free.locations, "camp", "waiting") == pytest.approx([40, 80, 0])
    assert by_period(bound.links, "road") == pytest.approx([60, 60, 100])
    assert by_period(bound.locations, "camp", "population") == pytest.approx([40, 80, 80])
    assert by_period(bound.locations, "city", "arrivals") == pytest.approx([60, 60, 100])
    # A place is worth 20 for each period that is left, less the road.
    assert by_period(bound.gates, "border", "price") == pytest.approx([55, 35, 0])
    # Each person's payoff counts from the period in which they appear.
    assert bound.welfare == pytest.approx(60 * 85 + 40 * 30 + 60 * 55 + 40 * 20 + 100 * 25)
    assert bound.origins["lambda"][0] == pytest.approx(15 / 3)


def test_people_pass_through_a_final_place_but_do_not_wait_there():
    def crossings(final):
        scenario = line(
            cost=5,
            haven=20,
            duration=0,
            periods=3,
            locations=[{"id": "city", "utility": 40}],
            links=[{"id": "on", "from": "haven", "to": "city", "cost": 5}],
            gates=[{"id": "border", "links": ["on"], "per": "period", "limit": 400}],
        ).to_dict()
        scenario["locations"][1]["final"] = final
        return by_period(solve(Scenario.from_dict(scenario)).links, "road")

    # Leaving home in period 2 gives 10 + 80 - 10, and settling in the haven at once 60 - 5. That
    # beats the 20 + 40 - 10 of leaving in period 3.
    assert crossings(True) == pytest.approx([600, 400, 0])
    assert crossings(False) == pytest.approx([1000, 0, 0])


def test_an_inflow_with_no_way_out_is_refused_by_name_with_the_remedy():
    with pytest.raises(ScenarioError, match=r"camp.*period \d.*'border'.*give it a utility") as e:
        solve(camp())
    assert len(e.value.problems) == 1


@pytest.mark.parametrize("temperature", [0, 0.5])
def test_a_surprise_strands_newcomers_at_a_waypoint_and_binds_nobody(temperature):
    events = [{"period": 2, "set": {"places": 30}}, {"period": 3, "set": {"places": math.inf}}]
    scenario = camp(final=True, parameters={"places": 100}, events=events)
    result = solve(scenario, temperature=temperature)
    assert by_period(result.links, "road") == pytest.approx([100, 30, 170])
    assert by_period(result.stranded, "camp", "people")[0] == pytest.approx(70)
    assert by_period(result.locations, "camp", "inflow") == [100, 100, 100]


@pytest.mark.parametrize("temperature", [0, 0.5])
@pytest.mark.parametrize(("before", "after"), [(0, 50), (50, 0)])
def test_a_surprise_may_start_an_inflow_or_end_it(before, after, temperature):
    events = [{"period": 2, "set": {"boats": after}}]
    scenario = camp(utility=10, parameters={"boats": before}, events=events)
    result = solve(scenario, temperature=temperature)
    assert result.converged
    assert by_period(result.links, "road") == pytest.approx([before, after, after], abs=1e-6)
    assert all(each.meets(1e-7) for each in traffics_of(result))


def test_people_plan_for_an_inflow_that_never_comes():
    home = {"id": "home", "population": 100, "utility": 10}
    data = camp(utility=0, events=[{"period": 2, "set": {"boats": 0}}]).to_dict()
    data["locations"][0]["inflow"] = "boats*(t - 1)"
    data["locations"][1] |= {"utility": "30 - 0.1*p", "final": True}
    data["locations"].append(home)
    data["links"].append({"id": "path", "from": "home", "to": "city", "cost": 25})
    result = solve(Scenario.from_dict(data))
    # They expect 60 and then 120 others in the city, so 3 × (20 - 0.1 f) - 18 = 25.
    assert by_period(result.links, "path")[0] == pytest.approx(170 / 3)
    assert result.origins["people"].tolist() == [0, 100]
    assert math.isfinite(result.welfare)
