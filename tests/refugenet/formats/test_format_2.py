"""Inflows, series, labels and policies in every form, beside a user's tables of the same names."""

import math
import pickle
from dataclasses import replace
from datetime import date

import networkx as nx
import openpyxl
import pytest

from equilibrium.scenario import Scenario, ScenarioError, ScenarioWarning
from refugenet.formats.graph import from_networkx
from refugenet.loading import read_scenario, write_scenario


@pytest.fixture(scope="module")
def crisis():
    closes = {"date": date(2030, 3, 18), "set": {"cap": 0}, "label": "=closed, at last"}
    return Scenario(
        name="s",
        classes=["families", "singles"],
        temperature="noise",
        time={"periods": 4, "unit": "week", "start": date(2030, 3, 4)},
        parameters={"cap": 500, "noise": 1.5},
        series={"boats": [900, 1200.5, 700, 400], "seen": [850, 1100, math.nan, 500]},
        labels={"boats": "Arrivals by sea", "cap": "people let through"},
        locations=[
            {"id": "island", "inflow": {"families": "0.6*boats", "singles": 40}, "utility": 2},
            {"id": "city", "population": {"singles": 9}, "utility": "9 - p/1000", "final": True},
        ],
        links=[{"id": "border", "from": "island", "to": "city", "cost": 1, "label": "the bridge"}],
        gates=[{"id": "g", "limit": "cap", "per": "period", "label": "the checkpoint"}],
        events=[{"id": "cut", "period": 2, "set": {"cap": 300}}],
        outcomes=[{"id": "crossed", "value": "f[border]", "observed": "seen"}],
        policies=[
            {"id": "open", "set": {"cap": math.inf}, "without": ["cut"]},
            {"id": "5", "label": "it closes", "events": [{"period": 4, "set": {}}, closes]},
        ],
    )


@pytest.fixture
def folder(tmp_path, crisis):
    write_scenario(crisis, tmp_path / "s")
    return tmp_path / "s"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("form", ["s.toml", "s.xlsx", "s"])
def test_no_form_loses_any(tmp_path, crisis, form):
    write_scenario(crisis, tmp_path / form)
    assert read_scenario(tmp_path / form) == crisis


def test_a_gap_equals_a_gap_after_pickling(crisis):
    assert pickle.loads(pickle.dumps(crisis)) == crisis


@pytest.mark.parametrize("form", ["s.toml", "s.xlsx", "s"])
def test_policies_and_observed_numbers_need_no_calendar(tmp_path, sample, form):
    scenario = replace(
        sample,
        outcomes=[{"id": "o", "value": "f[7]", "observed": 1.234}],
        policies=[{"id": "p", "events": [{"round": 3, "set": {"quota": 0}}]}],
    )
    write_scenario(scenario, tmp_path / form)
    assert read_scenario(tmp_path / form) == scenario


def test_a_long_series_is_written_in_full_lines(tmp_path, crisis):
    series = dict.fromkeys(crisis.series, tuple(1e-7 * day for day in range(182)))
    long = replace(crisis, time={"periods": 182}, series=series, policies=[])
    write_scenario(long, tmp_path / "s.toml")
    assert len((tmp_path / "s.toml").read_text().splitlines()) < 182
    assert read_scenario(tmp_path / "s.toml") == long


def test_the_mark_is_written_only_where_it_is_needed(tmp_path, sample):
    labelled = [link.model_copy(update={"label": "road"}) for link in sample.links]
    for version, scenario in ((1, sample), (2, replace(sample, links=labelled))):
        write_scenario(scenario, folder := tmp_path / str(version))
        assert f"format,{version}\n" in (folder / "scenario.csv").read_text()
        assert ("label" in (folder / "links.csv").read_text()) == (version == 2)


@pytest.mark.parametrize("content", [b"\0\1\2", b"period,x\n1,5"])
@pytest.mark.parametrize("name", ["series", "labels", "Policies"])
def test_without_the_mark_such_a_table_is_the_users_own(tmp_path, sample, name, content):
    write_scenario(sample, tmp_path / "s")
    (tmp_path / "s" / f"{name}.csv").write_bytes(content)
    write_scenario(sample, tmp_path / "s", overwrite=True)
    with pytest.warns(ScenarioWarning, match=f"{name}.csv: is not read.*format = 2"):
        assert read_scenario(tmp_path / "s") == sample
    assert (tmp_path / "s" / f"{name}.csv").read_bytes() == content


