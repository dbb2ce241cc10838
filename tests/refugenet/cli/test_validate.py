import json
from pathlib import Path

import pytest

import validation.suite
from validation.suite import controls, references


def test_json_gives_the_verdict_and_each_check_with_its_tolerance(command):
    data = json.loads(command("validate transit --seed 4 --seeds 2 --json").stdout)
    assert data["passed"] is True
    assert all(check["passed"] and check["value"] <= check["tolerance"] for check in data["checks"])
    assert {"equilibrium: gap", "agents: error in gate prices"} < {
        c["name"] for c in data["checks"]
    }
    assert [row["seed"] for row in data["stretches"]] == [4, 5]


@pytest.mark.parametrize(
    "control", ["shared-quota --gate first-come", "two-countries --update simultaneous"]
)
def test_a_control_exits_1_and_says_by_how_much(command, control):
    data = json.loads(command(f"validate {control} --json", status=1).stdout)
    first = next(check for check in data["checks"] if not check["passed"])
    assert data["passed"] is False
    assert first["value"] > 20 * first["tolerance"]
    printed = command(f"validate {control} --tables", status=1).stdout
    assert f"FAILED {first['name']}: {first['value']:.0f} people (tolerance 3)" in printed
    assert "never" in printed


def test_a_failed_validation_is_still_written(command):
    command("validate shared-quota --gate first-come --out out", status=1)
    assert json.loads(Path("out/validation.json").read_text())["passed"] is False
    assert "did not reach" in Path("out/report.html").read_text()


def test_a_stored_run_with_events_gets_the_verdict_of_a_fresh_one(command):
    command("simulate border-closes --out run")
    stored = command("validate --result run --tables").stdout
    assert stored == command("validate border-closes --tables").stdout
    assert "rounds taken" in stored
    assert "agents from round 360" in stored


def test_a_stored_equilibrium_fails_once_a_few_people_are_moved(command):
    command("solve two-countries --out solved")
    command("validate --result solved")
    path = Path("solved/result.json")
    data = json.loads(path.read_text())
    for route in data["routes"]:
        route["flow"] += {"r3": 3, "r4": -3}.get(route["id"], 0)
    path.write_text(json.dumps(data))
    printed = command("validate --result solved/result.json --tables", status=1).stdout
    assert "FAILED error in the stated link flows: 3 people" in printed
    assert "could each gain" in printed


@pytest.mark.parametrize("verb", ["solve", "simulate", "run"])
def test_a_stored_result_takes_its_verdict_into_its_own_folder_and_loses_nothing(command, verb):
    command(f"{verb} two-countries --out here")
    stored = {path: path.read_bytes() for path in Path("here").glob("*.*") if path.is_file()}
    for _ in range(2):
        command("validate --result here --out here")
    assert json.loads(Path("here/validation.json").read_text())["passed"]
    assert all(path.exists() for path in stored)
    tables = [path for path in stored if path.suffix in (".csv", ".toml") or path.stem == "result"]
    assert all(path.read_bytes() == stored[path] for path in tables)


def test_the_suite_writes_a_report_with_a_figure_for_each_claim(command, monkeypatch):
    claims = references.printed_numbers, controls.cycling
    monkeypatch.setattr(validation.suite, "CLAIMS", claims)
    data = json.loads(command("validate --json").stdout)
    assert data["passed"]
    assert data == json.loads(Path("out/suite/validation.json").read_text())
    assert {path.stem for path in Path("out/suite").glob("*.png")} == {"paper", "cycling"}
    assert all(
        c["title"] in Path("out/suite/report.html").read_text().replace("&#39;", "'")
        for c in data["claims"]
    )


def test_a_claim_that_fails_fails_the_suite(command, monkeypatch):
    monkeypatch.setattr(validation.suite, "CLAIMS", [references.printed_numbers])
    monkeypatch.setattr(references, "PRINTED_TOLERANCE", 1e-4)
    assert "1 of 1 claims failed: paper" in command("validate --out here", status=1).stdout
    assert Path("here/report.html").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--rule logit", "--rule does not apply to the suite"),
        ("--set quota=1", "--set does not apply to the suite"),
        ("--seeds 0", "seeds must be a whole number"),
        ("--result absent --seeds 2", "--seeds does not apply to a stored result"),
        ("--result absent", "absent: cannot be read"),
        ("transit --resume", "--resume needs the --out folder"),
    ],
)
def test_flags_that_cannot_apply_are_refused(command, line, words):
    assert words in command(f"validate {line}", status=2).stderr
    assert not list(Path().iterdir())
