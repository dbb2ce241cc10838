"""An event that changes nothing changes nothing, for the solver, the agents and the certificate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import refugenet
from validation.certificate import certify

pytestmark = pytest.mark.filterwarnings("ignore:.*used in no formula")


def by_sea(calendar=True, events=(), people=1000, danger=20, port=None, **more):
    """Return a journey through a port, where nobody can settle unless it is given a utility."""
    lasts = {"duration": 1} if calendar else {}
    fields = {
        "parameters": {"fee": 1, "unused": 1, "worth": 1, "quota": 10_000},
        "time": {"periods": 5, "tail": 10} if calendar else None,
        "locations": [
            {"id": "home", "population": people, "utility": -danger},
            {"id": "port", "utility": port},
            {"id": "haven", "utility": "10 - 0.01*p"},
        ],
        "links": [
            {"id": "road", "from": "home", "to": "port", "cost": 1, **lasts},
            {"id": "boat", "from": "port", "to": "haven", "cost": "fee + 0.1*f", **lasts},
        ],
        "gates": [{"id": "quay", "links": ["boat"], "limit": "quota"}],
        "outcomes": [{"id": "counted", "value": "worth"}],
    }
    return refugenet.Scenario(**fields | more, events=events)


def assert_same(result, other, but=()):
    assert (result.notes, result.rounds) == (other.notes, other.rounds)
    for name, table in result.tables().items():
        if name not in but:
            pd.testing.assert_frame_equal(table, other.tables()[name], check_exact=True)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("temperature", [None, 3])
@pytest.mark.parametrize("calendar", [False, True])
def test_an_event_that_changes_nothing_changes_nothing(calendar, temperature, seed):
    rng = np.random.default_rng(seed)
    when, (real, idle) = "period" if calendar else "round", rng.integers(1, 6, 2).tolist()
    events = [{when: real, "set": {"fee": 4}}] if seed else []
    people, danger = rng.integers(20, 60).item(), rng.uniform(5, 30)
    plain = by_sea(calendar, events, people, danger, temperature=temperature)
    same = {"fee": 4 if seed and idle >= real else 1, "quota": 10_000}
    padded = replace(plain, events=[*events, {when: idle, "set": same}])
    solved = refugenet.solve(padded)
    assert_same(solved, refugenet.solve(plain))
    assert certify(solved).passed
    runs = [refugenet.simulate(s, seed=seed, rounds=12, engine="compiled") for s in (padded, plain)]
    assert_same(*runs)


@pytest.mark.parametrize("change", [{"fee": 1}, {"unused": 2}, {"worth": 2}])
def test_an_event_that_nobody_feels_strands_nobody(change):
    result = refugenet.solve(by_sea(events=[{"period": 2, "set": change}]))
    assert_same(result, refugenet.solve(by_sea()), but=["outcomes", "overall"])
    assert result.outcomes["value"].tolist() == [1] + 4 * [change.get("worth", 1)]
    assert certify(result).passed


def test_a_surprise_that_overrules_an_announcement_is_real():
    events = [{"period": 3, "set": {"fee": 9}, "foreseen": True}, {"period": 3, "set": {"fee": 1}}]
    result = refugenet.solve(by_sea(events=events))
    assert result.stretches["first"].tolist() == [1, 3]
    assert certify(result).passed


def test_an_event_in_period_1_is_part_of_the_start():
    start = refugenet.Scenario(
        parameters={"q": 0},
        time={"periods": 3},
        locations=[{"id": "home", "population": 100}, {"id": "haven", "utility": -5}],
        links=[{"id": "road", "from": "home", "to": "haven", "cost": 1}],
        gates=[{"id": "g", "links": ["road"], "limit": "q"}],
        events=[{"period": 1, "set": {"q": 200}}],
    )
    for result in (refugenet.solve(start), refugenet.simulate(start)):
        assert result.movers == pytest.approx(100)
        assert result.stranded.empty
    assert certify(refugenet.solve(start)).passed


def test_the_certificate_fails_people_stranded_by_an_event_that_changes_nothing():
    stranding = refugenet.solve(by_sea(events=[{"period": 2, "set": {"fee": 1 + 1e-13}}]))
    assert certify(stranding).passed
    idle = by_sea(events=[{"period": 2, "set": {"fee": 1}}])
    assert not certify(stranding.replace(scenario=idle)).passed


def test_planning_again_at_such_an_event_still_certifies_as_earlier_releases_did_so():
    again = refugenet.solve(by_sea(events=[{"period": 2, "set": {"fee": 1 + 1e-13}}], people=20))
    assert again.stranded["people"].sum() < 1e-6
    idle = by_sea(events=[{"period": 2, "set": {"fee": 1}}], people=20)
    assert certify(again.replace(scenario=idle)).passed


def test_an_event_still_undoes_a_value_that_was_set_from_outside():
    from abm import MigrationModel

    model = MigrationModel(by_sea(False, [{"round": 3, "set": {"fee": 1}}], 20), rounds=5)
    model.set_parameters(fee=7)
    fees = []
    for _ in range(4):
        model.step()
        fees.append(model.result().parameters["fee"])
    assert fees == [7, 7, 1, 1]


@pytest.mark.parametrize("find", [refugenet.solve, refugenet.simulate])
@pytest.mark.parametrize(
    "change, port, warned",
    [({"fee": 2}, None, True), ({"quota": 0}, None, False), ({"fee": 2}, -20, False)],
)
def test_waiting_at_a_waypoint_with_the_way_open_is_noted(find, change, port, warned):
    result = find(by_sea(events=[{"period": 2, "set": change}], people=400, port=port))
    notes = [note for note in result.notes if "'port'" in note and "a utility" in note]
    assert len(notes) == warned
    assert (result.stranded["people"].sum() > 1) == (port is None)
