from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import refugenet
from equilibrium.results.outcomes import naive_forecasts
from equilibrium.scenario import Scenario, ScenarioError, ScenarioWarning

ROUTE = Scenario(
    time={"periods": 6, "unit": "week", "start": "2030-03-04", "tail": 3},
    parameters={"crossings": 300, "toll": 12, "later": 100, "shut": 0},
    locations=[
        {"id": "island", "population": 3000, "utility": "2 - 0.001*p"},
        {"id": "north", "utility": "12 - 0.002*p"},
    ],
    links=[
        {"id": "border", "from": "island", "to": "north", "cost": "1 + 0.005*f"},
        {"id": "hills", "from": "island", "to": "north", "cost": "toll + 0.15*f"},
    ],
    gates=[
        {
            "id": "post",
            "links": ["border"],
            "limit": "(1 - shut)*crossings + shut*later",
            "per": "period",
        }
    ],
    events=[{"period": 5, "set": {"shut": 1}}],
    outcomes=[{"id": "crossed", "value": "f[border]"}, {"id": "climbed", "value": "f[hills]"}],
)
ONE_MOVE = Scenario(
    parameters={"pull": 100},
    locations=[
        {"id": "home", "population": 1000, "utility": 500},
        {"id": "city", "utility": "pull - 0.1*p"},
    ],
    links=[{"id": "road", "from": "home", "to": "city", "cost": "20 + 0.1*f"}],
    outcomes=[{"id": "moved", "value": "f[road]", "observed": 300}],
)


@cache
def truth():
    return refugenet.solve(ROUTE)


def counted(scenario=ROUTE, *, change=lambda counts: counts, **guesses):
    """Give a scenario its own outcomes as counts, and then hide parameters behind guesses."""
    result = truth() if scenario is ROUTE else refugenet.solve(scenario)
    series = {f"seen_{id}": change(x.tolist()) for id, x in result.outcomes.groupby("id")["value"]}
    outcomes = [each.to_dict() | {"observed": f"seen_{each.id}"} for each in scenario.outcomes]
    scenario = replace(scenario, series={**scenario.series, **series}, outcomes=outcomes)
    return scenario.with_parameters(**guesses)


def test_hidden_parameters_of_a_calendar_are_recovered_from_its_crossings():
    found = refugenet.calibrate(counted(crossings=5000, toll=30), fit="crossings,toll")
    assert found.parameters == pytest.approx({"crossings": 300, "toll": 12}, rel=1e-3)
    assert found.split == 4
    assert found.errors["test"] < 1e-3 < 0.5 < found.baselines["frozen"]
    [verdict] = found.findings
    assert verdict == "On the test weeks the fit, with an error of 0.000, beats every baseline."


def test_later_counts_are_scored_without_rescaling_and_never_fitted():
    doubled = counted(change=lambda x: [x[0], np.nan, *x[2:4], 2 * x[4], 2 * x[5]], toll=14)
    found = refugenet.calibrate(doubled, fit="toll")
    assert found.parameters == pytest.approx({"toll": 12}, rel=1e-3)
    assert found.errors == pytest.approx({"train": 0, "test": 0.5}, abs=1e-3)


def test_a_parameter_that_acts_only_after_training_keeps_its_guess_and_is_flagged():
    scenario = replace(counted(later=70), ranges={"later": [0, 200]})
    found = refugenet.calibrate(scenario, fit="later")
    assert found.parameters == {"later": 70}
    assert found.findings[1].startswith("The data do not pin down later: anything from 0 to 200")


def test_a_fit_stays_within_a_range_and_says_that_it_ends_at_the_edge():
    found = refugenet.calibrate(replace(ONE_MOVE, ranges={"pull": [0, 570]}), fit="pull")
    assert found.parameters == {"pull": 570}
    assert "the edge of its range" in found.notes[0]


def test_parameters_with_one_effect_are_flagged_by_their_labels():
    scenario = replace(
        ONE_MOVE,
        parameters={"pull": 100, "fare": 20},
        labels={"fare": "the bus fare"},
        links=[{"id": "road", "from": "home", "to": "city", "cost": "fare + 0.1*f"}],
    )
    found = refugenet.calibrate(scenario, fit="pull,fare")
    assert found.parameters["pull"] - found.parameters["fare"] == pytest.approx(560, abs=0.01)
    assert [each.split(":")[0] for each in found.findings[1:]] == [
        "The data do not pin down pull",
        "The data do not pin down the bus fare (fare)",
    ]


def test_without_a_calendar_an_outcome_is_fitted_to_its_number():
    found = refugenet.calibrate(ONE_MOVE, fit="pull")
    assert found.parameters == pytest.approx({"pull": 580}, abs=0.01)
    assert list(found.outcomes) == ["id", "observed", "predicted"]
    assert "untested" in found.findings[0]


