import pytest

import abm
import refugenet
from refugenet.dashboard.borders import with_movable_limits
from refugenet.dashboard.live import Behaviour, LiveRun
from refugenet.dashboard.pictures import Pictures
from refugenet.report.map_data import map_of_results


def live(source, **behaviour):
    return LiveRun(with_movable_limits(refugenet.load(source)), Behaviour(**behaviour))


def to_the_end(run):
    while run.model.running:
        run.play(100)


def test_agents_at_rest_chase_a_moved_limit():
    run = live("shared-quota")
    to_the_end(run)
    ended = run.model.round
    assert run.follow(run.scenario.with_parameters(limit_quota=300))
    assert run.model.round == ended + 1
    assert "against 300 at equilibrium" in run.status()
    to_the_end(run)
    assert list(run.now.links["flow"]) == pytest.approx(list(run.equilibrium.links["flow"]), abs=3)


def test_agents_start_again_for_another_network_or_on_a_calendar():
    run = live("two-countries-quota")
    run.play(1)
    assert not run.follow(refugenet.load("two-countries"))
    run = live("announced-closure")
    run.play(1)
    assert not run.follow(run.scenario.with_parameters(asylum=500))


def test_a_live_run_is_the_run_that_simulate_gives():
    run = live("two-classes", seed=3)
    to_the_end(run)
    assert run.now.links.equals(abm.simulate(run.scenario, seed=3).links)


def test_agents_are_not_set_beside_a_number_of_movers_that_the_equilibrium_leaves_open():
    run = live("border-closes")
    for _ in range(34):
        run.play(1)
    assert "against" not in run.status()
    assert "of the equilibrium on every link and location" in run.status()


@pytest.mark.parametrize("view", [1, 2])
def test_a_frame_holds_what_a_new_map_of_that_round_would(view):
    run = live("two-classes")
    pictures = Pictures(run)
    assert "map" in pictures.next()
    to_the_end(run)
    frame = pictures.next(view)["frame"]
    shown = pictures._page.data
    anew = map_of_results({"Equilibrium": run.equilibrium, "Agents": run.now}).data
    assert list(frame["views"]) == [0, view]
    for index, sent in frame["views"].items():
        drawn = anew["views"][index]
        for kind, values in ("link", "flows"), ("place", "populations"):
            by_id = [
                dict(zip([each["id"] for each in data[kind]], row, strict=True))
                for data, row in ((shown, sent[values]), (anew, drawn[values][-1]))
            ]
            assert by_id[0] == by_id[1]


def test_planning_names_its_surprise_and_keeps_no_record_of_each_round():
    data = refugenet.load("announced-closure").to_dict()
    data["events"][0]["foreseen"] = False
    run = LiveRun(refugenet.Scenario.from_dict(data), Behaviour())
    while len(run.now.stretches) == 1:
        run.play(25)
    assert "of planning, again after a surprise in week 6" in run.status()
    assert run.now.history.links["round"].nunique() == 2
