import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import refugenet

SHAPE = {
    "routes": {"id", "class", "origin", "destination", "links", "flow", "cost"},
    "links": {"id", "from", "to", "flow"},
    "locations": {"id", "class", "population", "utility"},
    "origins": {"id", "class", "lambda"},
    "gates": {"id", "limit", "flow", "price"},
}


@pytest.mark.parametrize("verb", ["solve", "simulate"])
def test_json_has_the_agreed_shape_and_is_what_out_stores(command, verb):
    result = json.loads(command(f"{verb} two-countries-quota --set quota=40 --json --out o").stdout)
    assert (result["format"], result["converged"]) == (1, True)
    assert {table: set(result[table][0]) for table in SHAPE} == SHAPE
    assert result["gates"][0]["flow"] == pytest.approx(40)
    assert result == json.loads(Path("o/result.json").read_text())
    assert ("round" in pd.read_csv("o/links.csv")) == (verb == "simulate")


def test_run_prints_a_verdict_and_writes_a_report_and_figures(command):
    printed = command("run two-countries-quota --out o").stdout
    assert printed.startswith("25 people leave Country 2 for Country 1.")
    assert "Passed all" in printed
    assert Path("o/report.html").stat().st_size > 10_000
    assert list(Path("o").rglob("*.png"))
    assert not list(Path("o").rglob("checkpoint*"))
    assert refugenet.read_result("o").movers == 25


def test_run_shows_links_where_routes_are_not_listed(command):
    assert "People on each link" in command("run two-classes --tables").stdout


def test_a_failed_run_exits_1_and_still_writes_its_results(command):
    assert "Failed" in command("run shared-quota --gate first-come --out o", status=1).stdout
    assert json.loads(Path("o/validation.json").read_text())["passed"] is False


def test_a_solve_cut_short_exits_1_with_its_best_result_and_advice(command):
    done = command("solve two-classes --max-iterations 2 --json --out o", status=1)
    assert json.loads(done.stdout)["converged"] is False
    assert "raise max_iterations" in done.stderr
    assert not refugenet.read_result("o").converged


def test_the_system_optimum_comes_with_its_charges(command):
    printed = command("solve two-countries --system-optimum --out o").stdout
    assert "8,928.57 less" in printed
    assert len(pd.read_csv("o/charges.csv")) == 7


def test_compare_takes_scenarios_and_changes_of_parameters(command):
    line = "compare two-countries-quota quota=0 two-countries --json --out o"
    comparison = json.loads(command(line).stdout)
    r4 = next(row for row in comparison["flows"] if row["id"] == "r4")
    assert (r4["two-countries-quota"], r4["quota=0"]) == pytest.approx((25, 0))
    assert r4["two-countries"] > 25
    assert Path("o/report.html").exists()


def test_an_example_survives_every_form_and_is_not_overwritten(command):
    Path("a.toml").write_text(command("examples two-classes").stdout)
    for source, target in [("a.toml", "b.xlsx"), ("b.xlsx", "c"), ("c", "d.toml")]:
        command(f"convert {source} {target}")
    assert refugenet.load("d.toml") == refugenet.load("two-classes")
    assert "d.toml" in command("convert transit d.toml", status=2).stderr
    assert refugenet.load("d.toml") == refugenet.load("two-classes")


def test_markup_in_a_name_is_printed_as_text(command):
    text = command("examples two-countries").stdout
    Path("a.toml").write_text(text.replace("Country 1", "[red]x[/red] :smile:"))
    assert "[red]x[/red] :smile:" in command("solve a.toml").stdout


def test_help_imports_nothing_heavy(pytestconfig):
    line = [sys.executable, "-X", "importtime", "-m", "refugenet", "run", "--help"]
    done = subprocess.run(line, cwd=pytestconfig.rootpath, capture_output=True, text=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "--temperature" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "numba", "mesa", "matplotlib", "dask", "scipy"}


def test_the_summary_says_what_a_result_leaves_out(command):
    assert "NOT SETTLED" in command("simulate two-countries --rounds 3").stdout
    assert "before any event" in command("solve border-closes").stdout


def test_a_run_with_dates_is_checkpointed_stored_and_read_back(command):
    command("simulate announced-closure --rounds 3 --follow 1 --out dated")
    history = refugenet.read_result("dated").history
    assert history.links["period"].max() == 12
    assert history.people["date"].iloc[0] == "2030-03-04"
