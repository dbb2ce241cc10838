"""What a Mesa user would try either works, or says what to do instead."""

import mesa
import pytest

from abm import MigrationModel, Refugee, simulate
from equilibrium.scenario import ScenarioError
from refugenet import load
from tests.abm.cases import ENGINES, assert_same, crossing, quota


def test_people_cannot_be_added_or_removed_by_hand():
    model = MigrationModel(crossing())
    someone = next(iter(model.agents))
    for attempt in (
        someone.remove,
        model.remove_all_agents,
        lambda: Refugee.create_agents(model, 3),
        lambda: Refugee.create_agents(model, 3, someone.route),
    ):
        with pytest.raises(ScenarioError, match="set_parameters"):
            attempt()
    assert len(model.agents) == 200


def test_agents_that_are_stepped_by_hand_move_and_are_counted():
    model = MigrationModel(crossing(gates=[quota(150)]))
    model.agents.shuffle_do("step")
    assert model.movers == len(model.agents.select(lambda each: each.route.links)) == 144
    assert model.result().movers == 144
    model.run_model()
    assert model.at_rest


@pytest.mark.parametrize("engine", ENGINES)
def test_resetting_the_generator_sets_the_path_from_there(engine):
    def gap_after(seed):
        model = MigrationModel(load("two-classes-scaled", scale=0.1), engine=engine, rounds=12)
        model.reset_rng(seed)
        model.run_model()
        return model.result().history.rounds["gap"].tolist()

    assert gap_after(1) == gap_after(1) != gap_after(2)


def test_batch_run_reports_the_last_round():
    choices = {"scenario": [crossing()], "rounds": [0, 1, 12]}
    rows = mesa.batch_run(MigrationModel, choices, display_progress=False)
    assert [row["round"] for row in rows] == [0, 1, 12]


@pytest.mark.parametrize("at", [4, 5])
def test_a_model_goes_on_after_ctrl_c_in_a_step(at):
    pressed = []

    def rule(refugee, payoffs):
        if refugee.model.round == at and not pressed:
            pressed.append(True)
            raise KeyboardInterrupt
        return max(payoffs, key=payoffs.get)

    events = [{"round": 5, "set": {"n": 30}}]
    scenario = crossing(parameters={"n": 60}, gates=[quota("n")], events=events)
    model = MigrationModel(scenario, rule=rule)
    with pytest.raises(KeyboardInterrupt):
        model.run_model()
    model.step()
    assert model.round == model.steps == at
    model.run_model()
    run = model.result()
    assert (run.movers, len(run.earlier)) == (30, 1)
    assert run.history.rounds["round"].tolist() == list(range(model.round + 1))


def test_the_clock_goes_on_from_a_checkpoint(tmp_path, monkeypatch):
    def rule(refugee, payoffs):
        return max(payoffs, key=payoffs.get) if refugee.model.steps % 5 == 0 else refugee.route

    def press_ctrl_c(line):
        if line.startswith("round 8:"):
            raise KeyboardInterrupt

    monkeypatch.setattr("abm.run.SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr("abm.run.RUNNING_TO_SAVING", 0)
    choices = {"rule": rule, "rounds": 20, "checkpoint": tmp_path / "run.npz"}
    with pytest.raises(KeyboardInterrupt):
        simulate(crossing(), progress=press_ctrl_c, **choices)
    assert_same(simulate(crossing(), resume=True, **choices), simulate(crossing(), **choices))


def test_mesas_own_scenario_is_left_alone():
    scenario = crossing()
    assert getattr(MigrationModel(scenario), "_scenario", None) is not scenario
