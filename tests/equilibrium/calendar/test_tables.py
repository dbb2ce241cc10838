import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.tables import itineraries, tabulate_calendar, traffics_of
from equilibrium.calendar.traffic import Traffic, follow_to_surprise
from equilibrium.calendar.unrolled import unroll
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.solvers import solve
from equilibrium.solvers.calendar import solve_stretch
from equilibrium.solvers.solution import Settings
from refugenet import Result
from tests.calendars import random_calendar


@pytest.fixture(scope="module", params=range(4))
def result(request):
    seed, temperature = request.param, 8 * (request.param % 2)
    scenario = random_calendar(seed, places=6, periods=6, circles=not temperature, surprises=2)
    return solve(scenario, temperature=temperature)


def head_counts(result):
    present = result.locations.rename(columns={"population": "people"})
    everyone = pd.concat([present, result.underway, result.stranded])
    return everyone.groupby(["period", "class"])["people"].sum().unstack()


def test_everyone_is_at_a_place_on_a_link_or_stranded_in_every_period(result):
    assert result.converged
    people = result.origins.groupby("class")["people"].sum()
    assert len(head_counts(result)) == result.periods
    assert (head_counts(result) - people).abs().max(axis=None) < 1e-6


def test_a_surprise_changes_nothing_before_its_period(result):
    scenario = result.scenario
    last = max(scenario.events[1:], key=lambda event: event.period)
    unaware = replace(scenario, events=[each for each in scenario.events if each is not last])
    other = solve(unaware, temperature=result.temperature or 0)
    for name in ("links", "locations", "gates", "underway", "stranded"):
        before = [
            getattr(each, name).query(f"period < {last.period}").reset_index(drop=True)
            for each in (result, other)
        ]
        # Only hindsight tells who was waiting to leave.
        pd.testing.assert_frame_equal(*(t.drop(columns="waiting", errors="ignore") for t in before))


def test_journeys_account_for_every_change_of_a_population(result):
    journeys, homes = result.journeys, result.origins.set_index(["id", "class"])["people"]
    for place, klass, period, people in result.locations[
        ["id", "class", "period", "population"]
    ].to_numpy():
        own = journeys[journeys["class"] == klass]
        came = own["people"] @ ((own["to"] == place) & (own["arriving"] <= period))
        left = own["people"] @ ((own["from"] == place) & (own["leaving"] <= period))
        assert homes.get((place, klass), 0) + came - left == pytest.approx(people, abs=1e-2)


def test_a_stored_result_opens_whole_and_gives_back_each_stretch(result):
    stored = Result.from_dict(json.loads(json.dumps(result.to_dict())), result.scenario)
    assert stored.to_dict() == result.to_dict()
    assert "routes" not in result.to_dict()
    again = tabulate_calendar(traffics_of(stored), converged=True)
    assert again.gap < 1e-9
    pd.testing.assert_frame_equal(again.locations, result.locations)


def drawn_plans(network, shares, cohorts, rng):
    moves, start, made = network.moves, [0], []
    for node in network.start[cohorts]:
        while node < moves.end:
            so_far = shares[moves.first[node] : moves.first[node + 1]].cumsum()
            made.append(moves.first[node] + so_far.searchsorted(rng.random() * so_far[-1]))
            node = moves.head[made[-1]]
        start.append(len(made))
    return network.plans(cohorts, np.array(start), np.array(made))


def test_people_with_plans_of_their_own_add_up_to_the_same_tables():
    scenario, rng = random_calendar(1, places=5, periods=6, surprises=2), np.random.default_rng(0)
    calendar = Calendar(scenario)
    positions, traffics, lives = calendar.start, [], []
    cohort = np.repeat(np.arange(len(positions.people)), positions.people.astype(int))
    for first in calendar.first_periods:
        network = unroll(calendar, positions)
        solved = solve_stretch(network, Settings(temperature=30))
        plans = drawn_plans(network, solved.logit[1], cohort, rng)
        chosen_flows = RouteFlows(network, plans, np.ones(plans.size), solved.prices)
        traffics.append(Traffic.of(chosen_flows))
        lives.append((plans, np.arange(plans.size)))
        if first != calendar.first_periods[-1]:
            positions, cohort = follow_to_surprise(chosen_flows)
    each, crowd = (tabulate_calendar(traffics, who, converged=True) for who in (lives, None))
    assert each.stranded["people"].sum() > 0
    assert each.welfare == pytest.approx(crowd.welfare)
    assert each.origins["underway"].sum() == each.underway["people"].sum()
    assert each.origins["waiting"].sum() == pytest.approx(crowd.origins["waiting"].sum())
    leaving = [r.journeys.groupby(["from", "leaving"])["people"].sum() for r in (each, crowd)]
    assert leaving[0].sum() == pytest.approx(leaving[1].sum(), rel=0.05)

    legs = itineraries([traffic.network for traffic in traffics], lives)
    assert (legs.groupby("person")["periods"].sum() == 6).all()
    assert legs.query("doing == 'travel'")["person"].nunique() == each.movers
    assert legs.query("doing == 'wait'")["periods"].sum() == each.stranded["people"].sum()
    entries = legs.query("doing == 'travel'").groupby(["id", "period"]).size()
    assert (
        entries.to_dict()
        == each.links.query("flow > 0").set_index(["id", "period"])["flow"].to_dict()
    )
