"""Seven ways in which a plausible model of these agents goes wrong."""

import numpy as np
import pytest

from abm import MigrationModel, simulate
from refugenet import load, solve
from tests.abm.cases import ENGINES, LOGIT, by_round, crossing, distance, most_over_a_limit, quota


@pytest.fixture(scope="module")
def mexico():
    return simulate(load("mexico-us-1"))


def test_people_see_each_option_as_it_would_be_with_them_on_it():
    seen = []

    def stay(refugee, payoffs):
        seen.append({route.destination: payoff for route, payoff in payoffs.items()})
        return refugee.route

    simulate(crossing(1, home="100 - 7*p"), rule=stay, rounds=1)
    assert seen == [{"home": 100 - 7, "haven": (400 - 1) - (10 + 1)}]


def test_counting_their_own_weight_brings_people_to_rest_beside_steep_costs(mexico):
    assert mexico.converged
    assert mexico.routes["flow"].sum() == 2_685_000
    assert distance(mexico) < 1.5


@pytest.mark.parametrize("engine", ENGINES)
def test_revising_all_at_once_makes_the_crowd_swing(engine):
    swinging = simulate(crossing(), update="simultaneous", engine=engine)
    assert not swinging.converged
    assert set(by_round(swinging, "road").diff().abs().tail(10)) == {200}
    assert distance(simulate(crossing(), engine=engine)) < 1


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("gate", ["first-come", "lottery"])
def test_a_cap_without_a_price_splits_the_places_evenly(gate, engine):
    run = simulate(load("shared-quota"), gate=gate, engine=engine, rounds=45)
    assert run.links["flow"].sum() == 800
    assert run.links["flow"].to_numpy() == pytest.approx([400, 400], abs=60)
    assert distance(run) > 250
    assert not run.gates["price"].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_queue_gives_the_places_to_those_who_gain_most(engine):
    scenario = load("shared-quota")
    run = simulate(scenario, engine=engine)
    assert run.links["flow"].to_numpy() == pytest.approx([733.3, 66.7], abs=1)
    assert run.gates["price"][0] == pytest.approx(solve(scenario).gates["price"][0], rel=0.002)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("update", ["sequential", "simultaneous"])
@pytest.mark.parametrize("gate", ["queue", "first-come", "lottery"])
@pytest.mark.parametrize("rule", [{}, LOGIT], ids=["best-response", "logit"])
def test_no_gate_is_over_its_limit_even_in_the_round_that_lowers_it(rule, gate, update, engine):
    scenario = crossing(
        parameters={"limit": 60.9},
        gates=[quota("limit")],
        events=[{"round": 20, "set": {"limit": 15}}],
    )
    run = simulate(scenario, gate=gate, update=update, engine=engine, rounds=30, **rule)
    assert most_over_a_limit(run) <= 0
    assert by_round(run, "road").max() == 60
    assert set(run.history.locations.groupby("round")["population"].sum()) == {200}


def test_logit_agents_reach_the_logit_equilibrium_and_the_papers_only_as_they_cool():
    scenario = load("two-countries")
    runs = [simulate(scenario, rule="logit", temperature=each) for each in (200, 50, 5)]
    assert max(distance(run) for run in runs) < 1.5
    hot, warm, cool = (distance(run, solve(scenario)) for run in runs)
    assert hot > warm > 10 > 3 > cool


def test_the_approach_is_spread_over_tens_of_rounds_though_few_move(mexico):
    moved = mexico.history.routes.query("origin != destination").groupby("round")["flow"].sum()
    assert np.diff(moved).max() < 0.25 * mexico.movers
    assert (moved < 0.95 * mexico.movers).sum() >= 10


def test_payoffs_are_worked_out_for_each_move_and_not_for_each_person(monkeypatch):
    from abm import mesa_engine as mesa_agents

    calls, group_payoffs = [], mesa_agents.group_payoffs
    monkeypatch.setattr(
        mesa_agents, "group_payoffs", lambda *given: calls.append(1) or group_payoffs(*given)
    )
    model = MigrationModel(crossing(20_000), engine="mesa")
    model.run_model()
    assert model.engine.revisions > 50_000
    assert len(calls) < 500
