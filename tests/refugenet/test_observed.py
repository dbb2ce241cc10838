"""Observed counts beside the outcomes: in tables, summaries, charts and reports."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import refugenet
from equilibrium.results.outcomes import relative_error
from refugenet.cli import app
from refugenet.figures import observed, style
from refugenet.report.observed import count_table

PLACES = [{"id": "home", "population": 1000, "utility": 1}, {"id": "haven", "utility": 50}]
ROAD = [{"id": "road", "from": "home", "to": "haven", "cost": "1 + 0.001*f"}]
TIMED = refugenet.Scenario(
    time={"periods": 3, "unit": "day", "start": "2030-03-04", "tail": 10},
    series={"seen": [80, math.nan, 120]},
    locations=PLACES,
    links=ROAD,
    gates=[{"id": "border", "links": ["road"], "per": "period", "limit": 100}],
    outcomes=[
        {"id": "left", "value": "p[home]"},
        {"id": "crossed", "value": "f[road]", "observed": "seen"},
    ],
)
UNTIMED = refugenet.Scenario(
    locations=PLACES, links=ROAD, outcomes=[{"id": "in", "value": "p[haven]", "observed": 800}]
)


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def test_the_error_leaves_out_gaps_but_not_undefined_values():
    assert relative_error([100, math.nan, 100], [80, math.nan, 120]) == pytest.approx(0.2)
    assert math.isnan(relative_error([math.nan, 1], [1, 1]))
    assert math.isnan(relative_error([1, 2], [0, math.nan]))


def test_counts_stand_beside_values_and_survive_storage(tmp_path):
    refugenet.solve(TIMED).save(tmp_path / "out")
    rows = refugenet.read_result(tmp_path / "out").outcomes.set_index("id")
    assert list(rows) == ["period", "date", "value", "observed"]
    np.testing.assert_equal(rows.loc["crossed", "observed"].tolist(), [80, math.nan, 120])
    assert rows.loc["left", "observed"].isna().all()


def test_a_scenario_without_counts_has_no_such_column():
    assert "observed" not in refugenet.solve(replace(TIMED, outcomes=TIMED.outcomes[:1])).outcomes


def test_totals_are_over_the_periods_that_were_counted():
    table = count_table({"equilibrium": refugenet.solve(TIMED)})
    assert table.rows == [["Crossed", "20.0%", "200", "200"]]


def test_the_chart_tells_counts_from_agents_and_equilibrium():
    with style.offscreen():
        ax = observed.outcome(refugenet.simulate(TIMED), "crossed", refugenet.solve(TIMED))
    lines = {line.get_label(): line for line in ax.lines}
    np.testing.assert_equal(lines["observed"].get_ydata(), [80, math.nan, 120])
    assert lines["observed"].get_marker() != lines["crossed"].get_marker()
    key = [text.get_text() for text in ax.get_legend().get_texts()]
    assert key == ["equilibrium", "agents", "observed"]


def test_the_summary_and_the_report_give_the_error(tmp_path):
    refugenet.write_scenario(UNTIMED, path := tmp_path / "s.toml")
    said = command("run", path, "--out", tmp_path / "out").stdout
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "25.0% for the equilibrium" in said
    assert "25.0% for the equilibrium" in page
    assert 'id="figure-counts"' in page


def test_commands_fill_series_and_say_so(tmp_path):
    refugenet.write_scenario(TIMED, path := tmp_path / "s.toml")
    (table := tmp_path / "t.csv").write_text("period,seen\n1,25\n1,25\n2,50\n3,50\n")
    said = command("solve", path, "--series", table).stdout
    assert "rows within each day are added up" in said
    assert "100.0% for the equilibrium" in said
    data = json.loads(command("solve", path, "--series", table, "--json").stdout)
    assert [row["observed"] for row in data["outcomes"]] == [None, 50] * 3
