"""Charts, maps and reports name events, and say what set them off."""

from dataclasses import replace

import pytest

import refugenet
from refugenet import figures
from refugenet.figures.policies import policies_by_date
from refugenet.figures.style import offscreen
from refugenet.report.events import reaction_table
from refugenet.views.events import event_descriptions
from tests.chain import chain_of_closures
from tests.pictured import axes, misplaced_words, words


@pytest.fixture(scope="module")
def result():
    return refugenet.solve(chain_of_closures())


def read(ax):
    return " ".join(" ".join(text.get_text() for text in ax.texts).split())


def test_a_chart_marks_each_event_that_came_with_what_set_it_off(result):
    with offscreen():
        ax = figures.populations(result)
    assert "1: Far shuts, set off in week 3 by 300 people in Far, above 250" in read(ax)
    assert "2: into_near 100 → 0, set off in week 5 by 200 people in Near" in read(ax)
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == ":"] == [4, 7]
    assert misplaced_words(ax) == []


def test_a_map_says_what_set_off_the_event_of_its_period(result):
    with offscreen():
        assert "Far shuts, set off in week 3" in read(figures.flow_map(result, period=4))


def test_a_condition_that_is_no_plain_threshold_is_quoted():
    result = refugenet.solve(chain_of_closures(first="p[far] + p[near] > 250"))
    assert event_descriptions(result)[4] == "Far shuts, set off in week 3 by p[far] + p[near] > 250"


def test_a_report_lists_the_event_that_never_came(result):
    rows = reaction_table({"equilibrium": result}, "Result").rows
    assert "Week 4 (25 Mar 2030)" in str(rows[0])
    assert "relief" in str(rows[2])
    assert "Not within the calendar" in str(rows[2])


def test_a_comparison_marks_what_a_policy_sets_off(result):
    calm = replace(result.scenario, events=())
    comparison = refugenet.compare({"calm": calm, "reacting": result.scenario})
    with offscreen():
        assert "1: Under reacting: Far shuts" in read(policies_by_date(comparison, "setting out"))


def test_many_events_are_all_named_or_small_axes_say_how_many_are_not():
    events = [{"period": t, "set": {"into_far": t}} for t in range(2, 10)]
    result = refugenet.solve(replace(chain_of_closures(), events=events))
    with offscreen():
        ax = figures.populations(result)
    assert all(f"{n}: into_far" in read(ax) for n in range(1, 9))
    assert misplaced_words(ax) == []
    assert "5 earlier events, not named" in words(figures.populations(result, ax=axes()))
