import pytest

import refugenet
from refugenet.dashboard.live import OWN_RULE, LiveModel, status, with_movable_limits


def live(source):
    return LiveModel(source, OWN_RULE, 20, "queue", 0)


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


def test_agents_are_not_set_beside_a_number_of_movers_that_the_equilibrium_leaves_open():
    model = live("border-closes")
    for _ in range(34):
        model.step()
    words = status(model, *model.snapshot())
    assert "against" not in words
    assert "of the equilibrium on every link and location" in words


def test_with_a_calendar_a_moved_parameter_starts_the_agents_again():
    model = live("announced-closure")
    model.step()
    model.move("asylum", 500)
    run, [equilibrium] = model.snapshot()
    assert (run.rounds, model.refusal) == (0, "")
    assert equilibrium.gates["used"].max() == pytest.approx(500)


def test_a_fitted_scenario_keeps_its_temperature_and_gets_finite_sliders():
    model = live("sudan")
    assert model.snapshot()[0].temperature == 1
    assert model.sliders["diverted"][:2] == (0.01, 1)
    assert 0 < model.sliders["cap_EGY"].high < float("inf")
