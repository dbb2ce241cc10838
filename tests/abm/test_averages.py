"""When a noisy run ends, and whether its standard errors are honest."""

import numpy as np
import pytest

import refugenet
from abm import simulate
from abm.averages import standard_errors
from tests.abm.cases import LOGIT, assert_same, by_round, crossing
from tests.everyday import everyday_scenario


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_errors_allow_for_correlated_rounds(correlation):
    rng, series = np.random.default_rng(0), np.zeros((140, 2000))
    for now in range(1, len(series)):
        series[now] = correlation * series[now - 1] + rng.normal(size=2000)
    errors = standard_errors(series[100:], np.ones(40))
    assert np.median(errors) == pytest.approx(series[100:].mean(axis=0).std(), rel=0.2)


def test_what_is_left_of_the_approach_shows_as_error():
    approach = 100 * 0.9 ** np.arange(32.0)
    assert standard_errors(approach[:, None], np.ones(32))[0] > approach.mean() / 2


def test_stated_errors_are_the_spread_over_seeds():
    tables = [
        simulate(refugenet.load("two-classes"), seed=seed, **LOGIT).errors for seed in range(20)
    ]
    means, errors = (np.array([t[column] for t in tables]) for column in ("mean", "standard_error"))
    varying = means.std(axis=0) > 0.05
    scores = (means - means.mean(axis=0))[:, varying] / errors[:, varying]
    assert 0.65 < scores.std() < 1.2
    assert (np.abs(scores) < 2).mean() > 0.9


def test_the_errors_name_the_results_own_means():
    run = simulate(refugenet.load("two-classes"), **LOGIT)
    links, places = (run.errors[run.errors["table"] == each] for each in ("links", "locations"))
    assert links["id"].tolist() == run.links["id"].tolist()
    assert links["mean"].tolist() == pytest.approx(run.links["flow"].tolist())
    assert (
        places[["id", "class"]].to_numpy().tolist()
        == run.locations[["id", "class"]].to_numpy().tolist()
    )
    assert places["mean"].tolist() == pytest.approx(run.locations["population"].tolist())


def test_a_run_goes_on_while_its_errors_are_large_for_its_movers():
    few, many = (simulate(crossing(n), rule="logit", temperature=500) for n in (200, 200_000))
    assert many.rounds < few.rounds < 800
    assert few.converged
    assert few.errors["standard_error"].max() <= 0.5


@pytest.mark.parametrize("rounds", [20, 131, 400])
def test_a_set_number_of_rounds_is_run_and_their_second_half_averaged(rounds):
    run = simulate(crossing(20_000), rounds=rounds, **LOGIT)
    assert run.rounds == rounds
    assert run.links["flow"][0] == pytest.approx(by_round(run, "road")[rounds // 2 + 1 :].mean())


@pytest.mark.filterwarnings("ignore:People choose among")
@pytest.mark.parametrize("rounds", [None, 56])
def test_the_mean_leaves_out_people_who_have_not_yet_had_a_turn(rounds):
    scenario = everyday_scenario(41)
    run = simulate(scenario, rule="logit", temperature=1, seed=41, rounds=rounds)
    due = refugenet.solve(scenario, temperature=1).locations["population"]
    deserted = due < 1e-20
    assert deserted[run.locations["id"] == "p0"].any()
    assert not run.locations["population"][deserted].any()


def test_a_run_that_is_cut_off_on_its_way_has_not_converged():
    scenario = refugenet.load("two-classes")
    assert not simulate(scenario, rounds=16, **LOGIT).converged
    assert simulate(scenario, rounds=4, **LOGIT).errors is None


def test_a_resumed_run_ends_in_the_same_round(tmp_path, monkeypatch):
    def stop(line):
        if line.startswith("round 61:"):
            raise KeyboardInterrupt

    monkeypatch.setattr("abm.run.SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr("abm.run.RUNNING_TO_SAVING", 0)
    scenario, choices = crossing(), LOGIT | {"checkpoint": tmp_path / "run.npz"}
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario, progress=stop, **choices)
    monkeypatch.undo()
    assert_same(simulate(scenario, resume=True, **choices), simulate(scenario, **LOGIT))
