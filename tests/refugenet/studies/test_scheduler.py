"""Sweeps on a scheduler and two workers on loopback."""

import json
import os
import platform
import socket
from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import refugenet
from refugenet import ScenarioError, ScenarioWarning
from refugenet.cli import app

EXAMPLE, QUOTAS = "two-countries-quota", {"quota": [0, 50, 150]}
LOGIT = {"rule": "logit", "temperature": 50, "rounds": 120}


def values(sweep, measure, source="agents", id=""):
    table = sweep.table
    return table[table["measure"].eq(measure) & table["source"].eq(source) & table["id"].eq(id)]


def test_the_command_gives_a_tidy_table_and_a_plot(cluster, tmp_path):
    line = f"sweep {EXAMPLE} --vary quota=0:150:75 --seeds 2 --scheduler {cluster.address} --json"
    done = CliRunner().invoke(app, [*line.split(), "--out", str(tmp_path)], catch_exceptions=False)
    assert done.exit_code == 0
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert list(table) == ["quota", "source", "seed", "measure", "id", "value"]
    assert not table.duplicated(list(table)[:-1]).any()
    assert len(json.loads(done.stdout)["table"]) == len(table)
    movers = table.query("measure == 'movers'")
    assert movers["value"].tolist() == pytest.approx([0] * 3 + [75] * 3 + [125] * 3)
    assert movers["source"].tolist() == ["equilibrium", "agents", "agents"] * 3
    assert (tmp_path / "sweep.png").exists()
    assert (tmp_path / "report.html").exists()


def test_replications_differ_and_each_is_the_run_of_its_seed(cluster):
    sweep = refugenet.sweep(
        EXAMPLE, {"quota": [150, 200]}, seed=5, seeds=3, scheduler=cluster.address, **LOGIT
    )
    movers = values(sweep, "movers").query("quota == 200")
    assert movers["seed"].tolist() == [5, 6, 7]
    assert movers["value"].nunique() == 3
    scenario = refugenet.load(EXAMPLE, quota=200)
    alone = [refugenet.simulate(scenario, seed=seed, **LOGIT).movers for seed in (5, 6, 7)]
    assert movers["value"].tolist() == alone
    solved = values(sweep, "movers", "equilibrium")["value"]
    assert solved.iloc[-1] == refugenet.solve(scenario, temperature=50).movers
    ax = sweep.plot(Figure().add_subplot())
    assert any(list(line.get_ydata()) == solved.tolist() for line in ax.lines)
    assert ax.collections, "the agents' band"


def test_two_parameters_make_a_grid_and_events_keep_their_say(cluster):
    vary = {"town_safety": [300, 400], "crossing_limit": [100, 200]}
    scenario = refugenet.load("border-closes")
    scenario = replace(scenario, events=scenario.events[:1])
    with pytest.warns(ScenarioWarning, match="An event in round 120 sets crossing_limit"):
        sweep = refugenet.sweep(scenario, vary, scheduler=cluster.address)
    solved, agents = (values(sweep, "population", s, "town") for s in ("equilibrium", "agents"))
    assert solved[list(vary)].to_numpy().tolist() == [
        [300, 100],
        [300, 200],
        [400, 100],
        [400, 200],
    ]
    assert solved["value"].round().nunique() == 2
    assert agents["value"].tolist() == pytest.approx(solved["value"].tolist(), abs=3)


def test_a_failed_run_sinks_no_other_and_is_not_kept(cluster, tmp_path):
    with pytest.warns(ScenarioWarning, match="2 of the runs failed.*must not be negative"):
        sweep = refugenet.sweep(
            EXAMPLE, {"quota": [-5, 10]}, scheduler=cluster.address, keep=tmp_path
        )
    assert sweep.failures["quota"].tolist() == [-5, -5]
    assert values(sweep, "movers")["value"].tolist() == [10]
    assert len(list(tmp_path.iterdir())) == 2


def test_a_sweep_in_which_every_run_fails_exits_1_with_a_report(cluster, tmp_path):
    line = f"sweep {EXAMPLE} --vary quota=-2,-1 --scheduler {cluster.address}"
    done = CliRunner().invoke(app, [*line.split(), "--out", str(tmp_path)], catch_exceptions=False)
    assert done.exit_code == 1
    assert "must not be negative" in done.stdout
    assert "must not be negative" in (tmp_path / "report.html").read_text()


def test_agents_that_have_not_settled_are_pointed_out(cluster):
    with pytest.warns(ScenarioWarning, match="In 1 of 1 runs the agents had not settled"):
        refugenet.sweep(EXAMPLE, {"quota": [50]}, rounds=2, scheduler=cluster.address)


