import math
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import refugenet
from refugenet import Scenario, ScenarioError, ScenarioWarning

# min(quota, (pull - toll) / 2) people move.
ROAD = Scenario(
    name="road",
    parameters={"pull": 300, "toll": 20, "quota": math.inf, "people": 1000},
    ranges={"pull": (200, 400)},
    locations=[
        {"id": "home", "population": "people", "utility": 0},
        {"id": "city", "label": "the city", "utility": "pull - p"},
    ],
    links=[{"id": "road", "from": "home", "to": "city", "cost": "toll + f"}],
    gates=[{"id": "border", "limit": "quota"}],
)
COLUMNS = ["p5", "p50", "p95"]
CHANGES = [f"change_{name}" for name in COLUMNS]
LEVELS = np.array([0.05, 0.5, 0.95])


def drawn(base, draws=256, **policy):
    given = {"base": base, "policy": base.with_parameters(**policy)}
    return refugenet.compare(given, draws=draws, workers=1).draws


def row(draws, policy, outcome):
    return draws.ranges.set_index(["policy", "outcome"]).loc[policy, outcome]


def shares(draws, policy, outcome):
    rows = draws.drivers.query("policy == @policy and outcome == @outcome")
    return dict(zip(rows["parameter"], rows["share"], strict=True))


@pytest.mark.parametrize(
    ("ends", "pull"),
    [((200, 400), stats.uniform(200, 200)), ((200, 250, 400), stats.triang(0.25, 200, 200))],
)
def test_percentiles_match_the_closed_form(ends, pull):
    draws = drawn(replace(ROAD, ranges={"pull": ends}), draws=200, quota=130)
    movers = (pull.ppf(LEVELS) - 20) / 2
    assert draws.count == 256
    for outcome in ("movers", "p[city]", "f[road]"):
        assert row(draws, "base", outcome)[COLUMNS].tolist() == pytest.approx(movers, abs=1)
    capped = row(draws, "policy", "movers")
    assert capped[CHANGES].tolist() == pytest.approx(np.minimum(130 - movers[::-1], 0), abs=1)
    assert (capped["rises"], capped["falls"]) == pytest.approx((0, pull.sf(280)), abs=0.005)
    assert shares(draws, "policy", "movers") == {"pull": 1}


def test_the_drivers_of_the_ishigami_function_are_its_total_indices():
    names = ("x1", "x2", "x3")
    ishigami = replace(
        ROAD,
        parameters=ROAD.parameters | dict.fromkeys(names, 0),
        ranges=dict.fromkeys(names, (-math.pi, math.pi)),
        outcomes=[{"id": "y", "value": "sin(x1) + 7*sin(x2)^2 + 0.1*x3^4*sin(x1)"}],
    )
    draws = drawn(ishigami, draws=256, x3=0)
    expected = {"x1": 0.5576, "x2": 0.4424, "x3": 0.2437}
    assert shares(draws, "base", "y") == pytest.approx(expected, abs=0.03)
    # The change is −0.1 x3⁴ sin(x1), in which x3 alone explains nothing.
    assert shares(draws, "policy", "y") == pytest.approx({"x1": 1, "x2": 0, "x3": 0.64}, abs=0.06)
    assert shares(draws, "base", "movers") == {}


@pytest.mark.parametrize("temperature", [None, 10])
def test_a_policy_that_changes_nothing_has_no_change_and_no_driver(temperature):
    base = replace(ROAD, ranges={"pull": (200, 400), "toll": (0, 50)}, temperature=temperature)
    draws = drawn(base, draws=16, quota=999)
    changes = draws.ranges.query("policy == 'policy'")[[*CHANGES, "rises", "falls"]]
    assert not changes.to_numpy().any()
    assert set(draws.drivers["policy"]) == {"base"}
    assert draws.findings[0].endswith("every place has as many people as before, in every draw.")


def test_what_a_policy_sets_is_not_drawn_there_even_at_its_usual_value():
    draws = drawn(ROAD, draws=32, pull=300)
    assert row(draws, "policy", "movers")[COLUMNS].tolist() == pytest.approx([140] * 3)
    assert row(draws, "policy", "movers")["rises"] == 0.5


def test_a_change_that_does_not_vary_has_no_drivers():
    draws = drawn(ROAD, draws=16, toll=60)
    assert row(draws, "policy", "movers")[CHANGES].tolist() == pytest.approx([-20] * 3)
    assert shares(draws, "policy", "movers") == {}


def test_another_network_meets_the_same_draws():
    ferry = {"id": "ferry", "from": "home", "to": "city", "cost": "toll + f"}
    other = replace(ROAD, name="ferry", links=[*ROAD.links, ferry], ranges={})
    draws = refugenet.compare(ROAD, other, draws=64, workers=1).draws
    base, more = (row(draws, name, "movers") for name in ("road", "ferry"))
    assert more[CHANGES].tolist() == pytest.approx((base[COLUMNS] / 3).tolist())
    assert row(draws, "road", "f[ferry]")["p95"] == 0


def test_the_sentence_has_the_change_its_range_and_its_driver():
    base = replace(
        ROAD,
        ranges={"pull": (200, 400), "toll": (19, 21)},
        outcomes=[{"id": "lost", "label": "Lost at sea", "value": "0.1*f[road]"}],
    )
    draws = drawn(base, draws=64, quota=40)
    low, _, high = (f"{-value:.3g}" for value in row(draws, "policy", "lost")[CHANGES][::-1])
    own = 0.1 * (refugenet.solve(base).movers - 40)
    assert f"“Lost at sea” falls by {own:.3g} (90% range: {low} to {high})" in draws.findings[0]
    assert "range hangs most on the assumption “pull” (from 200 to 400)." in draws.findings[0]
    assert "not a confidence interval" in draws.caveats[0]


