from datetime import date, timedelta

import pandas as pd
import pytest

from refugenet import ScenarioError
from refugenet.calibration import fitted

MONTHS = [date(2023 + n // 12, n % 12 + 1, 1) for n in range(15)]
CHAD, EGYPT = ("SDN", "TCD"), ("SDN", "EGY")
SPELLINGS = [
    *("%Y-%m", "%YM%m", "%b%Y", "%B %Y", "%b-%y", "%m/%Y", "%Y%m", "X%Y.%m", "%Y %b"),
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y-%m-28", "%d %b %Y"),
]


def counts(days=MONTHS, spelling="%Y-%m", header="month"):
    """Chad receives 100 more in each period, and Egypt always 30."""
    rows = [
        ("SDN", host, day.strftime(spelling), people)
        for n, day in enumerate(days, 1)
        for host, people in (("TCD", 100 * n), ("EGY", 30))
    ]
    return pd.DataFrame(rows, columns=["origin", "host", header, "people"])


def take(table, **choices):
    return fitted(table, **choices).taken


def without(table, host, *months):
    return table[~((table["host"] == host) & table["month"].isin(months))]


def apart_from_the_account(table):
    return fitted(table, periods=2).scenario.to_dict() | {"about": None}


def test_the_last_three_months_are_added_up_as_arrivals():
    taken = take(counts())
    assert taken.counts == {CHAD: 4200, EGYPT: 90}
    assert (taken.measure, taken.days) == ("arrivals", 365.25 / 4)
    assert taken.span == "January to March 2024"
    assert taken.earlier == {CHAD: [600, 1500, 2400, 3300], EGYPT: [90] * 4}
    assert taken.past[CHAD] == {day: 100 * n for n, day in enumerate(MONTHS, 1)}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_wide_or_long_in_any_spelling_gives_the_same_scenario(spelling):
    long = counts(spelling=spelling, header="time")
    wide = long.pivot_table(index=["origin", "host"], columns="time", values="people")
    expected = apart_from_the_account(counts())
    assert apart_from_the_account(long[::-1]) == apart_from_the_account(wide) == expected


@pytest.mark.parametrize("spelling", ["%B", "%b", "%m"])
def test_year_and_month_may_be_two_columns(spelling):
    table = counts(spelling=spelling).assign(Year=[day.year for day in MONTHS for _ in "ab"])
    assert apart_from_the_account(table) == apart_from_the_account(counts())


def test_totals_and_empty_months_of_a_sheet_change_nothing():
    expected = apart_from_the_account(counts())
    wide = counts().pivot_table(index=["origin", "host"], columns="month", values="people")
    spare = {"2022-12": None, "2024-04": None, "2023": 9000, "Total": 20_000}
    assert apart_from_the_account(wide.assign(**spare)) == expected
    long = counts(spelling="%b").assign(year=[day.year for day in MONTHS for _ in "ab"])
    across = long.pivot_table(index=["origin", "host", "year"], columns="month", values="people")
    assert apart_from_the_account(across.assign(Total=20_000)) == expected
    assert apart_from_the_account(pd.concat([long, long[:1].assign(month="Total")])) == expected


def test_dates_that_lost_their_format_in_a_spreadsheet_are_read():
    table = counts(MONTHS[-2:], header="date").assign(date=[45323, 45323, 45352, 45352])
    assert take(table).span == "February to March 2024"


def test_an_empty_cell_is_a_missing_row_in_a_rise_too():
    long = without(counts(), "EGY", "2023-12").rename(columns={"host": "route"})
    wide = long.pivot_table(index=["origin", "route"], columns="month", values="people")
    assert take(long, since=2023).counts == take(wide, since=2023).counts == {CHAD: 300, EGYPT: 30}


def test_a_week_may_be_named_by_its_last_day():
    table = counts([date(2024, 1, 7), date(2024, 1, 14)], "%Y-%m-%d", "Week ending")
    assert take(table).span == "1 to 14 January 2024"


@pytest.mark.parametrize(
    ("step", "spelling", "unit", "days"),
    [(7, "%Y-%m-%d", "week", 91), (7, "%G-W%V", "week", 91), (1, "%d/%m/%Y", "day", 20)],
)
def test_weeks_and_days_are_told_from_their_dates(step, spelling, unit, days):
    table = counts([date(2024, 1, 1) + timedelta(step * n) for n in range(20)], spelling, "date")
    taken = take(table)
    assert (taken.unit, taken.days, taken.counts[EGYPT]) == (unit, days, 30 * days / step)
    assert take(table, until="2024-01-15", last=1).counts[CHAD] == 100 * (14 // step + 1)


@pytest.mark.parametrize(
    ("choices", "chad", "span"),
    [
        ({"until": 2023}, 3300, "October to December 2023"),
        ({"until": 2024}, 4200, "January to March 2024"),
        ({"until": "2023M02"}, 300, "January to February 2023"),
        ({"until": date(2024, 1, 31), "last": 2}, 2500, "December 2023 to January 2024"),
        ({"year": 2023}, 7800, "January to December 2023"),
        ({"since": "2023-10"}, 500, "October 2023 to March 2024"),
        ({"since": 2023, "until": "2024-01"}, 100, "December 2023 to January 2024"),
    ],
)
def test_the_window_can_be_chosen(choices, chad, span):
    taken = take(counts(), **choices)
    assert (taken.counts[CHAD], taken.span) == (chad, span)


def test_nothing_after_until_is_read():
    table = counts().astype({"people": object})
    spoilt = table.assign(people=table["people"].where(table["month"] < "2024", "many"))
    assert fitted(spoilt, until=2023).scenario == fitted(table[:24], until=2023).scenario


def test_a_country_that_has_not_reported_is_scaled_up_or_named():
    late = without(counts(), "EGY", "2024-03")
    assert take(late).span == "December 2023 to February 2024"
    assert "The table runs to 2024-03" in take(late).notes[0]
    taken = take(late, until="2024-03")
    assert taken.counts[EGYPT] == 90
    assert date(2024, 3, 1) not in taken.past[EGYPT]
    assert any("30 people" in note and "Egypt (2 of 3)" in note for note in taken.notes)
    assert any("not in March 2024: Egypt" in n for n in take(late, until=2024, last=1).notes)
    assert EGYPT not in take(late, since=2023, until="2024-03").counts


def test_a_missing_row_is_nobody_if_the_host_reports_others_or_is_a_route():
    late = without(counts(), "EGY", "2024-03")
    other = pd.DataFrame([("SYR", "EGY", "2024-03", 5)], columns=late.columns)
    assert take(pd.concat([late, other]), origin="SDN").counts[EGYPT] == 60
    assert take(late.rename(columns={"host": "route"})).counts[EGYPT] == 60


def test_other_hosts_are_left_out_and_counted():
    taken = take(counts(), host="Chad")
    assert (taken.counts, taken.left_out) == ({CHAD: 4200}, {"in other hosts": 90})


def test_years_have_earlier_spans_and_a_fault_there_is_a_gap():
    table = counts([date(2015 + n, 1, 1) for n in range(7)], "%Y", "year").astype(str)
    assert take(table).measure == "residents"
    assert take(table, arrivals=True).earlier[CHAD] == [300, 400, 500, 600]
    assert take(table, arrivals=True, last=2, until=2020).earlier[CHAD] == [300, 700]
    rise = take(table, since=2019)
    assert (rise.days, rise.earlier[CHAD]) == (730.5, [200, 200])
    table.loc[6, "people"] = "many"
    assert take(table, arrivals=True).earlier[CHAD] == [500, 600]


@pytest.mark.parametrize(
    ("table", "choices", "cause"),
    [
        (counts(), {"until": "2025-01"}, "the months are 2023-01 to 2024-03"),
        (counts(), {"until": "soon"}, "`until`: expected a year, a month or a date"),
        (counts(), {"last": 16}, "at most 15"),
        (counts([date(2024, 1, n) for n in (1, 9, 20)], "%F", "date"), {}, "3 of its 20 days"),
        (counts(), {"last": 0}, "`last` must be"),
        (counts(), {"since": 2023, "last": 2}, "give one"),
        (counts(), {"host": "KEN"}, "no row is of 'KEN'; the hosts are 'EGY'"),
        (counts().replace("2023-05", "2023-13"), {}, "line 10: expected a month"),
        (counts().replace("2023-05", "2023"), {}, "mixes periods"),
        (counts(MONTHS[:3], "%d/%m/%Y", "date"), {}, "the day or the month first"),
        (counts(MONTHS[::12], "%Y", "year"), {"last": 2}, "same residents.*arrivals=True"),
        (
            counts().assign(origin=["SYR"] * 4 + ["SDN"] * 26),
            {"origin": "SYR"},
            "in January to March 2024.*try until='2023-02'",
        ),
    ],
)
def test_a_refusal_says_what_would_do(table, choices, cause):
    with pytest.raises(ScenarioError, match=cause):
        take(table, **choices)
