"""Sweeps on a cluster of their own, started from a command, a script and a notebook."""

import json
import math
import os
import signal
import subprocess
import sys
import time

import dask
import psutil
import pytest

import refugenet
from refugenet import ScenarioWarning
from refugenet.studies.sweep import perform, plan, tabulate
from tests.pictured import axes, lines, words

SCRIPT = """
import refugenet

def cautious(refugee, payoffs):
    return max(payoffs, key=payoffs.get)

print("began")
sweep = refugenet.sweep("two-countries-quota", {"quota": [10, 20]}, rule=cautious, workers=1)
print(sweep.table.query("measure == 'movers'")["value"].round().tolist())
"""
PRINTED = "began\n[10.0, 10.0, 20.0, 20.0]\n"


def test_ctrl_c_loses_no_run_and_the_workers_make_no_difference(tmp_path):
    line = "sweep transit --vary transit_limit=0:1200:300 --seeds 8 --json --out out --workers"
    command = [sys.executable, "-m", "refugenet", *line.split()]
    pipes = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}

    def kept():
        return {path: path.stat().st_ino for path in tmp_path.glob("out/.refugenet/kept/*/*.json")}

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    first = psutil.Popen([*command, "2"], process_group=0, preexec_fn=as_in_a_terminal, **pipes)
    try:
        while len(kept()) < 3 and first.poll() is None:
            time.sleep(0.01)
        family = [first, *first.children(recursive=True)]
        sockets = [each for process in family for each in process.net_connections()]
        os.killpg(first.pid, signal.SIGINT)
        complaint = first.communicate(timeout=120)[1]
    finally:
        if first.poll() is None:
            first.kill()
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    assert first.returncode == 130
    assert "Traceback" not in complaint
    finished = kept()
    assert 3 <= len(finished) < 45

    second = subprocess.run([*command, "1"], timeout=300, check=True, **pipes)
    assert finished.items() < kept().items()
    scenario = refugenet.load("transit")
    jobs = plan(scenario, {"transit_limit": range(0, 1201, 300)}, range(8))
    here = {job: perform(scenario, {}, None, job) for job in jobs}
    assert (
        json.loads(second.stdout)["table"] == tabulate(scenario, jobs, here, {}).to_dict()["table"]
    )


def test_a_script_needs_no_main_guard_and_may_define_its_own_rule(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (done.stdout, done.stderr) == (PRINTED, "")


def test_a_notebook_sweeps_and_shows_the_outcome(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = [nbformat.v4.new_code_cell(code) for code in (SCRIPT, "sweep")]
    notebook = nbclient.execute(nbformat.v4.new_notebook(cells=cells), cwd=tmp_path, timeout=300)
    printed, [shown] = (cell.outputs for cell in notebook.cells)
    assert "".join(output.text for output in printed) == PRINTED
    assert "a sweep of quota" in shown.data["text/html"]


def test_a_run_that_kills_every_worker_it_meets_fails_alone():
    def fatal_on_seed_1(refugee, payoffs):
        if refugee.model.settings.seed == 1:
            os._exit(1)
        return max(payoffs, key=payoffs.get)

    patience = {"distributed.scheduler.allowed-failures": 0}
    with dask.config.set(patience), pytest.warns(ScenarioWarning, match="every worker that tried"):
        sweep = refugenet.sweep(
            "two-countries-quota", {"quota": [50]}, seeds=3, workers=1, rule=fatal_on_seed_1
        )
    assert sweep.failures["seed"].tolist() == [1]
    assert set(sweep.table["seed"].dropna()) == {0, 2}


def test_under_logit_no_price_is_drawn_for_a_ban_as_none_is_enough():
    sudan = refugenet.load("sudan")
    jobs = [job for job in plan(sudan, {"cap_EGY": [0, 1e5]}, range(1)) if job.seed is None]
    sweep = tabulate(sudan, jobs, {job: perform(sudan, {}, 1, job) for job in jobs}, {})
    closed, capped = sweep.table.query("measure == 'price' and id == 'cap_EGY'")["value"]
    assert closed == math.inf
    ax = sweep.plot(axes(), measure="price", id="cap_EGY")
    assert lines(ax)["equilibrium"].tolist() == [capped]
    assert "closed" in words(ax)
