from datetime import date

import pytest

from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.formats.observations import read_observations

EXPECTED = {"North": {0: 1200, 14: 1500}, "Süd": {0: 30, 14: 45}}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        found = read_observations(tmp_path / "counts.csv", ["North", "Süd"])
        series = {camp: each.combined() for camp, each in found.counts.items()}
        return {camp: dict(zip(*each, strict=True)) for camp, each in series.items()}, found.start

    return read


@pytest.mark.parametrize(
    "text",
    [
        "day,camp,observed\n0,North,1200\n0,Süd,30\n14,North,1500\n14,Süd,45\n",
        'Count,Location,Day\n"1,500",north,14\n45,SÜD,14\n"1,200",north,0\n30,SÜD,0\n',
        "day,camp,observed,predicted\n0,North,1200,1\n0,Süd,30,1\n14,North,1500,1\n14,Süd,45,1\n",
        "\ufeffday;North;Süd\r\n0;1200;30\r\n\r\n14;1 500;45\r\n",
        "Counts by camp\n\nday,North,Süd\n0,1200,30\n14,1500,45\n",
    ],
)
def test_counts_may_be_long_or_wide_and_saved_in_many_ways(read, text):
    assert read(text) == (EXPECTED, None)


@pytest.mark.parametrize("dates", [("2020-03-01", "2020-03-15"), ("01.03.2020", "15.03.2020")])
def test_dates_count_from_the_first(read, dates):
    text = "date,North,Süd\n{},1200,30\n{},1500,45\n".format(*dates)
    assert read(text) == (EXPECTED, date(2020, 3, 1))


def test_counts_without_days_are_of_day_0(read):
    assert read("camp,observed\nNorth,5\n") == ({"North": {0: 5}}, None)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("day,camp,observed\n0,North,5\n1,North,\n", "line 3: 'North' has no count"),
        ("day,camp,observed,source\n0,North,5,survey\n", "line 1: the column 'source' is not read"),
    ],
)
def test_what_is_not_read_is_named(read, text, warning):
    with pytest.warns(ScenarioWarning, match=f"counts.csv, {warning}"):
        assert read(text) == ({"North": {0: 5}}, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,North,5\n", ": expected a header"),
        ("day,camp,observed\n0,Nort,5\n", ", line 2: .*did you mean 'North'"),
        ("day,camp,observed\n0,North,5\n0,North,6\n", ", line 3: 'North' already has another"),
        ("day,camp,observed\n0,North,5\n0,North,5\n", ", line 3: 'North' already has another"),
        ("day,camp,observed\n0.5,North,5\n", ", line 2: the day must be a whole number"),
        ("day,camp,observed\n0,North,-5\n", ", line 2: the count must be"),
        ("day,camp,observed\n0,North,1,200\n", ", line 2: a cell has no header"),
        ("date,camp,observed\n43831,North,5\n", ", line 2: expected a date"),
        ("day,North,Remarks\n0,5,none\n", ", line 1: unknown place to settle 'Remarks'"),
        ("day,camp,observed\n0,North,0\n", ": has no count above 0"),
    ],
)
def test_bad_counts_are_refused_with_their_place_and_cause(read, text, cause):
    with pytest.raises(ScenarioError, match=f"counts.csv{cause}"):
        read(text)


def test_a_camp_with_a_number_for_its_id_is_found_however_that_was_saved(tmp_path):
    (tmp_path / "counts.csv").write_text("day,camp,observed\n0,5.0,10\n0,6E+00,20\n")
    assert list(read_observations(tmp_path / "counts.csv", ["5", "6"]).counts) == ["5", "6"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",12", "line 3.*names no place.*totals or units"),
        ("Total,12", "line 3.*names no place.*totals or units"),
        ("North,7", "already has another count; keep"),
    ],
)
def test_a_row_that_is_no_new_count_is_refused_for_what_it_is(tmp_path, row, cause):
    path = tmp_path / "counts.csv"
    path.write_text(f"camp,observed\nNorth,5\n{row}\n")
    with pytest.raises(ScenarioError, match=cause):
        read_observations(path, ["North"])
