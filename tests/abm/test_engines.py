"""The compiled engine, held to the plain Python rules that Mesa's agents follow."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from abm import MigrationModel, simulate
from refugenet import load
from tests.abm.cases import ENGINES, LOGIT, assert_same, crossing, distance, quota
from tests.scenarios import random_scenario


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gate", ["queue", "first-come"])
def test_where_one_engine_rests_the_other_does(gate, seed):
    for first, second in (ENGINES, ENGINES[::-1]):
        model = MigrationModel(random_scenario(seed), gate=gate, engine=first, seed=seed)
        model.run_model()
        assert model.at_rest
        state, other = model.state, MigrationModel(random_scenario(seed), engine=second)
        other.state = state
        other.engine.write(state, np.repeat(np.arange(len(state.loads.flows)), state.loads.flows))
        assert other._choose_and_pass_gates(1.0, state.present) == 0


@pytest.mark.parametrize(
    "choices",
    [{}, {"gate": "first-come"}, {"gate": "lottery"}, LOGIT, LOGIT | {"update": "simultaneous"}],
    ids=lambda choices: "-".join(map(str, choices.values())) or "queue",
)
def test_paths_have_the_same_distribution_over_seeds(choices):
    scenario = load("two-classes-scaled", scale=0.04)

    def path(engine, seed):
        model = MigrationModel(scenario, engine=engine, seed=seed, rounds=16, **choices)
        model.run_model()
        return np.ravel([snapshot.links for snapshot in model.recorder.snapshots[4::4]])

    mesa, compiled = (np.array([path(each, seed) for seed in range(40)]) for each in ENGINES)
    varying = (mesa.std(axis=0) > 1) | (compiled.std(axis=0) > 1)
    assert varying.sum() >= 5
    error = np.sqrt((mesa.var(axis=0) + compiled.var(axis=0)) / 40)
    assert (np.abs(mesa.mean(axis=0) - compiled.mean(axis=0)) <= 4 * error + 0.5).all()
    assert mesa.std(axis=0).sum() == pytest.approx(compiled.std(axis=0).sum(), rel=0.25)


@pytest.mark.parametrize("engine", ENGINES)
def test_logit_flows_follow_the_exact_stationary_distribution(engine):
    """One at a time, logit choice samples exp(potential / T), cut off at the gate's limit."""
    scenario = crossing(12, cost="200 + 20*f", gates=[quota(6)])
    run = simulate(scenario, engine=engine, gate="first-come", rounds=3000, **LOGIT)
    flows = np.arange(7)
    potential = np.cumsum(np.append(0, 400 - flows[1:] - (200 + 20 * flows[1:]) - 100))
    chances = stats.binom.pmf(flows, 12, 0.5) * np.exp(potential / 50)
    seen = np.bincount(run.history.links["flow"][100:].astype(int), minlength=7)
    assert seen / seen.sum() == pytest.approx(chances / chances.sum(), abs=0.03)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", [{}, LOGIT], ids=["best-response", "logit"])
def test_the_same_seed_gives_the_same_run_and_another_does_not(rule, engine):
    scenario = load("two-classes-scaled", scale=0.1)
    first, again, other = (
        simulate(scenario, engine=engine, seed=seed, rounds=20, **rule) for seed in (7, 7, 8)
    )
    assert_same(first, again)
    assert not first.history.links.equals(other.history.links)


@pytest.mark.parametrize("rule", [{}, LOGIT], ids=["best-response", "logit"])
def test_the_flows_are_the_count_of_each_persons_own_plan(rule):
    model = MigrationModel(load("two-classes-scaled", scale=30), rounds=25, follow=270_000, **rule)
    before = model.state.loads.routes.cohort[model.engine.read()]
    model.run_model()
    loads, plans = model.state.loads, model.engine.read()
    assert (np.bincount(plans, minlength=len(loads.flows)) == loads.flows).all()
    assert (loads.routes.cohort[plans] == before).all()


def test_those_who_are_followed_are_a_fair_sample():
    model = MigrationModel(load("two-classes-scaled", scale=50), rounds=30, follow=3000)
    model.run_model()
    flows = model.state.loads.flows
    seen, used = np.bincount(model.engine.read(), minlength=len(flows)), flows > 0
    assert stats.chisquare(seen[used], 3000 * flows[used] / flows.sum()).pvalue > 0.001


def test_auto_picks_an_engine_and_says_which():
    assert simulate(crossing(200), rounds=0).settings["engine"] == "mesa"
    assert simulate(crossing(200_000), rounds=0).settings["engine"] == "compiled"


def test_the_mesa_engine_reaches_the_equilibrium_of_two_classes():
    assert distance(simulate(load("two-classes"), engine="mesa")) <= 3


@pytest.mark.parametrize("choices", [{}, {"rule": "logit", "temperature": 20}])
def test_the_compiled_engine_runs_alike_inside_a_mesa_model_and_outside(choices):
    scenario = load("two-classes")
    choices = choices | {"rounds": 12, "seed": 5, "start": "random", "follow": 3}
    model = MigrationModel(scenario, **choices)
    model.run_model()
    assert model.result().to_dict() == simulate(scenario, **choices).to_dict()


def test_the_compiled_engine_does_not_wait_for_mesa_to_load():
    script = "import sys, refugenet; refugenet.simulate('two-classes'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "abm.model" in modules
    assert "mesa" not in modules
