"""Agents who appear as a calendar goes on, and places that they never leave."""

import numpy as np
import pytest

from abm import MigrationModel, run, simulate
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import solve, validate
from tests.abm.cases import ENGINES, assert_same

BOATS = [60, 90, 0, 70, 40]
CUT_THEN_RAISED = [{"period": 2, "set": {"surge": 0.5}}, {"period": 4, "set": {"surge": 1.5}}]


def island(events=(), *, waypoints=False, surge=1):
    """People land on an island, and may cross a border to a city. A waypoint can stand for each
    period's boats.
    """
    locations = [
        {"id": "island", "utility": "8 - 0.03*p"}
        | ({} if waypoints else {"inflow": "surge*boats"}),
        {"id": "city", "utility": "25 - 0.05*p", "final": True},
    ]
    links = [{"id": "road", "from": "island", "to": "city", "cost": "9 + 0.3*f", "duration": 1}]
    for wait, people in enumerate(BOATS if waypoints else ()):
        locations.append({"id": f"sea{wait}", "population": people})
        ends = {"id": f"boat{wait}", "from": f"sea{wait}", "to": "island"}
        links.append(ends | {"cost": 0, "duration": wait})
    return Scenario(
        time={"periods": 5, "tail": 3},
        parameters={"surge": surge, "crossings": 45},
        series={"boats": BOATS},
        locations=locations,
        links=links,
        gates=[{"id": "border", "links": ["road"], "per": "period", "limit": "crossings"}],
        events=events,
    )


def on_the_road(result):
    return result.links.query("id == 'road'")["flow"].to_numpy()


def head_counts(result):
    people = result.locations.groupby("period")["population"].sum()
    for others in (result.underway, result.stranded):
        people = people.add(others.groupby("period")["people"].sum(), fill_value=0)
    return people.to_numpy()


@pytest.mark.parametrize("foreseen", [False, True])
@pytest.mark.parametrize(
    ("engine", "temperature"), [("mesa", None), ("compiled", None), ("compiled", 4)]
)
def test_an_inflow_gives_the_flows_of_a_waypoint_for_each_period(engine, temperature, foreseen):
    closure = [{"period": 4, "foreseen": foreseen, "set": {"crossings": 5}}]
    rule = {"rule": "logit", "temperature": temperature} if temperature else {}
    agents = simulate(island(closure), engine=engine, **rule)
    due = solve(island(closure, waypoints=True), temperature=temperature)
    # Before a surprise, logit agents live out one draw and not their mean.
    allowed = 12 if temperature and not foreseen else 2
    assert on_the_road(agents) == pytest.approx(on_the_road(due), abs=allowed)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "choices",
    [{}, {"gate": "lottery"}, {"start": "random"}, {"rule": "logit", "temperature": 4}],
    ids=["queue", "lottery", "random", "logit"],
)
def test_everyone_who_has_appeared_is_somewhere_in_every_period(choices, engine):
    result = simulate(island(CUT_THEN_RAISED), engine=engine, rounds=9, **choices)
    assert head_counts(result) == pytest.approx(np.cumsum([60, 45, 0, 105, 60]))


@pytest.mark.parametrize("seed", range(4))
def test_running_totals_of_whole_people_stay_within_one_person(seed):
    first, later = np.random.default_rng(seed).uniform(0.001, 0.05, 2).tolist()
    result = simulate(
        island([{"period": 4, "set": {"surge": later}}], surge=first), engine="compiled", rounds=2
    )
    exact = np.cumsum(np.repeat([first, later], [3, 2]) * BOATS)
    assert (head_counts(result) % 1 == 0).all()
    assert np.abs(head_counts(result) - exact).max() < 1


@pytest.mark.parametrize("engine", ENGINES)
def test_a_surprise_in_the_inflow_changes_nothing_before_its_period(engine):
    surprised, unbroken = (
        on_the_road(simulate(island(events), engine=engine))
        for events in ([{"period": 4, "set": {"surge": 0}}], [])
    )
    assert surprised[:3].tolist() == unbroken[:3].tolist()
    assert surprised[3] < unbroken[3]