def test_closing_a_host_of_a_fitted_scenario_follows_the_closed_form_and_leaves_the_base_alone():
    draws = drawn(refugenet.load("sudan"), draws=128, cap_EGY=0)
    assert row(draws, "base", "p[TCD]")[COLUMNS].tolist() == pytest.approx([187_148] * 3, abs=0.5)
    d, s = 0.01 + 0.99 * LEVELS, 394_869 / 1_025_945
    gain = 187_148 * (1 / (1 - d * s) - 1)
    assert row(draws, "policy", "p[TCD]")[CHANGES].tolist() == pytest.approx(gain, abs=1000)
    assert row(draws, "policy", "welfare")["falls"] == 1
    assert shares(draws, "base", "p[TCD]") == {}


def test_with_a_calendar_there_are_bands_whose_periods_add_up():
    timed = replace(ROAD, time={"periods": 3}, outcomes=[{"id": "stay", "value": "p[city]"}])
    draws = drawn(timed, draws=8, quota=50)
    bands = draws.by_period.query("policy == 'base' and outcome == 'p[city]'")
    assert bands["period"].tolist() == [1, 2, 3]
    for outcome in ("stay", "p[city]"):
        assert bands[COLUMNS].sum().tolist() == pytest.approx(
            row(draws, "base", outcome)[COLUMNS].tolist()
        )
    assert row(draws, "policy", "stay")["falls"] == 1


@pytest.mark.filterwarnings("ignore:.*too few to tell")
def test_draws_that_fail_are_listed_and_the_others_still_count():
    places = [{"id": "home", "population": "people + 1 - 5*pull", "utility": 0}, ROAD.locations[1]]
    base = replace(
        ROAD,
        locations=places,
        parameters=ROAD.parameters | {"people": 2000},
        ranges={"pull": (200, 400), "people": (1500, 2500)},
    )
    with pytest.warns(ScenarioWarning, match="of the draws a solve failed"):
        comparison = refugenet.compare(base, base.with_parameters(toll=40), draws=32, workers=1)
    draws = comparison.draws
    assert not comparison.converged
    assert (draws.failed["people"] + 1 < 5 * draws.failed["pull"]).all()
    assert 24 < row(draws, "road", "movers")["draws"] < 32
    assert np.isfinite(draws.drivers["share"]).all()


@pytest.mark.parametrize(
    ("ranges", "draws", "cause"),
    [
        ({"people": (-5, 10)}, 8, "'people'.*reaches -5.*negative"),
        ({"toll": (-50, 10)}, 8, "'toll'.*reaches -50"),
        ({}, 8, r"give the scenario \[ranges\]"),
        ({"toll": (0, 10)}, 0, "draws must be a whole number from 1"),
        ({"toll": (0, 10)}, 10**9, "take fewer draws"),
    ],
)
def test_draws_that_cannot_be_made_are_refused(ranges, draws, cause):
    with pytest.raises(ScenarioError, match=cause):
        drawn(replace(ROAD, ranges=ranges), draws=draws, quota=1)


@pytest.mark.filterwarnings("ignore:.*too few to tell")
def test_neither_workers_nor_the_order_of_ranges_change_a_figure(cluster, monkeypatch):
    monkeypatch.setattr("refugenet.studies.draws.BLOCK_SIZES", (4, 4))
    ranges = {"diverted": (0.1, 1), "crowding": (0, 1)}
    found = []
    for order, where in ((1, {"workers": 1}), (-1, {"scheduler": cluster.address})):
        base = replace(refugenet.load("sudan"), ranges=dict(list(ranges.items())[::order]))
        policy = base.with_parameters(cap_EGY=1e5)
        found.append(refugenet.compare(base, policy, draws=16, **where).draws.to_dict())
    assert found[0] == found[1]


def test_a_sweep_takes_each_value_against_the_scenario_as_it_stands(cluster):
    sweep = refugenet.sweep(ROAD, {"toll": [20, 60]}, draws=8, scheduler=cluster.address)
    movers = sweep.draws.ranges.query("outcome == 'movers'").dropna(subset="toll")
    assert movers["toll"].tolist() == [20, 60]
    assert movers["change_p50"].tolist() == pytest.approx([0, -20])
    assert len(sweep.to_dict()["ranges"]) == len(sweep.draws.ranges)


def test_a_run_that_is_killed_and_resumed_gives_the_same_tables(tmp_path):
    line = "compare sudan cap_EGY=0 --draws 256 --workers 1 --json --out out"
    command = [sys.executable, "-m", "refugenet", *line.split()]

    def kept():
        return {path: path.stat().st_ino for path in tmp_path.glob("out/.refugenet/kept/*/*.json")}

    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as first:
        while not kept() and first.poll() is None:
            time.sleep(0.005)
        first.kill()
    finished = kept()
    assert 0 < len(finished) < 4
    sudan = refugenet.load("sudan")
    policies = {"sudan": sudan, "cap_EGY=0": sudan.with_parameters(cap_EGY=0)}
    keep = next(iter(finished)).parent
    resumed = refugenet.compare(policies, draws=256, workers=1, keep=keep).draws
    assert finished.items() < kept().items()
    assert len(kept()) == 4
    unbroken = refugenet.compare(policies, draws=256, workers=1).draws
    for name, table in unbroken.tables().items():
        pd.testing.assert_frame_equal(resumed.tables()[name], table, check_exact=True)
