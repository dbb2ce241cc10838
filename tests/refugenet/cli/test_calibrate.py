import json
from pathlib import Path

import pandas as pd
import pytest

import refugenet
from refugenet.formats.toml import to_toml
from tests.crises import CAMPS, DAYS, SPLIT, write_folder
from tests.refugenet.studies.test_outcome_fit import counted

HELD = "--set reach=250 --set community=0.4"


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "crisis", closures="country,Home,West,90,-1\n")


def test_json_and_out_have_the_documented_shapes(command, folder):
    found = json.loads(command("calibrate crisis --set community=0.4 --json --out fit").stdout)
    assert (found["format"], found["split"], found["start"]) == (1, SPLIT, "2020-01-01")
    assert list(found["errors"]) == list(found["without_capacities"]) == ["train", "test"]
    assert list(found["baselines"]) == ["equal", "capacity", "frozen"]
    assert json.loads(Path("fit/calibration.json").read_text()) == found
    assert refugenet.load("fit/scenario.toml").parameters["reach"] == found["parameters"]["reach"]
    assert Path("fit/camps.png").read_bytes().startswith(b"\x89PNG")

    camps = pd.read_csv("fit/camps.csv")
    assert list(camps) == ["day", "camp", "observed", "predicted"]
    assert len(camps) == DAYS * len(CAMPS)
    test = camps[camps["day"] > SPLIT].eval("missed = abs(predicted - observed)").groupby("day")
    error = (test["missed"].sum() / test["observed"].sum()).mean()
    assert error == pytest.approx(found["errors"]["test"])


def test_the_error_is_printed_beside_the_baselines(command, folder):
    printed = command(f"calibrate crisis --train 0.5 {HELD} --tables").stdout
    assert printed.startswith("On the test days the fit")
    assert printed.index("Fitted without capacities, its error") < printed.index("Error: ")
    assert "trained on days 0 to 49, and tested up to day 99" in printed
    for row in ("without capacities", "baseline: equal", "baseline: capacity", "baseline: frozen"):
        assert row in printed


@pytest.mark.parametrize("source", ["crisis", "fit/scenario.toml"])
def test_other_commands_take_the_folder_and_the_fitted_scenario(command, folder, source):
    command(f"calibrate crisis {HELD} --out fit")
    command(f"run {source} --out ran")
    command(f"compare {source} open_East=0 --out compared")
    command(f"sweep {source} --vary open_East=0:1:1 --workers 1 --out swept")
    for out in ("ran", "compared", "swept"):
        assert Path(out, "report.html").exists()


def test_any_scenario_is_fitted_to_observed_counts(command):
    truth = refugenet.solve(refugenet.load("two-countries-quota", quota=40)).locations
    truth[["id", "population"]].to_csv("counts.csv", index=False)
    line = "calibrate two-countries-quota --observed counts.csv --fit quota --json --out fit"
    assert json.loads(command(line).stdout)["parameters"] == pytest.approx({"quota": 40}, 1e-3)
    assert refugenet.load("fit/scenario.toml").parameters["quota"] == pytest.approx(40, 1e-3)


def test_a_calendar_is_fitted_to_its_outcomes_and_gives_a_table_to_fit_again(command):
    Path("route.toml").write_text(to_toml(counted(toll=13)), "utf-8")
    printed = command("calibrate route.toml --fit toll --train 0.5 --out fit --tables").stdout
    assert "trained on weeks 1 to 3, and tested up to week 6" in printed
    assert "no rescaling" in printed
    table = pd.read_csv("fit/outcomes.csv")
    assert list(table) == ["id", "period", "date", "observed", "predicted"]
    assert "frozen at its last training value" in Path("fit/report.html").read_text("utf-8")
    again = refugenet.calibrate("fit/scenario.toml", observed="fit/outcomes.csv", fit="toll")
    assert again.parameters == pytest.approx({"toll": 12}, rel=1e-3)


def test_its_own_table_of_camps_can_be_fitted_again_by_several_names(command, folder):
    command(f"calibrate crisis {HELD} --out fit")
    line = "calibrate fit/scenario.toml --observed fit/camps.csv --fit reach,community --json"
    assert list(json.loads(command(line).stdout)["parameters"]) == ["reach", "community"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("calibrate two-countries", "has no counts to fit to"),
        ("calibrate crisis --fit reach", "go with --observed"),
        ("calibrate crisis --observed absent.csv --fit reach", "absent.csv: cannot be read"),
        ("calibrate absent", "no such file or folder"),
    ],
)
def test_bad_input_exits_2_with_the_cause(command, folder, line, cause):
    assert cause in command(line, status=2).stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("announced-closure --fit asylum", "has no counts to fit to"),
        ("transit --observed counts.csv --fit asylum_limit --out fit.xlsx", "need a folder"),
    ],
)
def test_what_cannot_be_calibrated_or_kept_is_refused(command, line, cause):
    assert cause in command(f"calibrate {line}", status=2).stderr


def test_a_naive_rule_that_the_verdict_names_is_explained(command):
    Path("route.toml").write_text(to_toml(counted(toll=13)), "utf-8")
    rows = "".join(f"{week},{counted(toll=13).outcomes[0].id},5\n" for week in range(1, 7))
    Path("flat.csv").write_text(f"period,id,observed\n{rows}")
    printed = command("calibrate route.toml --observed flat.csv --fit toll --train 0.5").stdout
    assert "does not beat frozen (0.000)" in printed and "frozen: each count frozen" in printed
