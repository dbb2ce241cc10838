"""People who know only the routes that they have heard of."""

import pandas as pd
import pytest

import abm
import refugenet
from abm.checkpoint import save
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import figures, load

RULE = {"rule": "word-of-mouth"}


def two_havens(**home):
    """Sixty people, and two places that are both better than home."""
    return Scenario(
        name="two havens",
        parameters={"people": 60, "appeal": 100},
        locations=[
            {"id": "home", "population": "people", "utility": "0"} | home,
            {"id": "near", "utility": "200 - p"},
            {"id": "far", "utility": "appeal - p"},
        ],
        links=[{"id": f"to-{to}", "from": "home", "to": to, "cost": "1"} for to in ("near", "far")],
        routes=[{"id": to, "links": [f"to-{to}"]} for to in ("near", "far")],
    )


def heard(run):
    return run.history.routes.pivot(index="round", columns="id", values="heard")


def test_nobody_leaves_if_nobody_ever_hears_of_a_route():
    run = abm.simulate(load("two-countries"), discovery=0, **RULE)
    assert (run.converged, run.movers) == (True, 0)


def test_a_run_is_not_at_rest_while_a_better_route_is_unheard_of():
    run = abm.simulate(two_havens(), discovery=1e-12, rounds=50, **RULE)
    assert (run.converged, run.movers) == (False, 0)


@pytest.mark.parametrize("seed", range(5))
def test_without_discovery_word_of_a_route_in_use_reaches_everyone(seed):
    run = abm.simulate(two_havens(), discovery=0, start="random", seed=seed, **RULE)
    start = run.history.routes.query("round == 0").set_index("id")["flow"]
    end = run.routes.set_index("id")["flow"]
    assert run.converged
    assert end["near"] == (60 if start["near"] else 0)


def test_someone_is_not_content_while_a_neighbour_takes_a_better_route_unknown_to_them():
    model = abm.MigrationModel(two_havens(), discovery=0, start="random", **RULE)
    person = next(each for each in model.agents if not each.route.links)
    better = next(each.route for each in model.agents if each.route.id == "near")
    person.has_listened = True
    assert person.choose({person.route: 0.0, better: 1.0}) is person.route
    assert not person.is_content()


def test_the_history_counts_those_who_know_each_route():
    model = abm.MigrationModel(two_havens(), **RULE)
    model.run_model()
    run = model.result()
    known = heard(run)
    assert known.loc[0, ["near", "far"]].tolist() == [0, 0]
    assert (known.diff().iloc[1:] >= 0).all(axis=None)
    assert known["near"].iloc[-1] == 60
    far = next(n for n, route in enumerate(model.state.known.known_routes(0)) if route.id == "far")
    assert known["far"].iloc[-1] == sum(far in each.heard for each in model.agents) < 60


def test_in_a_turn_a_person_hears_of_at_most_two_routes_however_often_refused():
    model = abm.MigrationModel(load("shared-quota"), discovery=1, **RULE)
    for _ in range(25):
        before = [set(each.heard) for each in model.agents]
        model.step()
        assert all(len(a.heard - b) <= 2 for a, b in zip(model.agents, before, strict=True))


def test_people_who_must_leave_hear_of_a_way_out():
    scenario = two_havens(utility=None)
    run = abm.simulate(scenario, discovery=0, **RULE)
    assert (run.converged, run.movers) == (True, 60)
    assert heard(run).loc[0].sum() < 120


def test_people_who_arrive_with_an_event_know_no_route():
    model = abm.MigrationModel(two_havens(), **RULE)
    model.run_model()
    model.set_parameters(people=200, appeal=200)
    model.step()
    assert heard(model.result())["near"].iloc[-1] < 100
    model.run_model()
    assert model.result().routes.set_index("id")["flow"][["near", "far"]].tolist() == [100, 100]


def test_a_resumed_run_remembers_what_people_had_heard(tmp_path):
    scenario, path = load("two-countries-quota"), tmp_path / "checkpoint.npz"
    model = abm.MigrationModel(scenario, **RULE)
    while not model.movers:
        model.step()
    save(model, path)
    model.run_model()
    resumed = abm.simulate(scenario, checkpoint=path, resume=True, **RULE)
    for name in ("rounds", "routes", "gates"):
        tables = (getattr(run.history, name) for run in (resumed, model.result()))
        pd.testing.assert_frame_equal(*tables)


def test_a_stored_run_still_shows_how_word_spread(tmp_path):
    run = abm.simulate(two_havens(), **RULE)
    run.save(tmp_path)
    lines = figures.knowledge(refugenet.read_result(tmp_path)).get_lines()
    assert heard(run)["near"].tolist() in [list(line.get_ydata()) for line in lines]


def test_there_is_no_spread_to_draw_where_everyone_knows_every_route():
    with pytest.raises(ScenarioError, match="knew every route"):
        figures.knowledge(abm.simulate(two_havens()))


def test_a_calendar_is_refused_with_the_reason():
    with pytest.raises(ScenarioError, match="cannot run on a calendar: its plans are too many"):
        abm.simulate(load("announced-closure"), **RULE)


def test_a_run_does_not_wait_for_word_of_a_route_whose_places_are_gone_for_good():
    run = abm.simulate(load("two-countries-quota"), gate="first-come", **RULE)
    assert (run.converged, run.movers) == (True, 25)
    assert run.rounds < 200


def test_a_family_pools_what_it_hears_and_resumes_with_it(tmp_path):
    scenario, path, choices = two_havens(), tmp_path / "checkpoint.npz", RULE | {"family": 4}
    model = abm.MigrationModel(scenario, **choices)
    while not model.movers:
        model.step()
    assert all(each.heard == each.family[0].heard for each in model.agents)
    save(model, path)
    model.run_model()
    resumed = abm.simulate(scenario, checkpoint=path, resume=True, **choices)
    assert (resumed.converged, resumed.movers) == (True, 60)
    pd.testing.assert_frame_equal(heard(resumed), heard(model.result()))
