import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from equilibrium.scenario import ScenarioError
from refugenet.output.folder import OutputFolder


def write(path, files, **options):
    with OutputFolder(path, **options) as folder:
        for name, text in files.items():
            folder.write_text(name, text)


def contents(path):
    files = {each.relative_to(path).as_posix(): each for each in path.rglob("*") if each.is_file()}
    return {name: each.read_text() for name, each in files.items() if not name.startswith(".")}


def test_files_appear_only_at_the_end(tmp_path):
    with OutputFolder(tmp_path / "a" / "b") as folder:
        folder.path("figures/map.svg").write_text("map")
        assert contents(folder.root) == {}
    assert contents(tmp_path / "a" / "b") == {"figures/map.svg": "map"}


def test_a_rerun_replaces_the_earlier_result_and_nothing_else(tmp_path):
    write(tmp_path, {"result.json": "1", "rounds.csv": "1", "old/x.png": "1", "edited.csv": "1"})
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "edited.csv").write_text("mine")
    write(tmp_path, {"result.json": "2"})
    assert contents(tmp_path) == {"result.json": "2", "notes.txt": "mine", "edited.csv": "mine"}
    assert not (tmp_path / "old").exists()


def test_an_input_from_an_earlier_result_is_not_cleared_away(tmp_path):
    write(tmp_path, {"scenario.toml": "fitted"})
    write(tmp_path, {"report.html": "2"}, inputs=[tmp_path / "scenario.toml"])
    assert contents(tmp_path) == {"scenario.toml": "fitted", "report.html": "2"}


@pytest.mark.parametrize(("name", "cause"), [("a.csv", "been edited"), ("b.csv", "did not write")])
def test_someones_file_is_never_overwritten(tmp_path, name, cause):
    write(tmp_path, {"a.csv": "1", "result.json": "1"})
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(ScenarioError, match=f"{name}: .*{cause}"):
        write(tmp_path, {"result.json": "2", name: "2"})
    assert contents(tmp_path) == before


def test_the_refusal_comes_before_the_work(tmp_path):
    (tmp_path / "links.csv").write_text("mine")
    with pytest.raises(ScenarioError, match=r"links\.csv"):
        OutputFolder(tmp_path, will_write=["links.csv"]).__enter__()
    assert [each.name for each in tmp_path.iterdir()] == ["links.csv"]


def test_a_file_that_appears_during_the_work_is_not_overwritten(tmp_path):
    with pytest.raises(ScenarioError, match="did not write"), OutputFolder(tmp_path) as folder:
        folder.write_text("a.csv", "1")
        (tmp_path / "a.csv").write_text("mine")
    assert contents(tmp_path) == {"a.csv": "mine", "new-result/a.csv": "1"}


def test_a_link_is_not_written_through(tmp_path):
    (tmp_path / "a.csv").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(ScenarioError, match="did not write"):
        write(tmp_path, {"a.csv": "1"})


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(ScenarioError, match="a file stands where a folder is needed"):
        write(tmp_path / "out", {"a.csv": "1"})


@pytest.mark.parametrize("name", ["../x", "/x", "a/../../x", ".refugenet/x", "a\\b", "C:x", ""])
def test_a_name_cannot_lead_out_of_the_folder(tmp_path, name):
    with pytest.raises(ValueError, match="not a plain name"):
        write(tmp_path / "out", {name: "1"})
    assert not list(tmp_path.iterdir())


def test_an_interrupt_leaves_only_what_is_kept(tmp_path):
    with pytest.raises(KeyboardInterrupt), OutputFolder(tmp_path) as folder:
        folder.kept("checkpoint").write_text("round 7")
        folder.write_text("result.json", "half")
        raise KeyboardInterrupt
    assert [each.name for each in tmp_path.rglob("*") if each.is_file()] == ["checkpoint"]
    with OutputFolder(tmp_path) as folder:
        assert folder.kept("checkpoint").read_text() == "round 7"


def test_a_checkpoint_goes_once_the_result_is_in_place(tmp_path):
    with OutputFolder(tmp_path) as folder:
        checkpoint = folder.kept("checkpoint", until_published=True)
        checkpoint.write_text("round 7")
        folder.write_text("result.json", "whole")
    assert not checkpoint.exists()


def test_a_run_cut_off_between_two_moves_leaves_the_old_result(tmp_path, monkeypatch):
    files = ["a.csv", "result.json", "z.csv"]
    write(tmp_path, dict.fromkeys(files, "1"))
    move = Path.replace

    def cut_off(self, target):
        if self.name == "z.csv":
            raise KeyboardInterrupt
        return move(self, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", cut_off)
        write(tmp_path, dict.fromkeys(files, "2"))
    assert contents(tmp_path) == dict.fromkeys(files, "1")
    write(tmp_path, dict.fromkeys(files, "3"))
    assert contents(tmp_path) == dict.fromkeys(files, "3")


FULL_DISK = """
import resource, sys
from refugenet.output.folder import OutputFolder
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
with OutputFolder(sys.argv[1]) as folder:
    folder.write_text("result.json", "2")
    folder.write_text("links.csv", "2" * 100_000)
"""


def test_a_disk_without_room_leaves_the_earlier_result_whole(tmp_path, pytestconfig):
    pytest.importorskip("resource")
    write(tmp_path, {"result.json": "1", "links.csv": "1"})
    before = set(tmp_path.rglob("*"))
    command = [sys.executable, "-c", FULL_DISK, tmp_path]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    assert f"ScenarioError: {tmp_path}: the results cannot be written" in done.stderr
    assert contents(tmp_path) == {"result.json": "1", "links.csv": "1"}
    assert set(tmp_path.rglob("*")) == before


def test_text_in_a_table_stays_text_and_numbers_stay_numbers(tmp_path):
    table = {"id": ["=1+1", None], "@policy": [-0.1 - 0.2, np.nan], "links": [["-a", "b, c"], []]}
    with OutputFolder(tmp_path) as folder:
        folder.write_table("t.csv", pd.DataFrame(table).set_index("id"))
    assert (tmp_path / "t.csv").read_text().splitlines() == [
        "id,'@policy,links",
        '\'=1+1,-0.30000000000000004,"\'-a, ""b, c"""',
        ",,",
    ]


def test_json_holds_numpy_values_and_no_nan(tmp_path):
    with OutputFolder(tmp_path) as folder:
        folder.write_json("a.json", {"n": np.int64(3), "rows": [{"x": np.inf}, {"x": np.True_}]})
    assert json.loads((tmp_path / "a.json").read_text()) == {
        "n": 3,
        "rows": [{"x": None}, {"x": True}],
    }


@pytest.mark.parametrize("locked", ["result.json", "links.csv", "stale.csv"])
def test_a_file_that_cannot_be_replaced_costs_neither_result(tmp_path, monkeypatch, locked):
    def write(text, *names):
        with OutputFolder(tmp_path) as folder:
            for name in ("result.json", "links.csv", "gates.csv", *names):
                folder.write_text(name, text)

    def refusing(path, target, move=Path.replace):
        if tmp_path / locked in (path, target):
            raise PermissionError(13, "Permission denied", str(tmp_path / locked))
        return move(path, target)

    write("old", "stale.csv")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing)
        with pytest.raises(ScenarioError, match=f"{locked}: cannot be replaced.*new-result"):
            write("new")
    assert [each.read_text() for each in tmp_path.glob("[!.]*.*")] == ["old"] * 4
    assert [each.read_text() for each in (tmp_path / "new-result").iterdir()] == ["new"] * 3
    write("newer")
    assert (tmp_path / "links.csv").read_text() == "newer"