def test_without_a_calendar_a_file_may_count_a_link_on_days_between_events():
    scenario = replace(
        ONE_MOVE,
        parameters={"pull": 100, "safety": 500},
        locations=[
            {"id": "home", "population": 1000, "utility": "safety"},
            ONE_MOVE.locations[1],
        ],
        events=[{"round": 8, "set": {"safety": 480}}],
    )
    counts = pd.DataFrame({"day": [0, 9], "link": "road", "flow": [300, 400]})
    found = refugenet.calibrate(scenario, observed=counts, fit="pull")
    assert found.outcomes["predicted"].tolist() == pytest.approx([300, 400], abs=0.1)
    assert found.baselines == {"frozen": 0.25, "proportional": None}


def test_a_daily_file_adds_up_crossings_and_takes_the_last_count_of_a_place():
    flows = truth().links.query("id == 'hills'")["flow"].to_numpy()
    people = truth().locations.query("id == 'north'")["population"].to_numpy()
    daily = pd.DataFrame(
        {
            "date": pd.date_range("2030-03-04", periods=42).astype(str),
            "hills": np.repeat(flows / 7, 7).round(4),
            "north": (np.repeat(people, 7) * np.tile(np.linspace(0.5, 1, 7), 6)).round(4),
        }
    ).drop(index=8)
    with pytest.warns(ScenarioWarning, match="'hills' lacks a day in period 2"):
        found = refugenet.calibrate(ROUTE, observed=daily, fit="toll")
    table = found.outcomes.pivot(index="period", columns="id", values="observed")
    assert table["north"].tolist() == pytest.approx(people, abs=0.01)
    assert table["hills"].tolist() == pytest.approx(
        [flows[0], np.nan, *flows[2:]], abs=0.01, nan_ok=True
    )


def test_the_naive_rules_pass_over_gaps():
    counts = np.array([[10, np.nan], [30, np.nan], [np.nan, np.nan], [99, 99]])
    naive = naive_forecasts(counts, np.array([100.0, 100, 700, 50]), 3)
    assert naive["frozen"][-1].tolist() == [30, 0]
    assert naive["proportional"][-1].tolist() == [10, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("period,border\n7,5", "line 2: the period must be a whole number from 1 to 6"),
        ("day,border\n1,5", "line 1: with .time., counts need a column period"),
        ("id,observed\nborder,5", "line 1: with .time., counts need a column period"),
        ("date,border\n2031-01-01,5", "no date is within the calendar"),
        ("period,boarder\n1,5", "did you mean 'border'"),
        ("period,border\n1,0\n6,5", "0 or missing up to period 4; raise `train`"),
    ],
)
def test_counts_that_do_not_suit_the_calendar_are_refused(tmp_path, text, cause):
    (tmp_path / "counts.csv").write_text(text)
    with pytest.raises(ScenarioError, match=cause):
        refugenet.calibrate(ROUTE, observed=tmp_path / "counts.csv", fit="toll")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ranges": {"pull": [100, 100]}}, "its range holds it at 100"),
        ({"outcomes": [{"id": "x", "value": "1/f[road]", "observed": 3}]}, "'x' is undefined"),
    ],
)
def test_what_cannot_be_fitted_is_refused(change, cause):
    with pytest.raises(ScenarioError, match=cause):
        refugenet.calibrate(replace(ONE_MOVE, **change), fit="pull")


def test_an_endless_limit_needs_a_first_guess_or_a_range():
    gates = [{"id": "post", "links": ["road"], "limit": "quota"}]
    scenario = replace(ONE_MOVE, parameters={"pull": 900, "quota": np.inf}, gates=gates)
    with pytest.raises(ScenarioError, match="quota is inf, from which no fit can start"):
        refugenet.calibrate(scenario, fit="quota")
    found = refugenet.calibrate(replace(scenario, ranges={"quota": [0, 5000]}), fit="quota")
    assert found.parameters == pytest.approx({"quota": 300})


def test_an_inflow_and_a_temperature_are_recovered_and_set_beside_the_inflow_rule():
    boats = [900, 1200, 700, 400, 800, 300]
    island = {"id": "island", "inflow": "surge*boats", "utility": "2 - 0.001*p"}
    scenario = replace(
        ROUTE,
        parameters={**ROUTE.parameters, "surge": 1.3, "noise": 4},
        temperature="noise",
        series={"boats": boats},
        locations=[island, ROUTE.locations[1]],
    )
    found = refugenet.calibrate(counted(scenario, surge=1, noise=9), fit="surge,noise")
    assert found.parameters == pytest.approx({"surge": 1.3, "noise": 4}, rel=1e-3)
    seen = found.outcomes.pivot(index="period", columns="id", values="observed").to_numpy()
    forecast = np.outer(boats[4:], seen[:4].sum(axis=0) / sum(boats[:4]))
    missed = np.abs(forecast - seen[4:]).sum() / seen[4:].sum()
    assert found.baselines["proportional"] == pytest.approx(missed)
