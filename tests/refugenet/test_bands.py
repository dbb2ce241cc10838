"""Bands: their form, their caps, the formats that keep their baselines, and their certificate."""

import math
from dataclasses import replace

import pytest

import refugenet
from refugenet.loading import write_scenario
from validation import certify
from validation.suite.forgeries import forgeries, is_caught
from validation.suite.planted import two_hosts

EDGES = ["p5", "p25", "p75", "p95"]


def band(result, host):
    return result.bands.set_index("host").loc[host]


def edge(people, z, counts):
    steps = [math.log((b + 10) / (a + 10)) for a, b in counts]
    sigma = math.sqrt((sum(x * x for x in steps) + 4 * 0.267) / (len(steps) + 4))
    return (people + 10) * math.exp(z * sigma) - 10


@pytest.mark.parametrize("timed", [False, True])
def test_lower_edges_are_at_the_low_end_of_diverted_and_upper_ones_at_its_value(timed):
    result = refugenet.solve(two_hosts(timed).with_parameters(cap=0))
    periods = 3 if timed else 1
    own, low = (periods * 100 / (1 - d * 0.75) for d in (0.5, 0.1))
    past = [(80, 150), (150, 100)]
    due = [edge(low, -2.37, past), edge(low, -0.79, past)]
    due += [edge(own, 0.52, past), edge(own, 1.81, past)]
    assert band(result, "west")[["people", *EDGES]].tolist() == pytest.approx([own, *due])
    assert band(result, "east")[EDGES].tolist() == [0, 0, 0, 0]


def test_a_value_that_is_set_gives_both_edges():
    west = band(refugenet.solve(two_hosts(False).with_parameters(cap=0, diverted=0.9)), "west")
    assert west["p5"] == pytest.approx(edge(west["people"], -2.37, [(80, 150), (150, 100)]))


def test_a_calendars_cap_is_the_sum_of_its_periods_caps():
    result = refugenet.solve(two_hosts(True).with_policy("cap=50@3"))
    assert band(result, "east")["p95"] == pytest.approx(200 + 200 + 50)
    assert certify(result).passed


def test_a_gap_breaks_the_run_of_changes():
    east = band(refugenet.solve(two_hosts(False).with_parameters(cap=math.inf)), "east")
    assert east["p95"] == pytest.approx(edge(300, 1.81, [(250, 300)]))


def test_a_rise_may_be_nothing_and_its_spread_leaves_out_the_falls():
    rises = [{"host": "west", "measure": "rise", "counts": [50, 0, 70, 100], "days": 365.25}]
    result = refugenet.solve(replace(two_hosts(False), baselines=rises).with_parameters(cap=1e6))
    due = [0, *(edge(100, z, [(70, 100)]) for z in (-2.37, 0.52, 1.81))]
    assert band(result, "west")[EDGES].tolist() == pytest.approx(due)
    assert certify(result).passed


def test_a_scenario_without_baselines_has_no_bands():
    result = refugenet.solve("two-countries")
    assert result.bands is None
    assert "bands" not in result.to_dict()


@pytest.mark.parametrize("name", ["s.toml", "s.xlsx", "folder"])
def test_every_format_keeps_the_baselines(name, tmp_path):
    scenario = two_hosts(True)
    write_scenario(scenario, tmp_path / name)
    assert refugenet.load(tmp_path / name) == scenario


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"host": "wets"}, "did you mean 'west'"),
        ({"counts": [5, -1]}, "cannot be negative"),
        ({"counts": 5}, "a list of counts"),
        ({"recent": [5]}, "its start and its unit"),
    ],
)
def test_a_faulty_baseline_is_refused(change, cause):
    with pytest.raises(refugenet.ScenarioError, match=cause):
        replace(two_hosts(False), baselines=[{"host": "west", "counts": [5], "days": 7} | change])


@pytest.mark.parametrize("timed", [False, True])
def test_the_certificate_catches_every_forgery_of_the_bands(timed):
    result = refugenet.solve(two_hosts(timed))
    assert not is_caught(result.to_dict(), result.scenario)
    forged = [(what, data) for _, what, data in forgeries(result) if what.startswith("bands")]
    assert len({what for what, _ in forged}) == 8
    assert [what for what, data in forged if not is_caught(data, result.scenario)] == []


def test_the_certificate_does_not_take_the_low_end_on_trust():
    result = refugenet.solve(two_hosts(False))
    vars(result)["least_diverted"] = result
    assert [check.name for check in certify(result).failures] == [
        "faults at the low end of diverted"
    ]


def test_agents_have_bands_round_their_own_counts():
    run = refugenet.simulate(two_hosts(False), seed=1)
    people = run.locations.set_index("id")["population"]
    assert run.bands["people"].tolist() == people[["east", "west"]].tolist()
    assert not is_caught(run.to_dict(), run.scenario)
