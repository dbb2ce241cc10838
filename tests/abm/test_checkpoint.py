import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from abm import run, simulate
from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet import load
from refugenet.cli import app
from tests.abm.cases import ENGINES, LOGIT, assert_same, crossing, quota

SIGNALLED = """
# The command, which gets a signal while it writes its twentieth checkpoint.
import itertools, os, signal
import abm.run, refugenet.cli
signal.signal(signal.SIGINT, signal.default_int_handler)
abm.run.SECONDS_BETWEEN_CHECKPOINTS = abm.run.RUNNING_TO_SAVING = 0
written = itertools.count(1)
os.fsync = lambda _: next(written) == 20 and signal.raise_signal({:d})
refugenet.cli.main()
"""


@pytest.fixture(autouse=True)
def a_checkpoint_in_every_round(monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(run, "RUNNING_TO_SAVING", 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "checkpoint.npz"


def interrupt(scenario, path, at, **choices):
    def press_ctrl_c(line):
        if line.startswith(f"round {at}:"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, checkpoint=path, progress=press_ctrl_c, **choices)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "choices",
    [{}, {"gate": "lottery"}, {"update": "simultaneous"}, {"start": "random"}, LOGIT],
    ids=["queue", "lottery", "simultaneous", "random-start", "logit"],
)
def test_a_run_resumed_before_at_and_after_events_equals_an_unbroken_one(choices, engine, path):
    events = [{"round": 12, "set": {"scale": 0.06}}, {"round": 24, "set": {"scale": 0.02}}]
    scenario = replace(load("two-classes-scaled", scale=0.04), events=events)
    choices = choices | {"engine": engine, "rounds": 36, "follow": 4, "seed": 3}
    for at in (7, 12, 13, 33):
        interrupt(scenario, path, at, resume=path.exists(), **choices)
    lines = []
    resumed = simulate(scenario, checkpoint=path, resume=True, progress=lines.append, **choices)
    assert len(lines) == 4
    assert_same(resumed, simulate(scenario, **choices))


def test_a_run_resumed_near_its_end_comes_to_rest_in_the_same_round(path):
    unbroken = simulate(load("two-classes"))
    interrupt(load("two-classes"), path, unbroken.rounds)
    assert_same(simulate(load("two-classes"), checkpoint=path, resume=True), unbroken)


def test_resuming_with_no_checkpoint_starts_afresh_and_says_so(path):
    with pytest.warns(ScenarioWarning, match="no checkpoint"):
        assert_same(simulate(crossing(), checkpoint=path, resume=True), simulate(crossing()))


def test_a_changed_scenario_or_choice_is_refused(path):
    interrupt(crossing(gates=[quota(20)]), path, 3)
    with pytest.raises(ScenarioError, match="scenario or its parameters have changed"):
        simulate(crossing(gates=[quota(21)]), checkpoint=path, resume=True)
    with pytest.raises(ScenarioError, match="seed was 0, and is now 1"):
        simulate(crossing(gates=[quota(20)]), checkpoint=path, resume=True, seed=1)


def test_a_damaged_checkpoint_is_refused(path):
    interrupt(crossing(), path, 3)
    whole = path.read_bytes()
    flipped = np.frombuffer(whole, np.uint8).copy()
    flipped[500:600] ^= 255
    for damaged in (b"", whole[: len(whole) // 2], flipped.tobytes()):
        path.write_bytes(damaged)
        with pytest.raises(ScenarioError, match="not a whole checkpoint"):
            simulate(crossing(), checkpoint=path, resume=True)


def test_another_file_is_never_overwritten(path):
    path.write_text("my notes")
    with pytest.raises(ScenarioError, match="will not be overwritten"):
        simulate(crossing(), checkpoint=path)
    assert path.read_text() == "my notes"


def test_the_command_resumes_after_ctrl_c_and_a_kill_and_then_removes_its_checkpoint(tmp_path):
    words = ["simulate", "two-classes", "--rule", "logit", "--temperature", "50", "--rounds", "60"]
    broken, unbroken = tmp_path / "broken", tmp_path / "unbroken"
    for stop in (signal.SIGINT, signal.SIGKILL):
        command = [
            sys.executable,
            "-c",
            SIGNALLED.format(stop),
            *words,
            "--resume",
            "--out",
            broken,
        ]
        assert subprocess.run(command, capture_output=True).returncode in (130, -signal.SIGKILL)
        assert not (broken / "result.json").exists()
    with np.load(next(broken.glob("**/checkpoint.npz"))) as saved:
        assert len(saved["record.gaps"]) > 30
    for folder in (broken, unbroken):
        assert CliRunner().invoke(app, [*words, "--resume", "--out", str(folder)]).exit_code == 0
    for name in ("result.json", "rounds.csv", "links.csv", "gates.csv"):
        assert (broken / name).read_bytes() == (unbroken / name).read_bytes()
    assert not list(broken.glob("**/checkpoint.npz*"))
