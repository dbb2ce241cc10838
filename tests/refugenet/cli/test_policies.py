import json
from dataclasses import replace
from pathlib import Path

import pytest

import refugenet
from refugenet import figures
from refugenet.report.finding import CalendarFinding
from refugenet.studies.runner import Runner
from refugenet.views.events import event_descriptions
from refugenet.views.rounds import stretches_of

BORDER = """
name = "border"
time = { periods = 4, unit = "week", start = 2030-03-04 }
parameters = { cap = 10, pull = 500 }
labels = { cap = "people let through", pull = "the pull of the city" }
locations = [
    { id = "home", label = "Hometown", population = 100, utility = 1 },
    { id = "city", utility = "pull" },
]
links = [{ id = "road", label = "the coast road", from = "home", to = "city", cost = "1 + f" }]
gates = [{ id = "post", label = "North post", links = ["road"], limit = "cap", per = "period" }]
events = [{ id = "fence", label = "a fence goes up", period = 3, set = { cap = 2 } }]
policies = [
    { id = "open", label = "no fence is built", without = ["fence"] },
    { id = "shut", events = [{ date = 2030-03-25, set = { cap = 0 } }] },
]
"""


@pytest.fixture
def border(command):
    Path("border.toml").write_text(BORDER)
    return refugenet.load("border.toml")


def movers(done):
    return round(sum(row["flow"] for row in json.loads(done.stdout)["links"]), 4)


def test_policy_and_dated_set_apply_in_a_command_and_set_has_the_last_word(command, border):
    assert movers(command("solve border.toml --json")) == 24
    assert movers(command("solve border.toml --policy open --json")) == 40
    assert movers(command("solve border.toml --policy open --set cap=0@2030-03-12 --json")) == 10
    assert (
        movers(command("solve border.toml --policy open --policy cap=1 --set cap=5 --json")) == 20
    )
    command("convert border.toml open.toml --policy open")
    assert refugenet.load("open.toml") == border.with_policy("open")


@pytest.mark.parametrize("line", ["simulate border.toml --policy opem", "compare border.toml opem"])
def test_an_unknown_policy_is_refused(command, border, line):
    assert "unknown policy 'opem'; did you mean 'open'?" in command(line, 2).stderr


def test_compare_alone_takes_every_policy_and_tells_what_each_costs_at_each_place(command, border):
    places = json.loads(command("compare border.toml --json").stdout)["places"]
    home = {row["policy"]: row for row in places if row["id"] == "home"}
    assert list(home) == ["border", "open", "shut"]
    # Without the fence, 8 more leave in each of weeks 3 and 4.
    assert home["open"]["change"] == pytest.approx(-16, abs=1e-4)
    assert home["open"]["change_in_person_periods"] == pytest.approx(-24, abs=1e-4)
    assert home["shut"]["change_in_person_periods"] == pytest.approx(2, abs=1e-4)
    assert "[[policies]]" in command("compare two-countries", 2).stderr


def test_python_names_policies_as_the_command_does(border):
    assert list(refugenet.compare(border).results) == ["border", "open", "shut"]
    compared = refugenet.compare(border, border.with_policy("open"), "cap=0@4")
    assert list(compared.results) == ["border", "open", "cap=0@4"]


def test_labels_stand_in_sentences_and_pictures(border):
    result = refugenet.solve(border)
    spell = CalendarFinding(result).spells[0]
    assert (spell.name, spell.whom) == ("North post", "people on link the coast road")
    assert event_descriptions(refugenet.solve(border.with_policy("shut"))) == {
        3: "a fence goes up, a surprise",
        4: "people let through 2 → 0, a surprise",
    }
    assert any("North post" in text.get_text() for text in figures.flow_map(result).texts)
    uncertain = replace(border, ranges={"pull": (400, 600)})
    draws = refugenet.compare(uncertain, "open", "cap=0@4", draws=2, workers=1).draws
    assert draws.findings[0].startswith("If no fence is built, ")
    assert draws.findings[-1].startswith("If the gate “North post” is closed from week 4, ")
    assert "the pull of the city from 400 to 600" in draws.caveats[0]


@pytest.fixture
def noisy():
    scenario = refugenet.load("two-countries-quota", quota=500)
    parameters = {**scenario.parameters, "noise": 20}
    return replace(scenario, parameters=parameters, temperature="noise", ranges={"noise": (5, 900)})


def test_a_sweep_moves_a_named_temperature_for_solver_and_agents(noisy, monkeypatch):
    def run_here(self, work, jobs, store, **_):  # Starting a cluster would take most of the time.
        return [(job, work(job)) for job in jobs]

    monkeypatch.setattr(Runner, "run", run_here)
    table = refugenet.sweep(noisy, {"noise": [5, 900]}).table
    found = table[table["measure"] == "movers"].set_index(["source", "noise"])["value"]
    exact = {noise: refugenet.solve(noisy, temperature=noise).movers for noise in (5, 900)}
    assert exact[900] - exact[5] > 5
    assert found["equilibrium"].to_dict() == pytest.approx(exact)
    assert found["agents"].to_dict() == pytest.approx(exact, abs=2)


def test_draws_move_a_named_temperature_unless_another_is_given(noisy):
    def span(**choices):
        ranges = refugenet.compare(noisy, "quota=10", draws=8, workers=1, **choices).draws.ranges
        return ranges[ranges["outcome"] == "movers"].iloc[0][["p5", "p95"]]

    least, most = (refugenet.solve(noisy, temperature=noise).movers for noise in (5, 900))
    low, high = span()
    assert least < low < high - 1 < high < most
    with pytest.warns(refugenet.ScenarioWarning, match="noise is the scenario's temperature"):
        low, high = span(temperature=20)
    assert low == pytest.approx(high)


def test_a_policy_that_drops_an_event_by_round_shows_after_the_events():
    scenario = replace(
        refugenet.load("two-countries-quota"),
        events=[{"id": "cut", "label": "the quota is cut", "round": 5, "set": {"quota": 10}}],
        policies=[{"id": "kept", "label": "the quota is kept", "without": ["cut"]}],
    )
    with pytest.warns(refugenet.ScenarioWarning, match="only events='after' shows"):
        refugenet.compare(scenario)
    base, kept = refugenet.compare(scenario, events="after").results.values()
    assert (round(base.movers), round(kept.movers)) == (10, 25)
    assert "if the quota is kept" in kept.scenario.about
    assert refugenet.Scenario.from_dict(base.stage.to_dict()).parameters["quota"] == 10
    stretches = stretches_of(refugenet.simulate(scenario), [])
    assert [each.change for each in stretches] == ["", "the quota is cut"]
