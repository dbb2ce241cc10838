"""Forged figures fail the certificate, whether they are in a table or only in the stored file."""

import json
from functools import cache

import numpy as np
import pytest
from typer.testing import CliRunner

import abm
from refugenet import Scenario, certify, load, read_result, solve
from refugenet.cli import app
from validation.certificate import audit, first_fault
from validation.suite import forgeries, planted


@cache
def solved(timed):
    return solve(planted.crossing(timed))


@pytest.mark.parametrize("timed", [False, True])
def test_every_column_of_every_table_is_forged(timed):
    forged = {what for _, what, _ in forgeries.forgeries(solved(timed))}
    tables = solved(timed).tables()
    assert {f"{name}.{column}" for name in tables for column in tables[name]} <= forged
    assert {*tables, "welfare", "gap", "converged"} <= forged


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("figure", ["welfare", "outcomes"])
def test_a_figure_that_is_edited_in_the_file_alone_fails(tmp_path, timed, figure):
    solved(timed).save(tmp_path)
    assert certify(read_result(tmp_path)).passed
    data = json.loads((tmp_path / "result.json").read_text())
    if figure == "welfare":
        data["welfare"] += 1
    else:
        data["outcomes"][-1]["value"] += 0.001
    (tmp_path / "result.json").write_text(json.dumps(data))
    [failure] = certify(read_result(tmp_path)).failures
    assert failure.name == f"error in the stated {figure}"
    assert CliRunner().invoke(app, ["validate", "--result", str(tmp_path)]).exit_code == 1


@pytest.mark.parametrize("column", ["movers", "stranded", "waiting", "underway", "payoff"])
def test_origins_are_checked_row_by_row_where_the_total_is_true(column):
    origins = solved(True).origins.copy()
    origins[column] += np.array([0.1, -0.1]) / (origins["people"] if column == "payoff" else 1)
    assert first_fault(solved(True).replace(origins=origins))


def test_agents_own_plans_pass_through_two_surprises():
    data = planted.crossing(True).to_dict()
    data["events"].insert(0, {"period": 2, "foreseen": False, "set": {"places": 0}})
    run = abm.simulate(Scenario.from_dict(data), seed=0, rounds=30)
    assert run.origins["stranded"].sum() > 0
    assert [check for check in audit(run) if not check.passed] == []


def test_a_run_at_another_temperature_has_tables_that_agree():
    run = abm.simulate(load("two-countries"), rule="logit", temperature=55, seed=0)
    assert first_fault(run.replace(temperature=50.0))
    assert first_fault(planted.restated(run, 50.0)) is None
