"""What format 1 stored opens whole. The files are as a961486 wrote them: never write them again."""

import json
import shutil
from pathlib import Path

import pytest

import refugenet
import validation
from tests.release.stored import holds

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture(scope="module")
def roads():
    return refugenet.load(FORMAT_1 / "roads.toml")


@pytest.mark.parametrize("name", ["solved", "optimum", "logit", "result"])
def test_a_result_opens_with_every_figure(name):
    stored = json.loads((FORMAT_1 / name / "result.json").read_text())
    assert holds(refugenet.read_result(FORMAT_1 / name).to_dict(), stored)


@pytest.mark.parametrize("name", ["solved", "logit"])
def test_a_stored_equilibrium_is_still_certified(name):
    assert refugenet.certify(refugenet.read_result(FORMAT_1 / name)).failures == ()


@pytest.mark.parametrize(
    ("name", "choices", "rounds_done"),
    [
        ("compiled", {"follow": 2}, 16),
        ("mesa", {"engine": "mesa"}, 5),
        ("logit", {"rule": "logit", "temperature": 20}, 30),
        ("lottery", {"gate": "lottery"}, 16),
    ],
)
def test_a_checkpoint_resumes(roads, tmp_path, name, choices, rounds_done):
    path, lines = shutil.copy(FORMAT_1 / "checkpoints" / f"{name}.npz", tmp_path), []
    run = refugenet.simulate(roads, checkpoint=path, resume=True, progress=lines.append, **choices)
    assert lines[0].startswith(f"round {rounds_done + 1}:")
    assert run.history.rounds["round"].tolist() == list(range(run.rounds + 1))
    assert run.gates["flow"][0] == pytest.approx(200, abs=3)
    if name != "lottery":
        last = [c for c in validation.judge([run]).checks if "from round 12" in c.name]
        assert last
        assert [check for check in last if not check.passed] == []


def test_a_half_finished_sweep_does_only_the_other_half(roads, tmp_path):
    keep, lines = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep"), []
    vary = {"pull": [800, 900, 1000, 1100]}
    sweep = refugenet.sweep(roads, vary, workers=1, keep=keep, progress=lines.append)
    assert lines[-1] == "8 of 8 runs done (4 from before)"
    assert sweep.table.query("measure == 'gate_flow'")["value"].tolist() == pytest.approx([200] * 8)


def test_a_calibration_opens_and_gives_its_predictions():
    stored = json.loads((FORMAT_1 / "calibration" / "calibration.json").read_text())
    scenario = refugenet.load(FORMAT_1 / "calibration" / "scenario.toml")
    assert scenario.parameters["pull"] == pytest.approx(stored["parameters"]["pull"])
    assert refugenet.solve(scenario).converged
