"""What the reports say, read from their HTML."""

import base64
import gzip
import json
import re
import shlex
from dataclasses import replace
from html import unescape

import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import refugenet
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import report
from refugenet.cli import app
from refugenet.report import map_data, recipe
from refugenet.report.finding import StaticFinding
from refugenet.views.rounds import stretches_of
from tests.pictured import ODD, restless, text_of, validated, validated_with_an_event
from validation import Chart, Check, Claim, Suite


def test_the_finding_says_what_the_quota_costs_and_the_recipe_repeats_the_run(
    write, tmp_path, monkeypatch
):
    verdict = validated("two-countries-quota", seed=3)
    html = write(report.write_validation, verdict)
    # Without the quota 125 leave, so utility at home is 500 − 75 rather than 500 − 175.
    for sentence in [
        "25 people leave Country 2 for Country 1.",
        "Without the gate, 100 more would leave.",
        "The agents reached the equilibrium.",
        "quota is full at 25, counting people from Country 2 going to Country 1.",
        "175 people remain in Country 2. The gate leaves each of them worse off by 100",
        "The 100 who already live at the destinations are each better off by 100",
    ]:
        assert sentence in text_of(html)

    command, scenario = map(unescape, re.findall(r"<pre>(.*?)</pre>", html, re.S))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scenario.toml").write_text(scenario, encoding="utf-8")
    again = CliRunner().invoke(app, [*shlex.split(command)[1:-2], "--json"])
    assert "--seed 3" in command
    assert json.loads(again.stdout) == verdict.to_dict()


def test_a_failed_run_says_so_and_where_its_agents_went(write):
    verdict = validated("shared-quota", gate="first-come")
    text, war = text_of(write(report.write_validation, verdict)), verdict.runs[0].links["flow"][0]
    assert "The agents did not reach the equilibrium." in text
    assert f"{war:.0f} from War zone" in text
    assert "Leaving: 733 from War zone and 67 from Drought region." in text


def test_a_solver_that_fell_short_is_not_passed_off_as_an_equilibrium(write):
    short = replace(validated("shared-quota").equilibria[0], converged=False, gap=0.25)
    text = text_of(write(report.write_validation, refugenet.certify(short)))
    assert "The solver did not converge (gap 0.25)" in text
    assert "These figures are the equilibrium" not in text


def test_events_are_told_stretch_by_stretch(write):
    text = text_of(write(report.write_validation, validated_with_an_event()))
    assert "10 people leave Country 2" in text
    assert "These figures are the equilibrium after the last event" in text
    assert re.search(r"0–39 the start 25 quota \d+ 40–\d+ quota 25 → 10 10 quota \d+", text)


def test_those_left_behind_lose_what_they_would_have_had_without_gates():
    gated = validated("shared-quota").equilibria[0]
    free = refugenet.solve(replace(gated.scenario, gates=()))
    # Without the quota everyone leaves the war zone, for the haven's utility less the journey.
    assert free.links["flow"][0] == pytest.approx(1000)
    otherwise = free.locations["utility"][2] - (50 + 0.5 * 1000)
    behind = StaticFinding(gated).stayers("left behind")
    assert behind.hardest_hit == "War zone"
    assert behind.hardest_change == pytest.approx(gated.locations["utility"][0] - otherwise)


def test_a_gate_with_room_to_spare_does_not_bind():
    finding = StaticFinding(refugenet.solve(refugenet.load("two-countries-quota", quota=500)))
    assert (finding.binding, finding.without_gates) == ([], None)


@pytest.mark.parametrize("case", ODD)
def test_odd_scenarios_get_a_report_with_no_hole_in_it(write, case):
    html = write(report.write_validation, refugenet.validate(Scenario(**ODD[case])))
    assert "The agents reached the equilibrium" in text_of(html)
    assert not re.search(r"\b(nan|NaN|None|inf)\b", text_of(html))


def test_a_comparison_says_who_gains_and_who_loses(write):
    results = {
        name: validated(name).equilibria[0] for name in ("two-countries", "two-countries-quota")
    }
    text = text_of(write(report.write_comparison, refugenet.compare(results)))
    assert "If Country 1 admits at most 25 people from Country 2, 100 fewer" in text
    assert "Those left behind are worse off by 100." in text
    assert "Those who move are worse off by 100 once the wait at gates counts" in text


def test_a_sweep_is_told_from_its_least_to_its_most(write):
    scenario = refugenet.load("two-countries-quota")
    sweep = refugenet.sweep(scenario, {"quota": [0, 20, 40]}, seeds=2, workers=1)
    text = text_of(write(report.write_sweep, sweep))
    assert "From 0 to 40 people leave: fewest with quota at 0, and most with quota at 40" in text
    assert "those left behind are worse off than where most do, by 40 units of utility each" in text
    ax = refugenet.figures.sweep(sweep, "population", "2", ax=Figure().add_subplot())
    assert ax.lines[-1].get_ydata() == pytest.approx([200, 180, 160])
    with pytest.raises(ScenarioError, match="needs an id"):
        refugenet.figures.sweep(sweep, "price")


def test_the_suite_marks_a_claim_that_failed(write):
    data = pd.DataFrame({"series": "error", "mark": "line", "x": [1, 2], "y": [3, 4]})
    chart = Chart(data=data, x_label="People", y_label="Error")
    claim = Claim(id="a", title="It falls", finding="", checks=(Check("slope", 2, 1),), chart=chart)
    text = text_of(write(report.write_suite, Suite((claim,))))
    assert "It falls (failed)" in text
    assert "Failed 1 of 1 check. slope: 2 (tolerance 1)" in text


def numbers_in(page_map):
    tables = "flows", "populations", "starts"
    return sum(len(row) for view in page_map.data["views"] for name in tables for row in view[name])


def test_a_long_run_is_thinned_to_the_room_that_a_page_has_and_says_so(monkeypatch):
    monkeypatch.setattr(map_data, "MOST_NUMBERS", 800)
    run = validated("two-classes", rounds=200).runs[0]
    thin = map_data.map_of_run(run, stretches_of(run, ()))
    assert len(thin.classes) == 1
    assert [thin.data["moments"][i]["title"] for i in (0, -1)] == ["Round 0", "Round 200"]
    assert thin.notes == [
        "The filter leaves out the classes with fewest movers (1).",
        f"The slider shows {len(thin.data['moments']) - 1} of the 200 rounds.",
    ]
    assert numbers_in(thin) <= 800


def test_many_events_do_not_take_a_map_past_its_room(monkeypatch):
    monkeypatch.setattr(map_data, "MOST_NUMBERS", 500)
    run = refugenet.simulate(restless(60))
    thin = map_data.map_of_run(run, stretches_of(run, None))
    assert 200 < numbers_in(thin) <= 500
    last = thin.data["moments"][-1]
    assert thin.data["limits"][last["reference"]] == [25 + 60]


def test_a_large_scenario_travels_in_the_page_compressed(monkeypatch):
    scenario = refugenet.load("transit")
    [plain] = recipe.recipe("run", {"a.toml": scenario}, {}).files
    monkeypatch.setattr(recipe, "LONGEST_TEXT", 100)
    [packed] = recipe.recipe("run", {"a.toml": scenario}, {}).files
    assert gzip.decompress(base64.b64decode(packed.download)).decode() == plain.text
