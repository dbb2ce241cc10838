import json
from pathlib import Path

import pandas as pd
import pytest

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


def test_draws_end_in_a_sentence_and_leave_their_tables(command):
    printed = command("compare sudan cap_EGY=0 --draws 5 --out closed").stdout
    assert "With cap_EGY=0, the number of people who move falls by" in printed
    for words in ("in all 8 draws", "“diverted”", "by construction", "not a confidence interval"):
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
