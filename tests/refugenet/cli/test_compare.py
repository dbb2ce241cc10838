import json
import re
from pathlib import Path

import pandas as pd
import pytest

import refugenet

WITH_AN_EVENT = """
[parameters]
quota = 10
pull = 100

[[locations]]
id = "home"
population = 1000
utility = 0

[[locations]]
id = "city"
utility = "pull - p"

[[links]]
id = "road"
from = "home"
to = "city"
cost = "f"

[[gates]]
id = "border"
limit = "quota"

[[events]]
round = 20
set = { pull = 60 }
"""


@pytest.mark.parametrize(
    ("flag", "state", "people"), [("", "before", 50), ("--events after", "after", 30)]
)
def test_it_says_which_side_of_the_events_it_shows(command, flag, state, people):
    Path("road.toml").write_text(WITH_AN_EVENT)
    line = f"compare road.toml quota=inf {flag}"
    assert f"This is the state {state}" in command(line).stdout
    answer = json.loads(command(f"{line} --json").stdout)
    assert answer["events"] == state
    assert answer["populations"][1]["quota=inf"] == pytest.approx(people)


def test_a_policy_that_an_event_undoes_is_pointed_out(command):
    Path("road.toml").write_text(WITH_AN_EVENT)
    assert "round 20 sets pull" in command("compare road.toml pull=5 --events after").stderr


def test_with_a_calendar_there_is_no_side_to_choose(command):
    line = "compare announced-closure announced-closure --events after"
    assert "no meaning with [time]" in command(line, status=2).stderr


def test_draws_give_a_range_and_leave_their_tables(command):
    printed = command("compare sudan cap_EGY=0 --draws 5 --tables --out closed").stdout
    assert re.search(r"stay in Sudan \(90% range: [\d,]+ to [\d,]+\)", printed)
    for words in ("Over 8 draws", "hangs on", "by construction", "not a confidence interval"):
        assert words in printed
    stored = json.loads(Path("closed/comparison.json").read_text(encoding="utf-8"))
    assert len(pd.read_csv("closed/ranges.csv")) == len(stored["ranges"])
    assert {row["parameter"] for row in stored["drivers"]} == {"diverted"}
    assert stored["failed"] == []


def test_what_is_set_is_not_drawn(command):
    line = "compare sudan cap_EGY=0 --draws 4 --set diverted=0.3 --json"
    answer = json.loads(command(line).stdout)
    assert all(row["p5"] == row["p95"] for row in answer["ranges"])
    assert answer["drivers"] == []
    no_ranges = "compare transit asylum_limit=0 --draws 4 --set transit_limit=5"
    assert "[ranges]" in command(no_ranges, status=2).stderr


@pytest.fixture
def fitted(command):
    Path("counted.csv").write_text("host,count\ncity,500\n")
    Path("own.toml").write_text(
        """
        parameters = { toll = 20 }
        ranges = { toll = [0, 400] }
        locations = [
            { id = "home", population = 2000, utility = 0 },
            { id = "city", utility = "1020 - p" },
        ]
        links = [{ id = "road", from = "home", to = "city", cost = "toll + f" }]
        """
    )
    command("fit counted.csv --scenario own.toml --out fitted.toml")
    return refugenet.load("fitted.toml")


@pytest.mark.parametrize("study", ["compare fitted.toml toll=0", "sweep fitted.toml --vary toll=0"])
def test_a_fitted_constant_cannot_be_set_in_the_base_of_draws(command, fitted, study):
    refusal = command(f"{study} --draws 4 --set pull_city=50", status=2).stderr
    assert "fits 'pull_city' to its count again" in " ".join(refusal.split())


@pytest.mark.parametrize("more", [0, 50])
def test_a_policy_keeps_its_value_of_a_fitted_constant_in_every_draw(command, fitted, more):
    line = f"compare fitted.toml pull_city={fitted.parameters['pull_city'] + more!r},toll=20"
    ranges = pd.DataFrame(json.loads(command(f"{line} --draws 4 --json").stdout)["ranges"])
    movers = ranges.query("outcome == 'movers'")[["p5", "p95"]].to_numpy()
    assert movers.ravel() == pytest.approx([500, 500, 500 + more / 2, 500 + more / 2])


def test_draws_say_so_if_a_script_has_moved_the_base_off_its_counts(fitted):
    base = fitted.with_parameters(pull_city=50)
    with pytest.warns(refugenet.ScenarioWarning, match="'pull_city', does not hold"):
        refugenet.compare(base, base.with_parameters(toll=0), draws=2)


def test_under_logit_a_closed_gate_is_not_shown_as_free(command):
    printed = command("compare sudan cap_EGY=0 --tables").stdout
    assert re.search(r"cap_EGY +price +0.00 +closed", printed)
