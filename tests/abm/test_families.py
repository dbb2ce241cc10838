from collections import Counter

import pytest

import abm
from abm import MigrationModel, run, simulate
from equilibrium.scenario import Scenario, ScenarioError
from tests.abm.cases import LOGIT, assert_same, crossing, most_over_a_limit, quota
from tests.abm.test_checkpoint import interrupt
from validation import judge
from validation.suite.controls import with_people_sent_home


def changing():
    """The quota is cut, the population shrinks and grows, and then the road is closed."""
    changes = [{"q": 22}, {"n": 41, "q": 9}, {"n": 70, "q": 50}, {"n": 30, "q": 0}]
    events = [{"round": 6 * (i + 1), "set": change} for i, change in enumerate(changes)]
    return crossing("n", parameters={"n": 62, "q": 41}, gates=[quota("q")], events=events)


def arriving():
    """Seven appear in each period, until one surprise cuts that to five and another adds more."""
    return Scenario(
        time={"periods": 5},
        parameters={"boats": 7, "q": 6},
        locations=[
            {"id": "coast", "inflow": "boats", "utility": 1},
            {"id": "haven", "utility": "400 - p"},
        ],
        links=[{"id": "road", "from": "coast", "to": "haven", "cost": "10 + f"}],
        gates=[quota("q", links=["road"]) | {"per": "period"}],
        events=[
            {"period": 3, "foreseen": False, "set": {"boats": 5, "q": 4}},
            {"period": 4, "foreseen": False, "set": {"boats": 10}},
        ],
    )


def must_leave(limits, people):
    return Scenario(
        locations=[{"id": "home", "population": people}]
        + [{"id": f"haven{i}", "utility": 100 - 10 * i} for i in range(len(limits))],
        links=[
            {"id": f"road{i}", "from": "home", "to": f"haven{i}", "cost": 1}
            for i in range(len(limits))
        ],
        gates=[{"id": f"g{i}", "links": [f"road{i}"], "limit": n} for i, n in enumerate(limits)],
    )


def sizes(model):
    return Counter(len(family) for family in {each.family for each in model.agents})


def test_the_last_family_is_smaller():
    assert sizes(MigrationModel(crossing(22), family=4)) == {4: 5, 2: 1}
    assert sizes(MigrationModel(crossing(3), family=4)) == {3: 1}
    assert sizes(MigrationModel(crossing(3))) == {1: 3}


@pytest.mark.parametrize("scenario", [changing, arriving])
@pytest.mark.parametrize(
    "choices",
    [{}, LOGIT, {"start": "random"}, {"gate": "lottery"}, {"update": "simultaneous"}],
    ids=str,
)
def test_no_family_is_split_and_no_limit_is_passed(scenario, choices):
    model = MigrationModel(scenario(), family=4, rounds=30, **choices)
    founded = {}
    while model.running:
        model.step()
        assert len(model.agents) == model.state.people.sum()
        for each in model.agents:
            assert {relative.route for relative in each.family} == {each.route}
            assert set(each.family) <= founded.setdefault(each, set(each.family))
    assert most_over_a_limit(model.result()) <= 0


def test_a_population_that_shrinks_leaves_one_small_family():
    model = MigrationModel(changing(), family=4, rounds=13)
    model.run_model()
    assert sizes(model) == {4: 10, 1: 1}


def test_a_family_appears_in_one_period():
    assert sizes(MigrationModel(arriving(), family=4)) == {4: 5, 3: 5}


def test_a_family_counts_its_whole_weight():
    seen = []

    def look(refugee, payoffs):
        seen.append(sorted(payoffs.values()))
        return refugee.route

    MigrationModel(crossing(5), rule=look, family=5).agents.do("step")
    assert seen == [[100, 400 - 5 - 15]]


def test_places_too_few_for_a_family_stay_empty_and_the_run_rests():
    result = simulate(crossing(gates=[quota(23)]), family=4)
    assert (result.movers, result.converged, judge([result]).reached) == (20, True, True)


def test_the_tolerances_of_families_still_catch_people_who_were_moved():
    result = simulate(crossing(), family=4)
    assert judge([result]).passed
    assert not judge([with_people_sent_home(result, 20)]).passed


@pytest.mark.parametrize("seed", range(6))
def test_room_is_made_for_families_that_must_leave(seed):
    result = simulate(must_leave([4, 2], 6), family=4, seed=seed)
    assert result.links["flow"].tolist() == [4, 2]


def test_families_that_fit_nowhere_are_refused():
    with pytest.raises(ScenarioError, match="too few places for whole families"):
        simulate(must_leave([6, 2], 8), family=4)


@pytest.mark.parametrize(("scenario", "at"), [(changing, 20), (arriving, 25)])
def test_a_run_resumes_exactly(scenario, at, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(run, "RUNNING_TO_SAVING", 0)
    choices, path = LOGIT | {"family": 3, "rounds": 30}, tmp_path / "run.npz"
    interrupt(scenario(), path, at, **choices)
    resumed = simulate(scenario(), checkpoint=path, resume=True, **choices)
    assert_same(resumed, simulate(scenario(), **choices))


def test_a_class_of_ones_own_can_lead_a_group_through_a_gate():
    class InThrees(abm.Refugee):
        def step(self):
            if (rank := self.neighbours.index(self)) % 3 == 0:
                self.lead(self.neighbours[rank : rank + 3])

    assert simulate(crossing(30, gates=[quota(11)]), agent_class=InThrees).movers == 9


def test_a_group_on_several_routes_moves_whole_or_not_at_all():
    model = MigrationModel(crossing(10, gates=[quota(3)]), gate="first-come")
    first, *others = model.agents
    first.step()
    assert not first.move_together([first, *others[:3]], first.route)
    assert model.movers == 1
    assert first.move_together([first, *others[:2]], first.route)
    assert model.result().movers == 3


def test_a_group_that_is_not_one_is_refused():
    model = MigrationModel(crossing(8), family=4)
    one, other = dict.fromkeys(each.family for each in model.agents)
    one[0].step()
    for group, cause in [
        (one[:2], "whole families"),
        (one + one, "each member once"),
        (other, "each member once"),
        (one + other, "on one route"),
    ]:
        with pytest.raises(ScenarioError, match=cause):
            one[0].lead(group)
    with pytest.raises(ScenarioError, match="on offer"):
        one[0].move_together(one, "road")
