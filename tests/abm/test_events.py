from itertools import pairwise

import pytest

from abm import MigrationModel, simulate
from refugenet import load
from tests.abm.cases import ENGINES, by_round, crossing, distance, most_over_a_limit, quota


def changing(values, **more):
    """A crossing whose parameter `x` takes each value from its round on."""
    events = [{"round": at, "set": {"x": x}} for at, x in values.items() if at]
    return crossing(parameters={"x": values[0]}, events=events, **more)


def test_each_stretch_of_the_story_rests_at_its_own_equilibrium():
    run = simulate(load("border-closes"))
    stretches = [*run.earlier, run]
    assert [each.rounds for each in run.earlier] == [119, 239, 359]
    assert all(each.converged and distance(each) <= 3 for each in stretches)
    assert min(distance(a, b) for a, b in pairwise(stretches)) > 500
    assert most_over_a_limit(run) <= 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_border_empties_in_the_round_that_it_closes_and_refills_once_open(engine):
    run = simulate(changing({0: 80, 60: 0, 70: 80}, gates=[quota("x")]), engine=engine)
    assert by_round(run, "road")[[59, 60, 69]].tolist() == [80, 0, 0]
    assert run.movers == 80
    assert run.gates["price"][0] == pytest.approx(130, rel=0.01)


@pytest.mark.parametrize("engine", ENGINES)
def test_people_adapt_from_where_they_are(engine):
    run = simulate(changing({0: 10, 60: 50}, cost="x + f"), engine=engine)
    after = by_round(run, "road")[59:]
    assert after.is_monotonic_decreasing
    assert after.iloc[[0, -1]].tolist() == pytest.approx([145, 125], abs=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_event_adds_and_removes_people(engine):
    model = MigrationModel(changing({0: 100, 50: 300, 100: 40}, population="x"), engine=engine)
    model.run_model()
    run = model.result()
    counted = run.history.locations.groupby("round")["population"].sum()
    assert counted[[49, 50, 99, 100]].tolist() == [100, 300, 300, 40]
    assert all(distance(each) <= 1 for each in (*run.earlier, run))
    assert len(model.agents) == (40 if engine == "mesa" else 0)


def test_a_run_that_ends_before_an_event_says_so():
    run = simulate(changing({0: 10, 60: 50}, cost="x + f"), rounds=20)
    assert run.notes == ("The run ended in round 20, before the event in round 60.",)


def test_parameters_set_by_hand_act_as_an_event():
    model = MigrationModel(load("two-countries-quota"))
    model.run_model()
    model.set_parameters(quota=40)
    model.run_model()
    assert (model.parameters, model.movers, model.at_rest) == ({"quota": 40}, 40, True)
    assert model.result().earlier[0].movers == 25
