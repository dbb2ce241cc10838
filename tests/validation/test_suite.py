"""The claims at a smaller size than `refugenet validate` takes, and that each of them can fail."""

from dataclasses import replace

import pytest

import abm
from refugenet import load, solve
from refugenet.examples import example_paths
from validation.suite import CLAIMS, agents, controls, hindcast, planted, references
from validation.suite.claim import SuiteInputs


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(agents, "NOISY_SCALES", (0.1, 0.5, 3))
    monkeypatch.setattr(agents, "TEMPERATURES", (80, 10))
    monkeypatch.setattr(agents, "answers", lambda: {"shared-quota": ["temperature 50"]})
    sound = [("a calendar", True, None), ("one period", False, 5)]
    solved = ((name, solve(planted.crossing(timed), temperature=t)) for name, timed, t in sound)
    monkeypatch.setattr(planted, "sound_results", lambda _: solved)
    examples = {name: load(name) for name in example_paths()}
    return SuiteInputs(examples, range(1), lambda _: None)


def with_agents(monkeypatch, **forced):
    simulate = abm.simulate
    monkeypatch.setattr(abm, "simulate", lambda s, **given: simulate(s, **given | forced))


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.__name__)
def test_the_claim_holds_and_has_data_to_draw(claim, bench):
    found = claim(bench)
    assert found.checks
    assert [str(check) for check in found.checks if not check.passed] == []
    assert "nan" not in found.finding
    assert found.chart.data["y"].notna().all()
    assert "guide" in set(found.chart.data["mark"]) != {"guide"}


@pytest.mark.parametrize("claim", [references.printed_numbers, references.reference_answers])
def test_the_solver_claims_fail_on_a_quota_one_place_wider(claim, bench):
    bench.examples["two-countries-quota"] = load("two-countries-quota", quota=26)
    assert not claim(bench).passed


@pytest.mark.parametrize(
    "claim", [agents.gate_prices, agents.events, agents.logit, agents.misplaced_share]
)
def test_the_agent_claims_fail_with_gates_that_post_no_price(claim, bench, monkeypatch):
    with_agents(monkeypatch, gate="first-come", rounds=130)
    assert not claim(bench).passed


def test_there_is_no_rush_where_the_closure_changes_nothing(bench):
    bench.examples["announced-closure"] = load("announced-closure", crossings=0)
    [check] = [check for check in agents.rush(bench).checks if not check.passed]
    assert check.name == "rise in first departures with notice"


def test_the_balkan_route_misses_its_counts_if_no_border_closes(bench, monkeypatch):
    with_agents(monkeypatch, rounds=1)
    fenced = bench.examples["balkans"]
    bench.examples["balkans"] = replace(fenced, events=(), policies=())
    failures = [check.name for check in hindcast.balkans(bench).checks if not check.passed]
    assert "error of the equilibrium in the entries" in failures
    assert "error as a share of that of fixed proportions" in failures


def test_fluctuations_do_not_fall_in_a_crowd_that_moves_as_one(bench, monkeypatch):
    with_agents(monkeypatch, update="simultaneous", temperature=5, rounds=220)
    monkeypatch.setattr(agents, "NOISY_SCALES", (0.03, 0.3, 1))
    assert not agents.fluctuations(bench).passed


def test_controls_that_pass_fail_the_suite(bench, monkeypatch):
    with_agents(monkeypatch, gate="queue", update="sequential")
    failures = [check.name for check in controls.controls(bench).checks if not check.passed]
    assert len(failures) == 2 * len(controls.CONTROLS)
