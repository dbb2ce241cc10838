"""Long calendars, totals that are raised often, and results at the edge of the certificate."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from equilibrium.calendar.states import Calendar
from equilibrium.calendar.unrolled import Unrolled, unroll
from equilibrium.solvers import solve
from equilibrium.solvers.calendar import solve_stretch
from equilibrium.solvers.least_prices import null_space
from equilibrium.solvers.solution import Settings
from refugenet import Scenario
from tests.calendars import by_period
from validation.certificate import certify


def calendar(name, periods=None, limit=None):
    tables = tomllib.loads((Path(__file__).parent / f"calendars/{name}.toml").read_text())
    tables.pop("format", None)
    if periods:
        tables["time"]["periods"] = periods
    if limit:
        tables["gates"][0]["limit"] = limit
    return Scenario(**tables)


def first_stretch(scenario):
    whole = Calendar(scenario)
    return unroll(whole, whole.start)


@pytest.mark.parametrize(
    ("name", "temperature"),
    [("converged-uncertified", None), ("logit-stalls", 0.05), ("ban-price", 1)],
)
def test_a_hard_calendar_converges_and_passes_the_certificate(name, temperature):
    result = solve(calendar(name), temperature=temperature)
    assert result.converged
    assert certify(result).passed


def test_ten_thousand_periods_converge_with_the_gate_full_in_each():
    result = solve(calendar("long-calendar"))
    assert result.converged
    assert by_period(result.links, "road") == pytest.approx([100] * 9_999 + [0])


def test_a_total_raised_in_every_period_never_lists_all_its_caps(monkeypatch):
    monkeypatch.delattr(Unrolled, "moves")
    result = solve(calendar("rising-total", 10_000))
    assert result.converged
    assert by_period(result.links, "road") == pytest.approx([200] + [100] * 9_998 + [0], abs=0.5)


def test_a_long_calendar_at_the_limit_of_rounding_does_not_go_on_to_list_plans(monkeypatch):
    monkeypatch.setattr("equilibrium.solvers.calendar.improve", None)
    result = solve(calendar("rising-total", 2_000, "73.1*t"))
    assert result.gap < 1e-9
    assert by_period(result.links, "road") == pytest.approx([146.2] + [73.1] * 1_998 + [0])


def test_a_total_that_ends_with_a_place_for_everyone_has_its_least_prices():
    scenario = calendar("rising-total", 50, "20000*t")
    result = solve(scenario)
    assert certify(result).passed
    # Any price up to the last arrivals' gain would clear the gate, and the least is 0.
    prices = by_period(result.gates, "g", "price")
    assert prices[-1] == 0
    assert prices[-2] == pytest.approx(10 - 1e-6 * 980_000)


def test_running_sums_give_what_the_full_list_of_caps_gives():
    network = first_stretch(calendar("rising-total", 12, "100*min(t, 4) + 50*max(t - 8, 0)"))
    assert len(network.moves.steps.elements) > len(network.lean_moves.steps.elements)
    traffic = solve_stretch(network, Settings(temperature=1))
    assert traffic.volumes == pytest.approx(network.volumes(network.moves.steps, traffic.flows))
    assert traffic.net_costs == pytest.approx(network.moves.steps.sums(traffic.costs))
    assert traffic.gate_loads == pytest.approx([0, 200, 300, 400, 450, 500, 550, 600])


@pytest.mark.parametrize("seed", range(20))
def test_the_null_space_is_whole_and_orthonormal(seed):
    rng = np.random.default_rng(seed)
    ties = rng.choice([0.0, 1.0, -1.0], (6, 9), p=[0.76, 0.12, 0.12])
    basis = null_space(sparse.csr_array(ties)).toarray()
    assert ties @ basis == pytest.approx(0, abs=1e-9)
    assert basis.T @ basis == pytest.approx(np.eye(9 - np.linalg.matrix_rank(ties)), abs=1e-9)
