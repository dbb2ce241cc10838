import json
from dataclasses import replace

import numpy as np
import pytest

import refugenet
from refugenet import Scenario, ScenarioError
from refugenet.studies.evaluator import Evaluator

# People from A can settle at B, whose own people can move on to C.
CHAIN = Scenario(
    parameters={"z": 0, "q": float("inf")},
    ranges={"z": (0, 0.1)},
    locations=[
        {"id": "A", "population": 1000, "utility": "0 - 0.01*p"},
        {"id": "B", "population": 1000, "utility": "20 - 0.01*p"},
        {"id": "C", "utility": "50 + z - 0.02*p"},
    ],
    links=[
        {"id": "ab", "from": "A", "to": "B", "cost": "5 + 0.01*f"},
        {"id": "bc", "from": "B", "to": "C", "cost": "5 + 0.01*f"},
    ],
    gates=[{"id": "g", "links": ["ab"], "limit": "q"}],
)
# Staying and leaving are equally good, however many leave.
INDIFFERENT = Scenario(
    parameters={"z": 0},
    locations=[{"id": "A", "population": "100 + z", "utility": 0}, {"id": "B", "utility": 5}],
    links=[{"id": "ab", "from": "A", "to": "B", "cost": 5}],
)


def drawn(base, **settings):
    policies = {"base": base, "capped": base.with_parameters(q=200)}
    return refugenet.compare(policies, draws=8, workers=1, **settings).draws


def change_in_movers(draws):
    return draws.ranges.set_index(["policy", "outcome"]).loc[("capped", "movers"), "change_p50"]


def test_draws_count_movers_as_solve_does_where_journeys_can_chain():
    assert change_in_movers(drawn(CHAIN)) == pytest.approx(-478, abs=1)


@pytest.mark.parametrize("temperature", [None, 5])
@pytest.mark.filterwarnings("ignore:.*outside its range")
def test_warm_figures_agree_with_those_of_solve(temperature):
    evaluator = Evaluator(CHAIN, temperature)
    for z, q in np.random.default_rng(0).uniform((-20, 0), (20, 900), (6, 2)):
        result = refugenet.solve(CHAIN.with_parameters(z=z, q=q), temperature=temperature)
        people = [*result.locations["population"], *result.links["flow"]]
        expected = [result.movers, result.welfare, *people]
        assert evaluator.measure({"z": z, "q": q})[0] == pytest.approx(expected, abs=1e-3)


def test_people_who_are_indifferent_to_leaving_are_split_as_solve_splits_them():
    assert Evaluator(INDIFFERENT).measure({"z": 20})[0, 0] == pytest.approx(60)


def test_a_warm_solve_that_falls_short_is_refused_only_if_it_must_converge():
    evaluator = Evaluator(refugenet.load("transit"), 5, max_iterations=1)
    with pytest.raises(ScenarioError, match="did not converge"):
        evaluator.solve_warm()
    assert not evaluator.solve_warm(must_converge=False).meets(evaluator.tol)


@pytest.mark.parametrize("cost", ["{}", "{} + max(0, f - 5000)", "{} + jam*f"])
def test_movers_are_those_of_solve_where_flat_costs_leave_link_flows_free(cost):
    roads = [("A", "B", 5), ("B", "C", 5), ("A", "C", 10)]
    scenario = replace(
        CHAIN,
        parameters={"z": 0, "jam": 0},
        locations=[
            {"id": "A", "population": 1000, "utility": "0 - 0.01*p"},
            {"id": "B", "population": 1000, "utility": "10 - 0.01*p"},
            {"id": "C", "utility": "10 + z - 0.01*p"},
        ],
        links=[{"id": a + b, "from": a, "to": b, "cost": cost.format(km)} for a, b, km in roads],
        gates=[],
    )
    evaluator = Evaluator(scenario)
    assert evaluator.needs_even_split(np.zeros((1, 8)))
    for z in (4, 5, 6):
        assert evaluator.measure({"z": z})[0, 0] == pytest.approx(evaluator.solve({"z": z}).movers)


@pytest.mark.parametrize(
    ("base", "is_reused"),
    [
        (CHAIN, False),
        (replace(CHAIN, temperature=5), True),
        (replace(CHAIN, ranges={"z": (-100, -99)}), True),  # Nobody goes on from B to C.
    ],
)
def test_blocks_kept_without_splitting_ties_are_reused_only_where_their_count_holds(
    tmp_path, monkeypatch, base, is_reused
):
    with monkeypatch.context() as as_in_the_release:
        as_in_the_release.setattr(Evaluator, "needs_even_split", lambda *_: False)
        as_in_the_release.setattr("refugenet.studies.blocks.TIES_SPLIT", "")
        drawn(base, keep=tmp_path)
    for is_done_again in (not is_reused, False):
        lines = []
        resumed = drawn(base, keep=tmp_path, progress=lines.append)
        assert ("8 of 8 draws done" in lines) == is_done_again
        assert json.dumps(resumed.to_dict()) == json.dumps(drawn(base).to_dict())
