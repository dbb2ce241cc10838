"""Figures count each person once, name the unit that they plot, and keep names apart."""

import re

import numpy as np
import pytest

import refugenet
from refugenet import figures
from refugenet.views.formatting import wrapped, wrapped_apart
from tests.pictured import lines, road, surprised, town, validated, words

TWINS = [f"From the northern valley by the {way} road to the southern coast" for way in "ABC"]


def two_legs():
    """People leave home for a town, and go on when a surprise opens the border beyond it."""
    return refugenet.Scenario(
        time={"periods": 6},
        parameters={"places": 0},
        locations=[town("a", 90), town("b"), town("c", utility="200 - p")],
        links=[road("a", "b"), road("b", "c")],
        gates=[{"id": "border", "links": ["bc"], "per": "period", "limit": "places"}],
        events=[{"period": 4, "set": {"places": 100}, "foreseen": False}],
    )


def sankey_sides(result):
    sides = [{}, {}]
    for text in figures.sankey(result).texts:
        name, count = text.get_text().rsplit("\n", 1)
        sides[text.get_position()[0] > 0.5][name] = float(count.replace(",", ""))
    return sides


def test_a_calendars_sankey_diagram_runs_from_home_to_where_each_ends():
    result = refugenet.solve(two_legs())
    assert result.journeys["people"].sum() > result.movers + 10
    homes, ends = sankey_sides(result)
    last = result.locations.query("period == 6 and id != 'a' and population > 0.05")
    assert homes == pytest.approx({"a": result.movers}, abs=0.5)
    assert ends == pytest.approx(last.set_index("id")["population"].to_dict(), abs=0.5)


def test_a_sankey_diagram_counts_once_those_whom_a_surprise_stops():
    run = surprised().runs[0]
    assert [sum(side.values()) for side in sankey_sides(run)] == [run.movers] * 2


def test_a_fan_of_a_place_is_titled_people_and_not_person_periods():
    base = refugenet.Scenario(
        time={"periods": 3, "unit": "week"},
        parameters={"pull": 80, "toll": 1},
        ranges={"pull": [60, 100]},
        locations=[town("a", 100), town("b", utility="pull - p")],
        links=[road("a", "b", cost="toll + f")],
    )
    policies = {"base": base, "dear": base.with_parameters(toll=20)}
    study = refugenet.compare(policies, draws=4, workers=1)
    ax = figures.fan(study, "p[b]")
    assert "person-weeks" in study.draws.labels["p[b]"]
    assert " ".join(ax.get_title("left").split()) == "The number of people in b, week by week"
    assert lines(ax)["base"].max() <= 100


@pytest.mark.parametrize("shape", [(13, 1), (14, 3), (18, 1), (40, 1)])
def test_names_that_differ_never_share_a_short_form(shape):
    names = [*TWINS, *(f"Syria → Germany (via border post {n}, by rail)" for n in (101, 102))]
    names += ["x" * 60 + a + "y" * 60 + b + "z" * 60 for a in "12" for b in "12"]
    short = wrapped_apart([*names, names[0]], *shape)
    assert len(set(short)) == len(names)
    assert short[0] == short[-1]
    assert max(len(line) for name in short for line in name.splitlines()) <= shape[0] + 5


@pytest.mark.parametrize("time", [None, {"periods": 2}])
def test_links_with_alike_names_each_have_a_name_in_a_chart(time):
    scenario = refugenet.Scenario(
        time=time,
        locations=[town("a", 90), town("b")],
        links=[road("a", "b", f"r{n}") | {"label": name} for n, name in enumerate(TWINS)],
    )
    ax = figures.link_flows(refugenet.simulate(scenario), equilibria=())
    texts = ax.get_legend().get_texts() if time else ax.texts
    assert len({text.get_text() for text in texts}) == 3


@pytest.mark.parametrize("width", range(8, 20))
def test_a_number_is_whole_or_left_out_of_a_wrapped_name(width):
    for count in 1, 2, 3:
        short = wrapped("cap_TUR=1000000, cap_EGY=250,000", width, count)
        assert set(re.findall(r"\d[\d,]*\d|\d", short)) <= {"1000000", "250,000"}


def closing():
    data = refugenet.load("two-countries-quota").to_dict()
    data["gates"][0]["label"] = "The quota"
    return refugenet.Scenario.from_dict(data | {"events": [{"round": 40, "set": {"quota": 0}}]})


def test_a_gate_has_a_limit_and_a_price_by_round_until_it_closes():
    run = refugenet.simulate(closing())
    prices = lines(figures.gate_price(run, equilibria=()))["The quota"]
    assert prices[38] > 0
    assert np.isnan(prices[-1])
    limit = figures.gate_load(run, equilibria=()).lines[-2].get_ydata()
    assert (limit[0], limit[-1]) == (25, 0)


def test_a_sweep_marks_a_closed_gate_and_draws_no_price_for_it():
    swept = refugenet.sweep("two-countries-quota", {"quota": [0, 10, 20]}, workers=1)
    [gate] = validated("two-countries-quota").scenario.gates
    ax = figures.sweep(swept, "price", gate.id)
    assert "closed" in words(ax)
    assert {tuple(line.get_xdata()) for line in ax.lines} == {(10, 20), (0, 0)}


def test_by_date_an_assumed_home_shows_only_those_who_have_left_it():
    home = {"id": "home", "inflow": "10/diverted", "utility": 0, "final": True}
    scenario = refugenet.Scenario(
        time={"periods": 3},
        parameters={"diverted": 0.01},
        locations=[home, town("b", utility="60 - p")],
        links=[road("home", "b")],
    )
    result = refugenet.solve(scenario)
    assert f"−{result.movers:.0f}" in words(figures.flow_map(result, period=3))
    assert "newcomer" not in words(figures.flow_map(result, period=3))
    assert "home, at equilibrium" not in lines(figures.populations(result))
