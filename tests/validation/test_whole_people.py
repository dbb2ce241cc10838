"""Flat costs, ties and fractions: sound runs pass, and the check stays sharp."""

from dataclasses import replace

import numpy as np
import pytest

import refugenet
from equilibrium.results.arrays import determined, distance, flows_of_result
from equilibrium.results.tabulate import tabulate
from equilibrium.solvers import solve
from refugenet import Scenario, ScenarioWarning, load
from tests.everyday import everyday_scenario
from validation import judge, validate
from validation.suite.controls import with_people_sent_home


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 56, 79])
def test_an_everyday_scenario_passes_and_fails_with_twenty_people_sent_home(seed):
    validation = validate(everyday_scenario(seed), seed=seed, engine="compiled")
    assert validation.passed, validation.verdict
    assert not judge([with_people_sent_home(validation.runs[0], 20)]).passed


@pytest.mark.parametrize("name", ["flat-roads.toml", "tied-roads.toml"])
def test_flat_and_tied_roads_pass_but_not_with_other_gates_or_people_moved(shared, name):
    scenario = load(shared / "faults" / name)
    validation = validate(scenario)
    assert validation.passed, validation.verdict
    assert not judge([with_people_sent_home(validation.runs[0], 10)]).passed
    for control in ({"gate": "first-come"}, {"gate": "lottery"}, {"update": "simultaneous"}):
        assert not validate(scenario, rounds=60, **control).passed


def test_people_moved_between_flat_roads_to_one_steep_place_are_found_out():
    """One person weighs a thousand times more at the haven, but that is the same by either road."""
    scenario = Scenario(
        locations=[{"id": "home", "population": 1000}, {"id": "haven", "utility": "-p"}],
        links=[{"id": n, "from": "home", "to": "haven", "cost": "10 + f/1000"} for n in "ab"],
    )
    pattern = flows_of_result(solve(scenario))
    for moved, passes in ((0, True), (3, True), (4, False)):
        flows = pattern.flows.round() + np.array([moved, -moved])
        run = tabulate(replace(pattern, flows=flows), converged=True, rounds=1)
        assert judge([run]).passed == passes


def test_agents_are_held_to_the_equilibrium_of_their_own_whole_people():
    """Forty half people, of whom the twenty that are rounded up all go one way."""
    homes = [f"home{i}" for i in range(40)]
    ends = {home: "xy"[i % 2] for i, home in enumerate(homes)}

    def with_people(people):
        return Scenario(
            locations=[{"id": home, "population": people[ends[home]]} for home in homes]
            + [{"id": haven, "utility": "-p"} for haven in "xy"],
            links=[{"id": home, "from": home, "to": end, "cost": 1} for home, end in ends.items()],
        )

    halves = with_people({"x": 0.5, "y": 0.5})
    with pytest.warns(ScenarioWarning, match="rounded"):
        run = refugenet.simulate(with_people({"x": 0.99, "y": 0.01})).replace(scenario=halves)
    assert distance(run, solve(halves)) == 10
    validation = judge([run])
    assert validation.passed, validation.verdict
    assert distance(run, validation.equilibria[0]) == 0


def test_only_what_every_equilibrium_shares_is_determined():
    """People at b may stay and let those from a pass, or leave and make room. Two roads tie."""
    roads = {"ab": "1 + f", "bc": 5, "bc2": 5}
    scenario = Scenario(
        locations=[
            {"id": "a", "population": 100, "utility": "-p"},
            {"id": "b", "population": 100, "utility": "-p"},
            {"id": "c", "utility": "100 - p"},
        ],
        links=[{"id": n, "from": n[0], "to": n[1], "cost": cost} for n, cost in roads.items()],
    )
    links, locations, movers = determined(solve(scenario))
    assert (links.tolist(), locations.all(), movers) == ([True, False, False], True, False)
    for result in (solve(scenario, temperature=5), solve(load("two-countries"))):
        links, locations, movers = determined(result)
        assert links.all() and locations.all() and movers
