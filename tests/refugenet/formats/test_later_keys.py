"""The calendar, outcomes, ranges and counts in every form, beside files of the first release."""

import math
from dataclasses import replace
from datetime import date

import openpyxl
import pytest

from equilibrium.scenario import Scenario, ScenarioError, ScenarioWarning
from refugenet.formats.supernetwork import supernetwork
from refugenet.loading import load, read_scenario, write_scenario

# The scenario has every key at once, and so has a fitted count beside its calendar.
pytestmark = pytest.mark.filterwarnings("ignore:.*fitted without a calendar")


@pytest.fixture(scope="module")
def timed():
    return Scenario(
        name="s",
        about='Counts: "UNHCR".\n\n[time]\n',
        temperature=1.125,
        time={"periods": 9, "unit": "week", "start": date(2030, 3, 4), "tail": 0.5},
        parameters={"cap": math.inf, "pull": 2, "rate": 0.1},
        ranges={"pull": [1, 2, 4], "rate": [0, 0.5]},
        locations=[
            {"id": "home", "population": 100, "utility": 1},
            {"id": "5", "utility": "pull + t"},
        ],
        links=[{"id": "road", "from": "home", "to": "5", "cost": "1 + f", "duration": 2}],
        gates=[{"id": "g", "limit": "cap", "per": "period"}, {"id": "h", "limit": math.inf}],
        events=[
            {"date": date(2030, 4, 2), "foreseen": True, "set": {"cap": 5}},
            {"period": 7, "set": {"cap": math.inf}},
        ],
        outcomes=[{"id": "deaths", "label": "Deaths", "value": "rate*f[road]"}],
        counts=[{"host": "5", "class": "all", "count": 40, "parameter": "pull"}],
    )


@pytest.fixture
def folder(tmp_path, timed):
    write_scenario(timed, tmp_path / "s")
    return tmp_path / "s"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("form", ["s.toml", "s.xlsx", "s"])
def test_no_form_loses_any(tmp_path, timed, form):
    write_scenario(timed, tmp_path / form)
    assert read_scenario(tmp_path / form) == timed


def test_dates_are_a_forms_own_dates(tmp_path, timed):
    write_scenario(timed, tmp_path / "s.toml")
    write_scenario(timed, tmp_path / "s.xlsx")
    assert "\nstart = 2030-03-04\n" in (tmp_path / "s.toml").read_text()
    assert openpyxl.load_workbook(tmp_path / "s.xlsx")["events"]["B2"].is_date


@pytest.mark.parametrize(
    ("start", "event"), [("04.03.2030", "2.4.2030"), ("4 March 2030", "2030/04/02 00:00:00")]
)
def test_dates_that_a_spreadsheet_saved_again_are_read(folder, timed, start, event):
    edit(folder / "time.csv", "2030-03-04", start)
    edit(folder / "events.csv", "2030-04-02", event)
    assert read_scenario(folder) == timed


def test_one_date_may_show_the_order_of_all_and_else_none_is_guessed(folder):
    edit(folder / "time.csv", "2030-03-04", "3/4/2030")
    with pytest.raises(ScenarioError, match=r"time.csv, row 4: .*the day or the month first"):
        read_scenario(folder)
    edit(folder / "events.csv", "2030-04-02", "3/25/2030")
    assert read_scenario(folder).time.start == date(2030, 3, 4)


def test_the_calendar_may_be_written_across(folder, timed):
    (folder / "time.csv").write_text("Periods,unit,start,tail\n9,weeks,2030-03-04,0.5")
    assert read_scenario(folder) == timed


def test_a_parameter_that_is_set_is_no_longer_drawn(folder, timed):
    assert load(folder, PULL=3).ranges == load(timed, pull=3).ranges == {"rate": (0, 0.5)}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("counts.csv", b"origin,host,count\nSDN,TCD,5"),
        ("outcomes.csv", b"\0\1\2"),
        ("ranges.csv", b"mountain,height\nAtlas,4167"),
        ("time.csv", b"key,value\nwalking,3"),
        ("count.csv", b"a,b"),
    ],
)
def test_a_users_own_file_of_such_a_name_is_left_alone(tmp_path, sample, name, content):
    write_scenario(sample, tmp_path / "s")
    (tmp_path / "s" / name).write_bytes(content)
    write_scenario(sample, tmp_path / "s", overwrite=True)
    with pytest.warns(ScenarioWarning, match=f"{name}: is none of a scenario's tables"):
        assert read_scenario(tmp_path / "s") == sample
    assert (tmp_path / "s" / name).read_bytes() == content


def test_overwriting_a_folder_leaves_no_earlier_table_in_force(folder, sample):
    write_scenario(sample, folder, overwrite=True)
    assert read_scenario(folder) == sample


def test_a_duration_is_refused_in_a_folder_without_a_calendar(folder, timed):
    write_scenario(replace(timed, events=[], gates=[]), folder, overwrite=True)
    (folder / "time.csv").unlink()
    with pytest.raises(ScenarioError, match=r"row 2: link 'road', duration: .*add \[time\]"):
        read_scenario(folder)


def test_a_calendar_has_no_supernetwork(timed):
    with pytest.raises(ScenarioError, match=r"cannot show a scenario with \[time\]"):
        supernetwork(timed)
