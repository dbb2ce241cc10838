"""`seek` against closed forms, on a camp whose people all take any resettlement place on offer."""

import json
import math

import pytest

import refugenet
from refugenet import ScenarioError, seek

WEIGHTS = {"q0": 83, "q1": 10, "q2": 41, "q3": 25, "q4": 62}
BELOW = "p[camp] <= 50000"
WIDE = {"q0": (0, 200_000)}


def camp(hosts=1, people=123_457, **more):
    quotas = list(WEIGHTS)[:hosts]
    return refugenet.Scenario(
        name="camp",
        parameters={"people": people, "idle": 1, **dict.fromkeys(quotas, 1000)},
        locations=[
            {"id": "camp", "population": "people", "utility": "10 - p/1e3"},
            *({"id": f"host-{q}", "utility": "400 - p/1e3"} for q in quotas),
        ],
        links=[{"id": q, "from": "camp", "to": f"host-{q}", "cost": "1 + f/1e3"} for q in quotas],
        gates=[{"id": q, "links": [q], "limit": q} for q in quotas],
        **more,
    )


def weekly(**more):
    """A thousand people reach the camp in each of three weeks, and `q0` in all may go on."""
    return refugenet.Scenario(
        parameters={"q0": 0},
        time={"periods": 3, "unit": "week"},
        locations=[
            {"id": "camp", "inflow": 1000, "utility": "10 - p/1e4"},
            {"id": "host", "utility": "100 - p/1e4"},
        ],
        links=[{"id": "plane", "from": "camp", "to": "host", "cost": "1 + f/1e4", "duration": 0}],
        gates=[{"id": "quota", "links": ["plane"], "limit": "q0"}],
        **more,
    )


@pytest.mark.parametrize("top", [80_000, 200_000, 1e7, 1e12])
def test_one_quota_is_found_however_much_of_its_bounds_is_flat(top):
    search = seek(camp(), {"q0": (0, top)}, [BELOW])
    assert search.found and not search.base_meets and search.solves <= 60
    assert search.parameters["q0"] == pytest.approx(73_457, rel=1e-4)
    assert search.objective == search.parameters["q0"]
    assert search.result.movers == pytest.approx(search.objective)
    assert search.scenario == camp().with_parameters(**search.parameters)
    assert any("not proved best" in note for note in search.notes)


@pytest.mark.parametrize("target", ["p[camp] <= 0", "p[camp] < 1", "movers >= people"])
def test_the_start_of_a_flat_stretch_is_found(target):
    search = seek(camp(), {"q0": (0, 1e7)}, target)
    assert search.found and search.solves <= 60
    assert search.parameters["q0"] == pytest.approx(123_457, rel=1e-4)


def test_five_quotas_share_the_need_by_their_weights():
    least = " + ".join(f"{name}^2/{weight}" for name, weight in WEIGHTS.items())
    search = seek(camp(5), dict.fromkeys(WEIGHTS, (0, 90_000)), BELOW, least=least)
    share = 73_457 / sum(WEIGHTS.values())
    assert search.found and search.solves <= 1000
    assert search.parameters == pytest.approx({q: w * share for q, w in WEIGHTS.items()}, rel=5e-3)


@pytest.mark.parametrize("goal, expected", [("least", 73_357), ("most", 73_557)])
def test_a_target_that_holds_only_in_a_narrow_middle_is_found(goal, expected):
    search = seek(camp(), WIDE, "(p[camp] - 50000)^2 <= 100^2", **{goal: "q0"})
    assert search.found and search.solves <= 60
    assert search.parameters["q0"] == pytest.approx(expected, rel=1e-4)


def test_a_narrow_stretch_beats_a_wide_one_that_costs_more():
    search = seek(camp(), WIDE, "min((f[q0] - 30000)^2 - 500^2, 1e4 * (100000 - f[q0])) <= 0")
    assert search.parameters["q0"] == pytest.approx(29_500, rel=1e-3)


