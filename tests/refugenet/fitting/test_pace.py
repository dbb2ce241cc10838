from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import refugenet
from equilibrium.errors import ScenarioError, ScenarioWarning
from refugenet import Scenario, Time, fit, load, solve

COUNTS = {"EGY": 400_000, "TCD": 250_000, "LBY": 90_000, "UGA": 700}
TABLE = pd.DataFrame({"year": 2024, "origin": "SDN", "host": [*COUNTS], "count": COUNTS.values()})
SHARES = pd.Series(COUNTS) / sum(COUNTS.values())


def weekly(table=TABLE, periods=6, **given):
    return fit(table, arrivals=True, periods=periods, start="2025-01-06", **given)


def with_event(scenario, date, **values):
    return Scenario.from_dict(scenario.to_dict() | {"events": [{"date": date, "set": values}]})


def arrivals(result):
    return result.locations.pivot_table("arrivals", "period", "id", aggfunc="sum")


@pytest.mark.parametrize(
    ("unit", "days"), [(None, 7), ("day", 1), ("Months", 365.25 / 12), ("year", 365.25)]
)
def test_people_go_on_leaving_at_the_counted_pace(unit, days):
    scenario = weekly(periods=3, unit=unit)
    rate, result = sum(COUNTS.values()) * days / 365.25, solve(scenario)
    assert scenario.parameters["rate_SDN"] == pytest.approx(rate)
    assert result.movers == pytest.approx(3 * rate)
    assert np.allclose(arrivals(result)[[*COUNTS]], rate * SHARES)


@pytest.mark.parametrize("diverted", [0.01, 0.5, 1])
@pytest.mark.parametrize("cap", [0, 3000])
def test_arrivals_under_a_dated_cap_match_the_closed_form(cap, diverted):
    rate = 25_000
    scenario = weekly().with_parameters(rate_SDN=rate, diverted=diverted)
    found = arrivals(solve(with_event(scenario, "2025-01-20", cap_EGY=cap)))[[*COUNTS]]
    usual = rate * SHARES
    capped = usual * (1 - diverted * cap / rate) / (1 - diverted * usual["EGY"] / rate)
    capped["EGY"] = cap
    assert (found.loc[:2] - usual).abs().max(axis=None) < 1e-3
    assert (found.loc[3:] - capped).abs().max(axis=None) < 1e-3


@pytest.mark.parametrize(
    ("n_origins", "column", "hosts"),
    [
        (1, "host", ["EGY", "TCD"]),
        (3, "host", ["EGY", "TCD"]),
        (6, "host", ["EGY", "TCD"]),
        (2, "camp", ["Adré, [old]", "Wadi Halfa"]),
    ],
)
def test_each_crowded_period_is_the_single_decision_in_small(n_origins, column, hosts):
    origins = ["SDN", "ERI", "SOM", "ETH", "SSD", "YEM"][:n_origins]
    table = pd.MultiIndex.from_product([origins, hosts], names=["origin", column]).to_frame(False)
    table = table.assign(year=2024, count=np.random.default_rng(0).integers(1e3, 9e3, len(table)))
    once, paced = fit(table), weekly(table, periods=2)
    cap, share = next(g.id for g in once.gates if g.destinations == (hosts[0],)), 7 / 365.25
    whole = solve(once.with_parameters(crowding=2, **{cap: 500})).locations
    found = arrivals(solve(paced.with_parameters(crowding=2, **{cap: 500 * share})))
    expected = whole.groupby("id")["population"].sum()[hosts] * share
    assert expected[hosts[0]] == pytest.approx(500 * share)
    assert (found[hosts] - expected).abs().max(axis=None) < 1e-3


def test_logit_agents_validate_at_the_real_head_count():
    assert refugenet.validate(with_event(weekly(periods=4), "2025-01-20", cap_EGY=2000)).passed


def test_a_date_on_a_fit_without_a_calendar_asks_for_a_new_fit():
    with pytest.raises(ScenarioError, match="needs a calendar; fit the counts again"):
        load("sudan").with_policy("cap_EGY=0@2025-02-10")


def test_the_weekly_example_has_the_pace_of_the_yearly_one():
    year, weeks = solve(load("sudan")), solve(load("sudan-weekly"))
    expected = year.locations.set_index("id")["population"].drop("home-SDN") * 7 / 365.25
    assert (arrivals(weeks)[expected.index] - expected).abs().max(axis=None) < 1e-3


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"periods": 4}, "may be of residents. Add arrivals=True.*since=2023"),
        ({"unit": "week"}, "`unit` goes with `periods`"),
        ({"start": "2025-01-06"}, "`start` goes with `periods`"),
        ({"periods": 0}, "`periods`: expected a whole number"),
        ({"periods": 4, "unit": "fortnight"}, "`unit` must be day, week, month or year"),
        ({"periods": 4, "start": "6/1/25"}, "`start`: expected a date with the year first"),
        ({"periods": 4, "scenario": "transit"}, "leave out `scenario`"),
    ],
)
def test_a_bad_calendar_is_refused_with_what_would_do(given, message):
    with pytest.raises(ScenarioError, match=message):
        fit(TABLE, **given)


def test_residents_have_no_pace():
    names = {"origin": "Country of origin", "host": "Country of asylum", "count": "Refugees"}
    with pytest.raises(ScenarioError, match=r"are of residents.*since=2023"):
        fit(TABLE.rename(columns=names), periods=4)


def test_a_fit_that_is_later_given_a_calendar_is_warned_of(tmp_path):
    late = replace(fit(TABLE), time=Time(periods=9, unit="month"))
    refugenet.write_scenario(late, tmp_path / "late.toml")
    with pytest.warns(ScenarioWarning, match="no longer holds.*--periods 9 --unit month"):
        load(tmp_path / "late.toml")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["plan.toml", "plan.xlsx", "tables"])
def test_a_fitted_calendar_reads_back_whole_and_without_a_warning(tmp_path, name):
    scenario = weekly()
    refugenet.write_scenario(scenario, tmp_path / name)
    back = load(tmp_path / name)
    assert back.parameters == pytest.approx(scenario.parameters)
    assert (back.time, back.links, back.labels) == (scenario.time, scenario.links, scenario.labels)