def test_without_the_mark_such_a_column_is_the_users_own(tmp_path):
    (tmp_path / "locations.csv").write_text(
        "id,population,utility,Final,inflow 2019\nhome,5,1,draft,many"
    )
    with pytest.warns(ScenarioWarning, match="Final.*inflow 2019.* in locations.*format = 2"):
        scenario = read_scenario(tmp_path)
    assert scenario.classes == ("all",)
    assert scenario.locations[0].to_dict() == {"id": "home", "population": 5, "utility": 1}


def test_overwriting_leaves_no_earlier_table_in_force(folder, crisis, sample):
    for scenario in (replace(crisis, policies=[], labels={}), sample):
        write_scenario(scenario, folder, overwrite=True)
        assert read_scenario(folder) == scenario


def test_overwriting_does_not_take_over_a_users_own_table(tmp_path, sample):
    write_scenario(sample, tmp_path / "s")
    (tmp_path / "s" / "series.csv").write_text("my,own\n1,2")
    with pytest.raises(ScenarioError, match="csv: would be read as the scenario's series"):
        write_scenario(replace(sample, labels={"rate": "r"}), tmp_path / "s", overwrite=True)
    assert (tmp_path / "s" / "series.csv").read_text() == "my,own\n1,2"


def test_series_may_be_dated_in_any_order_and_headed_by_labels(folder, crisis):
    (folder / "series.csv").write_text(
        "Weekly counts\nDate;arrivals by sea;SEEN;Source\n25/03/2030;400;500;UNHCR\n"
        "04/03/2030;900;850\n13/03/2030;1.200,5;1.100\n18/03/2030;700;N/A\n"
    )
    with pytest.warns(ScenarioWarning, match="Source.* in series"):
        assert read_scenario(folder) == crisis


def test_a_spreadsheets_own_sign_for_no_value_is_a_gap(tmp_path, crisis):
    write_scenario(crisis, tmp_path / "s.xlsx")
    book = openpyxl.load_workbook(tmp_path / "s.xlsx")
    book["series"]["C4"] = "#N/A"
    book.save(tmp_path / "s.xlsx")
    assert read_scenario(tmp_path / "s.xlsx") == crisis


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("series", "3,700,\n", "", "series.csv, row 1: .*3 of the 4 periods.* 3, from 2030-03-18"),
        ("series", "3,700", "2,700", "series.csv, row 4: .*row 3 is of period 2 too"),
        ("series", "3,700", "9,700", "series.csv, row 4: .*period is 9, but the calendar ends"),
        ("series", "3,700", ",700", "series.csv, row 4: .*period is missing"),
        ("series", "3,700", "3,lots", "series.csv, row 4: series 'boats': .*not 'lots'"),
        ("series", "3,700,", "3,,1", "locations.csv, row 2: .*boats has a gap in period 3"),
        ("series", "3,700", "3,-10", "locations.csv, row 2: .*period 3, must not be negative"),
        ("series", "period,", "week,", "series.csv, row 1: expected a header .*period, date"),
        ("labels", "cap,", "cop,", "labels.csv, row 3: .*or series 'cop'"),
        ("policies", "cut", "cup", "policies.csv, row 2: policy 'open', without: unknown event"),
        ("events", 'last",5', 'last",6', "events.csv, row 4: .*unknown policy '6'"),
        ("events", "2030-03-18", "2031-03-18", "events.csv, row 4: policy '5', .*is outside"),
        ("events", "2030-03-18", "soon", "events.csv, row 4: policy '5', .*expected a date"),
        ("time", "periods,4", "periods,four", "time.csv, row 2: time, periods"),
    ],
)
def test_a_fault_is_reported_once_at_its_row(folder, table, old, new, message):
    edit(folder / f"{table}.csv", old, new)
    with pytest.raises(ScenarioError, match=message) as caught:
        read_scenario(folder)
    assert len(caught.value.problems) == 1


def test_a_graphs_own_attributes_are_read_only_when_asked():
    graph = nx.DiGraph()
    graph.add_node("a", population=5, inflow=7, utility=1)
    graph.add_node("b", utility=2)
    graph.add_edge("a", "b", cost=1, label="road")
    assert from_networkx(graph).links[0].label is None
    with pytest.warns(ScenarioWarning, match="inflow.*format=2"):
        assert from_networkx(graph, time={"periods": 2}).locations[0].inflow is None
    scenario = from_networkx(graph, time={"periods": 2}, format=2)
    assert (scenario.locations[0].inflow, scenario.links[0].label) == (7, "road")
