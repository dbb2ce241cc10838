import shutil
from pathlib import Path

import pandas as pd
import pytest

import abm
from equilibrium.scenario import ScenarioError
from equilibrium.solvers import solve
from refugenet.loading import read_scenario
from refugenet.output import serialise
from refugenet.output.folder import OutputFolder
from refugenet.output.storage import RESULT_FILES, read_result, save_result

# Files as release 0.1 wrote them. Every later release must open them: never write them again.
FORMAT_1 = Path(__file__).parents[2] / "release" / "format1"


@pytest.fixture(scope="module")
def scenario():
    return read_scenario(FORMAT_1 / "result" / "scenario.toml")


def stored(result, path):
    with OutputFolder(path) as folder:
        save_result(result, folder)
    return read_result(path)


def test_a_simulation_reads_back_whole(scenario, tmp_path):
    run = abm.simulate(scenario, rounds=5, follow=3)
    back = stored(run, tmp_path)
    assert (back.scenario, back.to_dict()) == (scenario, run.to_dict())
    for read, written in zip(back.history, run.history, strict=True):
        pd.testing.assert_frame_equal(read, written, check_dtype=False, check_exact=True)


def test_an_equilibrium_takes_the_place_of_a_simulation(scenario, tmp_path):
    stored(read_result(FORMAT_1 / "result"), tmp_path)
    equilibrium = solve(scenario)
    back = stored(equilibrium, tmp_path)
    assert (back.to_dict(), back.history) == (equilibrium.to_dict(), None)
    assert {each.name for each in tmp_path.iterdir() if each.is_file()} == set(RESULT_FILES)
    assert list(pd.read_csv(tmp_path / "links.csv")) == ["id", "from", "to", "flow"]


def test_a_result_of_format_1_opens():
    result = read_result(FORMAT_1 / "result" / "result.json")
    assert (result.movers, result.rounds, result.parameters) == (24, 3, {"quota": 30})
    assert [each.movers for each in result.earlier] == [20]
    assert result.history.links.to_dict("list") == {
        "round": [0, 1, 2, 3],
        "id": ["-road"] * 4,
        "flow": [0, 20, 22, 24],
    }
    assert set(result.history.locations["id"]) == {"007", "NA"}
    assert set(result.history.people["person"]) == {53}


@pytest.mark.parametrize("form", ["result/scenario.toml", "scenario.xlsx", "tables"])
def test_a_scenario_of_format_1_opens(scenario, form):
    assert read_scenario(FORMAT_1 / form) == scenario
    assert scenario.locations[0].population == {"families": 60, "=singles": 40}
    assert (scenario.routes[0].links, scenario.events[0].set) == (("-road",), {"quota": 30})


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("result.json", '"format": 1', '"format": 2', "reads results of format 1, not '2'"),
        ("result.json", '"gates"', '"gate"', "'gates' is missing"),
        ("result.json", '"seed": 0', '"seed": ', "line 9: not valid JSON"),
        ("links.csv", "22.0", "many", "not as refugenet wrote it"),
        ("links.csv", "flow", "flux", "not as refugenet wrote it"),
        ("links.csv", ",", ";", "not as refugenet wrote it"),
    ],
)
def test_a_damaged_result_is_refused_by_file(tmp_path, name, old, new, cause):
    folder = shutil.copytree(FORMAT_1 / "result", tmp_path / "result")
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(ScenarioError, match=f"{name}.*{cause}"):
        read_result(folder)


def test_a_table_reads_back_whole_whatever_its_text_and_length(tmp_path, monkeypatch):
    monkeypatch.setattr(serialise, "ROWS_AT_ONCE", 3)
    names = ['a "b"', "a,b", "two\nlines", "old\rMac", "=1+1", "", "难民营"]
    values = [0.1 + 0.2, 1e22, 1e-320, float("inf"), float("nan"), -3.0, 0.0]
    table = pd.DataFrame({"id": names, "a,b": values, "round": range(7)})
    serialise.write_csv(table, tmp_path / "table.csv")
    back = serialise.read_csv(tmp_path / "table.csv", {"id": str, "a,b": float, "round": int})
    pd.testing.assert_frame_equal(back, table, check_exact=True)
