"""The example `balkans`: its data, its gates, and what its policies mean for people in Greece."""

import numpy as np
import pandas as pd
import pytest

import refugenet


@pytest.fixture(scope="module")
def scenario():
    return refugenet.load("balkans")


@pytest.fixture(scope="module")
def base(scenario):
    return by_week(scenario)


def by_week(scenario):
    return refugenet.solve(scenario).outcomes.pivot(index="period", columns="id", values="value")


def test_every_series_is_the_sum_of_its_days_in_the_workbook(scenario, shared):
    sheet = pd.read_excel(shared / "data/monthly/balkan-daily.xlsx", header=15, index_col="Date")
    days = sheet.loc[pd.date_range("2015-10-02", periods=182)]
    for name, weeks in scenario.series.items():
        counts = days[scenario.labels[name]].to_numpy(float)
        np.testing.assert_array_equal(weeks, counts.reshape(26, 7).sum(axis=1))


def test_whoever_arrived_is_in_greece_or_has_entered_north_macedonia(scenario, base):
    arrived = np.cumsum(scenario.series["arrivals"])
    assert arrived[-1] == 558_384
    assert list(base["in_greece"] + base["in_MKD"].cumsum()) == pytest.approx(arrived, abs=0.1)


def test_the_gates_let_through_what_was_announced(base):
    assert list(base.loc[3:, "in_HUN"]) == pytest.approx([0] * 24, abs=0.1)
    assert list(base.loc[22:, "in_MKD"]) == pytest.approx([7 * 580] * 2 + [0] * 3, abs=0.1)


def test_the_fence_changed_the_way_and_left_nobody_more_in_greece(scenario, base):
    unfenced = by_week(scenario.with_policy("no-fence"))
    assert unfenced["in_SVN"].sum() < 1 < base["in_SVN"].sum()
    assert unfenced.loc[26, "in_greece"] == pytest.approx(base.loc[26, "in_greece"], rel=0.01)


def test_an_open_route_leaves_only_the_newest_arrivals_in_greece(scenario, base):
    left = by_week(scenario.with_policy("route-open")).loc[26, "in_greece"]
    assert left == pytest.approx(scenario.series["arrivals"][-1], abs=1)
    assert base.loc[26, "in_greece"] > 10 * left


def test_austrias_cap_runs_down_the_route_and_leaves_people_behind_each_border(scenario, base):
    result = refugenet.solve(scenario.with_policy("chain-reaction"))
    assert result.events["period"].tolist() == [7, 8, 8, 9]
    left = result.locations.query("period == 26").groupby("id")["population"].sum()
    assert left[["croatia", "serbia", "macedonia"]].sum() == pytest.approx(37_100, abs=50)
    assert left["islands"] + left["mainland"] > 2 * base.loc[26, "in_greece"]
