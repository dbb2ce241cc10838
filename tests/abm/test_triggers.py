"""Agents who set events off by their own counts."""

import numpy as np
import pytest

from abm import MigrationModel, run, simulate
from abm.calendar_timeline import LAST_ROUND_SHOWN
from equilibrium.scenario import ScenarioError
from tests.abm.cases import ENGINES, assert_same
from tests.abm.test_inflow import head_counts, island, on_the_road
from validation import validate

LOGIT = {"rule": "logit", "temperature": 4}
CHAIN = [
    {"id": "closes", "when": "p[city] > 20", "set": {"crossings": 5}},
    {"id": "more-boats", "when": "crossings < 10", "set": {"surge": 2}},
    {"id": "idle", "when": "p[city] > 9000", "set": {"crossings": 0}},
]
CHAIN_DATED = [{"period": 3, "set": {"crossings": 5}}, {"period": 4, "set": {"surge": 2}}]


def periods(result):
    return result.events["period"].fillna(0).tolist()


def assert_passes(verdict):
    assert verdict.passed, [check for check in verdict.checks if check.failed]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_chain_that_is_set_off_is_lived_as_if_it_were_dated(engine):
    chain, dated = (simulate(island(each), engine=engine) for each in (CHAIN, CHAIN_DATED))
    assert periods(chain) == [3, 4, 0]
    assert chain.converged
    assert chain.links.equals(dated.links)
    assert chain.locations.equals(dated.locations)
    assert chain.history.rounds.equals(dated.history.rounds)


@pytest.mark.parametrize("rule", [{}, LOGIT], ids=["best", "logit"])
def test_agents_who_set_events_off_pass_validation(rule):
    verdict = validate(island(CHAIN), engine="compiled", **rule)
    assert_passes(verdict)
    assert len(verdict.stretches) == 3
    assert not any("for the agents" in note for note in verdict.notes)


def test_a_date_that_differs_from_the_solvers_is_noted_and_does_not_fail():
    """The gate lets 10.5 people through in the equilibrium, and 10 whole agents."""
    events = [{"id": "closes", "when": "f[road] > 10.2", "set": {"crossings": 2}}]
    verdict = validate(island(events).with_parameters(crossings=10.5))
    assert_passes(verdict)
    assert (periods(verdict.runs[0]), periods(verdict.equilibria[0])) == ([0], [2])
    note = "The event 'closes' never happens for the agents, and happens in period 2 in the"
    assert any(each.startswith(note) for each in verdict.notes)


def test_seeds_with_different_dates_are_each_judged_at_their_own():
    typical = on_the_road(simulate(island(), **LOGIT))[0]
    events = [{"when": f"f[road] - 99*(t - 1) > {typical - 0.5}", "set": {"crossings": 5}}]
    verdict = validate(island(events), seeds=5, **LOGIT)
    assert_passes(verdict)
    assert {periods(each)[0] for each in verdict.runs} == {0, 2}
    assert len(verdict.stretches) == sum(len(each.stretches) for each in verdict.runs)
    # Where the mean is over the threshold and the last plans are not, the tables show those plans.
    shown = [each for each in verdict.runs if LAST_ROUND_SHOWN in each.notes]
    assert shown
    assert all((on_the_road(each) % 1 == 0).all() for each in shown)


def test_plans_that_a_surprise_overtakes_set_nothing_off():
    waits = {"when": "p[city] > 100", "set": {"surge": 0}}
    assert periods(simulate(island([waits]))) != [0]
    assert periods(simulate(island([waits, {"period": 2, "set": {"crossings": 0}}]))) == [0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("before", "after"), [(1, 2), (1, 0), (0.001, 1)])
def test_those_who_are_followed_are_those_who_do_appear(before, after, engine):
    scenario = island([{"when": "t >= 2", "delay": 2, "set": {"surge": after}}], surge=before)
    result = simulate(scenario, engine=engine, follow=1000, rounds=20)
    due = [round(60 * before), round(90 * before), 0, 70 * after, 40 * after]
    assert head_counts(result).tolist() == np.cumsum(due).tolist()
    people = result.history.people
    assert np.bincount(people.groupby("person")["period"].min() - 1, minlength=5).tolist() == due
    entries = people.query("doing == 'travel'")["period"]
    assert np.bincount(entries - 1, minlength=5).tolist() == on_the_road(result).tolist()


def test_a_run_in_which_nobody_ever_appears_is_refused():
    with pytest.raises(ScenarioError, match="less than one person"):
        simulate(island([{"when": "p[city] > 5", "set": {"surge": 1}}], surge=0.001))


def test_the_engine_is_chosen_for_a_crowd_that_an_event_may_bring():
    scenario = island([{"when": "t >= 2", "set": {"surge": 100}}])
    assert simulate(scenario, rounds=2).settings["engine"] == "compiled"


@pytest.mark.parametrize("events", [CHAIN, CHAIN[2:]], ids=["some", "none"])
def test_a_given_number_of_rounds_is_played_however_many_events_are_set_off(events):
    assert simulate(island(events), rounds=120).rounds == 120


def test_an_event_that_the_last_round_sets_off_is_still_answered():
    late = on_the_road(simulate(island(), rounds=8))[0]
    result = simulate(
        island([{"when": f"f[road] - 99*(t - 1) >= {late}", "set": {"crossings": 5}}]), rounds=8
    )
    assert result.stretches["rounds"].tolist() == [8, 12]
    assert any("went on to round 12" in note for note in result.notes)


def test_plans_that_are_still_changing_set_nothing_off():
    model = MigrationModel(island([{"when": "p[island] > 1", "set": {"crossings": 5}}]))
    model.step()
    assert periods(model.result()) == [0]
    assert not model.result().converged
    model.run_model()
    assert periods(model.result()) == [2]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_resumed_run_equals_an_unbroken_one(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(run, "RUNNING_TO_SAVING", 0)
    events = [{"when": "t >= 1", "set": {"crossings": 5}}, *CHAIN[1:]]
    scenario, path = island(events, surge=1.01), tmp_path / "run.npz"
    choices = {"engine": engine, "rounds": 16, "follow": 20}
    for at in (3, 5, 10, 14):

        def press_ctrl_c(line, at=at):
            if line.startswith(f"round {at}:"):
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            simulate(scenario, checkpoint=path, resume=at > 3, progress=press_ctrl_c, **choices)
    resumed = simulate(scenario, checkpoint=path, resume=True, **choices)
    assert periods(resumed) == [2, 3, 0]
    assert_same(resumed, simulate(scenario, **choices))
