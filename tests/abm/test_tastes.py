"""People with fixed tastes rest at the logit equilibrium."""

import numpy as np
import pytest

import abm
import refugenet
import validation
from abm import checkpoint
from equilibrium import limits
from equilibrium.results.arrays import flows_of_result
from equilibrium.scenario import Scenario, ScenarioError
from validation.suite import tastes
from validation.suite.claim import SuiteInputs
from validation.tastes import TasteTolerances

TASTES = {"rule": "tastes", "temperature": 30}


def quota(places=60):
    return refugenet.load("two-countries-quota", quota=places)


def failed(verdict):
    return {check.name for check in verdict.checks if check.failed}


def test_people_rest_each_on_their_own_best_route_with_the_price_near_mu():
    model = abm.MigrationModel(quota(), **TASTES)
    model.run_model()
    assert model.at_rest and model.movers == 60
    for person in model.agents:
        worth = person.appraise(model.engine.payoffs(person.route))
        assert max(worth, key=worth.get) is person.route
    verdict = validation.judge([model.result()])
    assert verdict.reached
    assert "agents: error in gate prices" in {check.name for check in verdict.checks}


def test_tastes_are_gumbel_draws_that_last_from_one_policy_to_another():
    def drawn(places, seed):
        model = abm.MigrationModel(quota(places), seed=seed, **TASTES)
        return [person.draw_taste(person.route) for person in model.agents]

    assert drawn(60, 0) == drawn(20, 0) != drawn(60, 1)
    tastes = np.concatenate([drawn(60, seed) for seed in range(10)]) / 30
    assert tastes.mean() == pytest.approx(np.euler_gamma, abs=0.1)
    assert tastes.std() == pytest.approx(np.pi / 6**0.5, abs=0.1)


def test_a_run_resumes_exactly(tmp_path):
    model = abm.MigrationModel(quota(), **TASTES)
    for _ in range(12):
        model.step()
    checkpoint.save(model, tmp_path / "run.npz")
    model.run_model()
    resumed = abm.simulate(quota(), checkpoint=tmp_path / "run.npz", resume=True, **TASTES)
    assert resumed.history.gates.equals(model.result().history.gates)


def test_a_gate_that_posts_the_wrong_price_fails():
    class Misled(abm.Refugee):
        def appraise(self, payoffs):
            return super().appraise({r: v + 100 * bool(r.links) for r, v in payoffs.items()})

    verdict = validation.validate(quota(), agent_class=Misled, **TASTES)
    assert "agents: error in gate prices" in failed(verdict)


def test_tastes_of_the_wrong_scale_fail():
    class Indifferent(abm.Refugee):
        def draw_taste(self, route):
            return 0.0

    scenario = refugenet.load("two-classes-scaled", scale=0.5)
    verdict = validation.validate(
        scenario, rule="tastes", temperature=1000, agent_class=Indifferent
    )
    assert "agents: error in temperature" in failed(verdict)


def test_at_fixed_costs_a_price_varies_as_a_quantile_of_the_tastes():
    scenario = Scenario(
        locations=[{"id": "home", "population": 200, "utility": 0}, {"id": "host", "utility": 500}],
        links=[{"id": "road", "from": "home", "to": "host", "cost": 10}],
        gates=[{"id": "quota", "destinations": ["host"], "limit": 60}],
    )
    tolerances = TasteTolerances(flows_of_result(refugenet.solve(scenario, temperature=30)))
    _, variance = tolerances._response_of_prices(np.array([0]))
    assert variance[0] == pytest.approx(30**2 * (1 / 60 + 1 / 140), rel=1e-4)


def test_the_suite_claims_it(monkeypatch):
    monkeypatch.setattr(tastes, "EXAMPLES", tastes.EXAMPLES[:1])
    examples = {name: refugenet.load(name) for name in tastes.EXAMPLES}
    assert tastes.tastes(SuiteInputs(examples, range(1), lambda _: None)).passed


def test_what_has_no_meaning_or_is_too_large_is_refused(monkeypatch):
    with pytest.raises(ScenarioError, match="calendar has too many plans"):
        refugenet.simulate("announced-closure", **TASTES)
    with pytest.raises(ScenarioError, match="needs a temperature"):
        refugenet.simulate("two-countries", rule="tastes")
    monkeypatch.setattr(limits, "TASTES", 100)
    with pytest.raises(ScenarioError, match="more than the limit of 100"):
        refugenet.simulate("two-countries", **TASTES)
