"""The commands on a scenario with an event that a condition sets off."""

from pathlib import Path

import pytest

import refugenet
from refugenet.report.comparison import _recipe

REACTING = """
time = { periods = 6, unit = "week", start = 2030-03-04 }
parameters = { cap = 10, alarm = 15 }
locations = [{ id = "home", population = 100, utility = 1 }, { id = "city", utility = 500 }]
links = [{ id = "road", from = "home", to = "city", cost = "1 + f" }]
gates = [{ id = "post", links = ["road"], limit = "cap", per = "period" }]
events = [{ id = "fence", when = "p[city] > alarm", set = { cap = 0 } }]
outcomes = [{ id = "places", value = "cap" }]
policies = [{ id = "open", without = ["fence"] }]
"""


@pytest.fixture
def reacting(command):
    Path("reacting.toml").write_text(REACTING)
    return "reacting.toml"


def test_solve_says_when_the_event_happens(command, reacting):
    said = command(f"solve {reacting}").stdout
    assert "fence in week 3 (18 Mar 2030)" in said
    said = command(f"solve {reacting} --tables").stdout
    assert "20 people in city, above alarm" in said


def test_compare_says_where_it_never_happens(command, reacting):
    assert (
        "not within the calendar" in command(f"compare {reacting} open alarm=1000 --tables").stdout
    )


def test_a_comparison_keeps_the_condition_for_those_who_repeat_it(reacting):
    assert "p[city] > alarm" in repr(_recipe(refugenet.compare(reacting, "open")))


def test_each_value_of_a_threshold_gets_its_own_date(reacting):
    policies = ["alarm=35", "alarm=1000"]
    results = refugenet.compare(reacting, *policies).results.values()
    assert [each.outcomes["value"].sum() for each in results] == [20, 40, 60]