def test_two_targets_leave_a_narrow_band_for_two_quotas():
    targets = [BELOW, "p[camp] >= 49990", "f[q1] >= 20000"]
    search = seek(camp(2), WIDE | {"q1": (0, 200_000)}, targets, least="q0 + 2*q1")
    assert search.parameters == pytest.approx({"q0": 53_457, "q1": 20_000}, rel=1e-3)


def test_an_objective_that_names_an_outcome_may_be_least_between_the_edges():
    scenario = camp(outcomes=[{"id": "left-behind", "value": "p[camp]"}])
    search = seek(scenario, WIDE, "left_behind <= 50000", least="q0 + left_behind^2/4e4")
    assert search.parameters["q0"] == pytest.approx(103_457, rel=1e-3)


def test_the_nearest_miss_is_given_when_nothing_meets_the_target():
    search = seek(camp(), {"q0": (0, 60_000)}, BELOW)
    data = json.loads(json.dumps(search.to_dict(), allow_nan=False))
    assert not data["found"] and data["parameters"] == {"q0": 60_000}
    missed = {"condition": BELOW, "left": pytest.approx(63_457), "right": 50_000, "holds": False}
    assert data["targets"] == [missed]
    inside = seek(camp(), WIDE, "(p[camp] - 50000)^2 < -1")
    assert not inside.found and inside.parameters["q0"] == pytest.approx(73_457, rel=1e-3)


def test_a_base_that_already_meets_the_target_is_noted():
    search = seek(camp(people=50_400), WIDE, BELOW)
    assert search.base_meets and "already" in search.notes[0]
    assert search.parameters["q0"] == pytest.approx(400, abs=0.1)


def test_values_that_cannot_be_solved_are_misses():
    search = seek(camp(people=40_000), {"q0": (-1000, 5000)}, BELOW)
    assert search.parameters["q0"] == pytest.approx(0, abs=1e-2)
    assert "failed" in search.notes[-1]


def test_sure_finds_the_quantile_of_the_need():
    scenario = camp(ranges={"people": [100_000, 150_000]})
    search = seek(scenario, WIDE, BELOW, draws=64, sure=0.75)
    assert search.found and search.share == search.targets[0].share == 0.75
    assert search.parameters["q0"] == pytest.approx(87_500, abs=50_000 / 64)


def test_a_target_holds_in_every_period_of_a_calendar():
    search = seek(
        weekly(events=[{"period": 3, "set": {"q0": 5000}}]), {"q0": (0, 2000)}, "p[camp] <= 700"
    )
    assert search.parameters["q0"] == pytest.approx(1300, rel=1e-3)
    assert search.targets[0].period == 2


def test_a_date_that_never_comes_is_later_than_any():
    scenario = weekly(outcomes=[{"id": "full", "when": "p[camp] > 1000"}])
    search = seek(scenario, {"q0": (0, 2900)}, "full > 100")
    assert search.found and search.solves <= 60
    assert search.parameters["q0"] == pytest.approx(2000, rel=1e-3)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"targets": ["p[camp]"]}, "compares nothing"),
        ({"targets": ["p[kamp] < 1"]}, r"the target 'p\[kamp\] < 1': unknown location"),
        ({"targets": ["peple < 1"]}, "did you mean 'people'"),
        ({"targets": ["people < 1"]}, "no varied parameter can move"),
        ({"targets": []}, "give a target"),
        ({"vary": {"idle": (0, 1)}}, "no varied parameter moves"),
        ({"vary": {"q0": (5, 1)}}, "reversed"),
        ({"vary": {"q0": (0, math.inf)}}, "two finite numbers"),
        ({"vary": {"q0": (-5, -1)}}, "must not be negative"),
        ({"vary": {"q9": (0, 1)}}, "unknown parameter"),
        ({"least": "q0", "most": "q0"}, "not both"),
        ({"least": "q0 < 1"}, "is a condition"),
        ({"sure": 0.9}, "needs `draws`"),
        ({"sure": 90, "draws": 8}, "up to 1"),
        ({"draws": 8}, "needs a parameter to draw"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    with pytest.raises(ScenarioError, match=message):
        seek(camp(), **{"vary": WIDE, "targets": [BELOW]} | changes)
