import pytest

import refugenet
from refugenet.dashboard.live import LiveModel, with_movable_limits


def live(source):
    return LiveModel(source, "best-response", 20, "queue", 0)


def test_every_plain_limit_becomes_a_parameter_and_no_answer_changes():
    scenario = refugenet.load("two-classes")
    movable = with_movable_limits(scenario)
    assert list(movable.parameters.values()) == [1200, 900, 1000]
    assert refugenet.solve(movable).links.equals(refugenet.solve(scenario).links)


def test_agents_at_rest_chase_a_moved_limit():
    model = live("shared-quota")
    for limit in 800, 300:
        model.move("limit_quota", limit)
        model.step()
        while not model.people.at_rest:
            model.step()
        run, equilibria = model.snapshot()
        assert model.running
        assert list(run.links["flow"]) == pytest.approx(list(equilibria[-1].links["flow"]), abs=3)
        assert equilibria[-1].movers == pytest.approx(limit)


def test_a_value_that_the_scenario_cannot_take_is_refused_and_the_run_goes_on():
    model = live("two-countries-quota")
    model.move("quota", -5)
    model.step()
    assert model.refusal.startswith("quota cannot be -5")
    assert model.parameters == {"quota": 25}
