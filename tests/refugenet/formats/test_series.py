"""Filling a scenario's series from a dated table."""

import logging
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from refugenet import Scenario, ScenarioError, ScenarioWarning

START = date(2030, 3, 4)


def route(unit="week", periods=2, start=START, value="f[road]", **labels):
    return Scenario(
        time={"periods": periods, "unit": unit, "start": start},
        series={"boats": [1] * periods, "seen": [1] * periods},
        labels=labels,
        locations=[
            {"id": "island", "inflow": "boats", "utility": 1},
            {"id": "haven", "utility": 9},
        ],
        links=[{"id": "road", "from": "island", "to": "haven", "cost": 1}],
        outcomes=[{"id": "crossed", "value": value, "observed": "seen"}],
    )


def days(count=14):
    return [f"{START + timedelta(n)},{n + 1},10" for n in range(count)]


@pytest.fixture
def table(tmp_path):
    def write(rows, header="date,boats,seen"):
        (path := tmp_path / "daily.csv").write_text("\n".join([header, *rows]))
        return path

    return write


def test_days_are_added_up_in_any_order_and_the_rest_is_passed_over(table, caplog):
    rows = [
        ",people,people",
        "2030-03-03,unknown,1",
        *days(16)[::-1],
        "Total,136,160",
        "Source: invented",
    ]
    path = table(rows, "Arrivals by sea\nDay,ARRIVALS BY SEA,Seen")
    with caplog.at_level(logging.INFO):
        filled = route(boats="Arrivals by sea").with_series(path)
    assert filled.series == {"boats": (28, 77), "seen": (70, 70)}
    assert "rows within each week are added up" in caplog.text


@pytest.mark.parametrize("mark", ["N/A", "", "#N/A", "-"])
def test_a_day_without_a_number_makes_its_period_a_gap(table, mark):
    filled = route().with_series(table([*days(13), f"2030-03-17,14,{mark}"]))
    np.testing.assert_equal(dict(filled.series), {"boats": (28, 77), "seen": (70, np.nan)})


def test_a_missing_day_makes_a_gap_and_a_series_without_a_column_is_kept(table):
    filled = route().with_series(table(days(13), "date,other,seen"))
    np.testing.assert_equal(dict(filled.series), {"boats": (1, 1), "seen": (70, np.nan)})


@pytest.mark.parametrize(
    ("scenario", "header", "times"),
    [
        (route(), "date", ["2030-03-04", "2030-03-11"]),
        (route(), "week ending", ["10 March 2030", "17 March 2030"]),
        (route(), "week", [1, 2]),
        (route("period", start=None), "period", [1, 2]),
        (route("month", start="2030-02-01"), "month", ["2030-02", "2030-03"]),
        (route("month", start="2030-02-01"), "", ["2030-02-28", "2030-03-31"]),
    ],
)
def test_a_table_may_have_one_row_for_each_period(table, scenario, header, times):
    path = table([f"{times[0]},5", f"{times[1]},7.5"], f"{header},boats")
    assert scenario.with_series(path).series["boats"] == (5, 7.5)


@pytest.mark.parametrize("unit", ["day", "week", "month", "year"])
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_dataframe_gives_the_sums_that_pandas_does(unit, zone):
    index = pd.date_range("2024-01-01", "2025-12-31", tz=zone)
    frame = pd.DataFrame({"boats": np.random.default_rng(0).integers(0, 9000, len(index))}, index)
    due = frame["boats"].resample({"day": "D", "week": "W", "month": "MS", "year": "YS"}[unit])
    filled = route(unit, start="2024-01-01").with_series(frame)
    assert filled.series["boats"] == tuple(due.sum().iloc[:2])


def test_months_add_up_to_years():
    frame = pd.DataFrame({"boats": range(24)}, pd.period_range("2030-01", periods=24, freq="M"))
    assert route("year", start="2030-01-01").with_series(frame).series["boats"] == (66, 210)


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        (days(12), None, "'boats' has a gap in week 2: there is no row for 2030-03-16; a formula"),
        (["2030-03-04,N/A,1", *days()[1:]], None, r"week 1: line 2 \(2030-03-04\) has no number"),
        (["2030-03-04,many,1"], None, "line 2: 'boats' must be a number, not 'many'"),
        (["2030-03-04,1,-4"], None, "line 2: 'seen' must be from 0"),
        (["2030-03-04,1,200,7", *days()[1:]], None, "line 2: a cell has no header"),
        (["2030-03-04,-99,1", *days()[1:]], None, "daily.csv.*inflow.*in period 1"),
        (["soon,1,1"], None, "line 2: expected a date"),
        (
            ["2015-10-01,1,1"],
            None,
            "outside the calendar, .* 2030-03-04 to 2030-03-17",
        ),
        (["2030-03-06,1,1", "2030-03-13,1,1"], None, "line 2: the rows are a week apart"),
        (days(), "date,a,b", r"the label of a series \('boats', 'seen'\)"),
        (days(), "date,boats,Boats", "'boats', 'Boats' all match"),
        (["1,2"], "boats,seen", "expected a column of dates"),
        ([], None, "no rows"),
    ],
)
def test_a_fault_is_named_with_its_place(table, rows, header, message):
    with pytest.raises(ScenarioError, match=message):
        route().with_series(table(rows, header or "date,boats,seen"))


def test_dates_need_a_calendar_with_a_start(table):
    with pytest.raises(ScenarioError, match="the table has dates, but the calendar has none"):
        route(start=None).with_series(table(days()))


def test_rows_of_one_day_are_added_up_with_a_warning(table):
    with pytest.warns(ScenarioWarning, match="2030-03-04 has several rows.*lines 2, 16"):
        assert route().with_series(table([*days(), days()[0]])).series["boats"] == (29, 77)


def test_adding_up_the_people_at_a_place_gets_a_warning(table):
    with pytest.warns(ScenarioWarning, match="counts the people at a place"):
        route(value="p[haven]").with_series(table(days()))


def test_decimals_that_could_be_thousands_get_a_warning(table):
    with pytest.warns(ScenarioWarning, match="line 2: '1.200' is read as 1.2"):
        route().with_series(table(["1,1.200,0.5", "2,900,1.500"], "week,boats,seen"))


def test_a_workbooks_own_mark_of_no_value_is_a_gap(tmp_path):
    frame = pd.DataFrame({"week": [1, 2], "seen": [4, "#N/A"]})
    frame.to_excel(path := tmp_path / "weeks.xlsx", index=False)
    np.testing.assert_equal(route().with_series(path).series["seen"], (4, np.nan))


def test_counts_that_are_all_gaps_get_a_warning(table):
    with pytest.warns(ScenarioWarning, match="leaves nothing for the series 'seen'"):
        assert np.isnan(route().with_series(table(days(3), "date,other,seen")).series["seen"]).all()


def test_a_misspelt_heading_gets_a_warning(table):
    with pytest.warns(ScenarioWarning, match="no column matches 'boats', and the column 'boat'"):
        route().with_series(table(days(), "date,boat,seen"))


def test_unhcrs_workbook_is_read_as_it_is(shared):
    labels = {"boats": "Arrivals to Greek Islands", "seen": "Arrivals to Slovenia"}
    scenario = route(periods=26, start="2015-10-02", **labels)
    series = scenario.with_series(shared / "data/monthly/balkan-daily.xlsx").series
    assert sum(series["boats"]) == 558_384
    assert np.flatnonzero(np.isnan(series["seen"])).tolist() == [0, 1]