@pytest.mark.parametrize("engine", ENGINES)
def test_those_who_are_followed_do_appear_and_their_itineraries_add_up_to_the_flows(engine):
    scenario = island(CUT_THEN_RAISED)
    result = simulate(scenario, engine=engine, rounds=30, follow=1000)
    people = result.history.people
    first = people.groupby("person")["period"].min()
    assert first.value_counts().to_dict() == {1: 60, 2: 45, 4: 105, 5: 60}
    assert (people.groupby("person")["periods"].sum() == 6 - first).all()
    entries = people.query("doing == 'travel'")["period"]
    assert np.bincount(entries - 1, minlength=5).tolist() == on_the_road(result).tolist()
    few = simulate(scenario, engine=engine, rounds=30, follow=7)
    assert few.history.people["person"].nunique() == 7
    assert few.links.equals(result.links)


def test_mesa_holds_everyone_who_is_expected_and_a_surprise_keeps_those_still_to_come():
    model = MigrationModel(island(CUT_THEN_RAISED), rounds=3)
    held = []
    for _ in range(3):
        model.step()
        held.append(set(model.agents))
    assert [len(each) for each in held] == [260, 160, 270]
    assert held[0] > held[1] < held[2]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_resumed_run_equals_an_unbroken_one(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(run, "RUNNING_TO_SAVING", 0)
    scenario, path = island(CUT_THEN_RAISED, surge=1.01), tmp_path / "run.npz"
    choices = {"engine": engine, "rounds": 15, "follow": 20}
    for at in (3, 7, 13):

        def press_ctrl_c(line, at=at):
            if line.startswith(f"round {at}:"):
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            simulate(scenario, checkpoint=path, resume=at > 3, progress=press_ctrl_c, **choices)
    resumed = simulate(scenario, checkpoint=path, resume=True, **choices)
    assert_same(resumed, simulate(scenario, **choices))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_may_have_nobody_in_it_until_a_surprise(engine):
    scenario = island([{"period": 2, "set": {"surge": 1}}], surge=0)
    verdict = validate(scenario, engine=engine, start="random", follow=3)
    assert verdict.passed
    assert head_counts(verdict.runs[0]).tolist() == [0, 90, 90, 160, 200]


def test_an_inflow_that_rounds_to_nobody_is_refused():
    with pytest.raises(ScenarioError, match="less than one person"):
        simulate(island(surge=0.001))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("final", "leaving"), [(False, [0, 0, 20]), (True, [0, 0, 10])])
def test_only_those_who_have_not_yet_stayed_leave_a_final_place(final, leaving, engine):
    """Ten appear in periods 1 and 3. In period 3 a surprise makes the town better than the camp."""
    scenario = Scenario(
        time={"periods": 3},
        parameters={"welcome": 0},
        series={"coming": [10, 0, 10]},
        locations=[
            {"id": "camp", "inflow": "coming", "utility": 5, "final": final},
            {"id": "town", "utility": "welcome"},
        ],
        links=[{"id": "road", "from": "camp", "to": "town", "cost": 1}],
        events=[{"period": 3, "set": {"welcome": 9}}],
    )
    assert on_the_road(simulate(scenario, engine=engine)).tolist() == leaving


@pytest.mark.parametrize("rule", [{}, {"rule": "logit", "temperature": 4}], ids=["best", "logit"])
@pytest.mark.parametrize("surge", [0, 1.013])
def test_agents_agree_with_the_equilibrium_of_their_own_whole_inflow(surge, rule):
    scenario = island(CUT_THEN_RAISED, surge=surge)
    verdict = validate(scenario, engine="compiled", **rule)
    assert verdict.passed, [check for check in verdict.checks if check.failed]


def test_a_result_before_a_surprise_counts_everyone_who_is_then_expected():
    model = MigrationModel(island(CUT_THEN_RAISED))
    model.step()
    result = model.result()
    assert head_counts(result).tolist() == np.cumsum(BOATS).tolist()
    assert result.origins["people"].sum() == result.locations["inflow"].sum() == sum(BOATS)


def test_the_engine_is_chosen_for_a_crowd_that_is_expected_and_never_comes():
    scenario = island([{"period": 2, "set": {"surge": 1}}], surge=10)
    assert scenario.network.cohorts.people.sum() < 1000
    assert simulate(scenario, rounds=2).settings["engine"] == "compiled"