def test_only_runs_of_the_same_scenario_and_choices_are_reused(cluster, tmp_path):
    def reused(scenario=EXAMPLE, vary=QUOTAS, **choices):
        lines = []
        refugenet.sweep(
            scenario,
            vary,
            scheduler=cluster.address,
            keep=tmp_path,
            progress=lines.append,
            **choices,
        )
        return lines[-1].partition("(")[2]

    assert reused() == ""
    assert reused(seeds=2, vary={"quota": [50, 0, 7]}) == "4 from before)"
    for path in tmp_path.iterdir():
        path.write_text(path.read_text()[:-9])
    assert reused() == ""
    assert reused(gate="first-come") == ""
    scenario = refugenet.load(EXAMPLE)
    assert reused(replace(scenario, routes=scenario.routes[:1])) == ""


def test_a_worker_of_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("refugenet.studies.cluster.__version__", "99.0")
    with pytest.warns(ScenarioWarning, match="install 99.0"):
        sweep = refugenet.sweep(EXAMPLE, {"quota": [1]}, scheduler=cluster.address)
    assert sweep.table.empty


def test_a_python_rule_is_refused_on_workers_of_another_python(cluster, monkeypatch):
    monkeypatch.setattr("refugenet.studies.cluster.PYTHON", "3.0")
    given = {"vary": {"quota": [1]}, "scheduler": cluster.address}
    theirs = platform.python_version().rpartition(".")[0]
    with pytest.raises(ScenarioError, match=f"worker has Python {theirs} and this is Python 3.0"):
        refugenet.sweep(EXAMPLE, rule=lambda _, payoffs: max(payoffs, key=payoffs.get), **given)
    assert refugenet.sweep(EXAMPLE, **given).failures.empty


def test_a_table_of_values_is_swept_by_its_values_and_not_its_row_labels(cluster):
    table = pd.DataFrame({"quota": [60, 20]})
    for vary in (table, table.to_dict()):
        sweep = refugenet.sweep(EXAMPLE, vary, scheduler=cluster.address)
        assert values(sweep, "movers")["value"].tolist() == [60, 20]


def test_a_sweep_says_which_side_of_the_events_it_shows(cluster, tmp_path):
    scenario = replace(refugenet.load(EXAMPLE), events=[{"round": 30, "set": {"quota": 5}}])
    given = {"vary": {"quota": [40]}, "scheduler": cluster.address, "keep": tmp_path}
    with pytest.warns(ScenarioWarning, match="An event in round 30 sets quota"):
        after = refugenet.sweep(scenario, **given)
    before = refugenet.sweep(scenario, events="before", **given)
    for sweep, state, movers in ((before, "before", 40), (after, "after", 5)):
        assert sweep.table.query("measure == 'movers'")["value"].tolist() == pytest.approx(
            [movers] * 2
        )
        assert sweep.to_dict()["events"] == state
        assert sweep.remarks[0].startswith(f"This is the state {state}")


def test_runs_kept_by_another_release_are_reused_and_pointed_out(cluster, tmp_path):
    given = {"vary": {"quota": [9]}, "scheduler": cluster.address, "keep": tmp_path}
    first = refugenet.sweep(EXAMPLE, **given)
    for path in tmp_path.iterdir():
        path.write_text(json.dumps(json.loads(path.read_text()) | {"release": "0.0.7"}))
    second = refugenet.sweep(EXAMPLE, **given)
    pd.testing.assert_frame_equal(second.table, first.table)
    assert first.remarks == ()
    assert "2 runs were kept by an earlier refugenet (0.0.7)" in second.remarks[0]


def test_a_scheduler_that_is_lost_after_a_worker_died_leaves_the_finished_runs(own_cluster):
    def fatal_on_seed_1(refugee, payoffs):
        if refugee.model.settings.seed == 1:
            os._exit(1)
        return max(payoffs, key=payoffs.get)

    def lose_the_scheduler(line):
        if line.startswith("2 of 3"):
            own_cluster.scheduler.kill()
            own_cluster.scheduler.wait()

    with pytest.warns(ScenarioWarning, match="1 of the runs failed.*scheduler was lost"):
        sweep = refugenet.sweep(
            EXAMPLE,
            {"quota": [5]},
            seeds=2,
            rule=fatal_on_seed_1,
            scheduler=own_cluster.address,
            progress=lose_the_scheduler,
        )
    assert values(sweep, "movers")["seed"].tolist() == [0]


def test_a_killed_worker_changes_nothing_in_the_table(cluster):
    def kill_one(_line):
        cluster.workers[0].kill()
        cluster.workers[0].wait()

    given = {"seeds": 4, "scheduler": cluster.address}
    whole = refugenet.sweep(EXAMPLE, QUOTAS, **given)
    survived = refugenet.sweep(EXAMPLE, QUOTAS, progress=kill_one, **given)
    pd.testing.assert_frame_equal(survived.table, whole.table, check_exact=True)


def test_an_address_at_which_nothing_listens_is_bad_input(monkeypatch):
    monkeypatch.setattr("refugenet.studies.cluster.SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ScenarioError, match="no Dask scheduler answers"):
            refugenet.sweep(EXAMPLE, QUOTAS, scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
