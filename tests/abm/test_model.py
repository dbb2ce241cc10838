"""`MigrationModel` as an ordinary Mesa model."""

import gc
import pickle
import weakref

import mesa
import pytest

from abm import MigrationModel, Refugee, simulate
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import load
from tests.abm.cases import ENGINES, LOGIT, by_round, crossing, distance, quota


def test_there_is_one_agent_for_each_person_and_all_start_at_home():
    model = MigrationModel(load("two-countries"))
    assert isinstance(model, mesa.Model)
    assert sorted(agent.unique_id for agent in model.agents) == list(range(1, 301))
    assert all(agent.route.destination == agent.route.origin for agent in model.agents)
    assert len(model.agents.select(lambda agent: agent.route.origin == "2")) == 200


def test_the_class_is_a_mesa_model_that_can_be_sent_to_other_processes():
    assert issubclass(MigrationModel, mesa.Model)
    assert pickle.loads(pickle.dumps(MigrationModel)) is MigrationModel


def test_help_says_which_of_mesas_methods_are_refused():
    for method in (Refugee.create_agents, Refugee.remove):
        assert method.__doc__.startswith("Not available")


def test_a_run_stops_by_itself_at_rest_unless_its_rounds_are_given():
    model = MigrationModel(crossing())
    model.run_model()
    assert model.at_rest
    assert model.round < 60
    assert simulate(crossing(), rounds=90).history.rounds["round"].tolist() == list(range(91))
    assert not simulate(crossing(), rounds=3).converged


def test_data_collectors_see_totals_and_agents():
    model = MigrationModel(crossing())
    own = mesa.DataCollector(agent_reporters={"to": lambda agent: agent.route.destination})
    model.run_model()
    own.collect(model)
    totals = model.datacollector.get_model_vars_dataframe()
    assert totals["round"].tolist() == list(range(model.round + 1))
    assert totals["movers"].tolist() == by_round(model.result(), "road").tolist()
    assert (own.get_agent_vars_dataframe()["to"] == "haven").sum() == totals["movers"].iloc[-1]


def test_batch_run_gives_replications_that_differ_and_can_be_repeated():
    """Mesa 3.5 puts None in place of each seed, so the rows must say which was drawn."""
    scenario = load("two-classes")
    choices = {"scenario": [scenario], "seed": range(4), "rounds": 12}
    rows = mesa.batch_run(MigrationModel, choices, display_progress=False)
    assert len({row["gap"] for row in rows}) == 4
    for row in rows:
        again = simulate(scenario, seed=row["seed"], rounds=12)
        assert again.history.rounds["gap"][row["round"]] == row["gap"]


def test_a_finished_model_is_freed():
    model = weakref.ref(MigrationModel(crossing(), engine="mesa"))
    gc.collect()
    assert model() is None


def test_a_rule_in_python_runs_on_the_mesa_engine():
    def reluctant(refugee, payoffs):
        best = max(payoffs, key=payoffs.get)
        return best if payoffs[best] > payoffs[refugee.route] + 91 else refugee.route

    run = simulate(crossing(2000), rule=reluctant)
    assert (run.settings["engine"], run.settings["rule"]) == ("mesa", "reluctant")
    assert run.converged
    assert run.movers == 99  # the last gains 290 − 2 × 99


def test_a_subclass_of_refugee_keeps_state_of_its_own():
    class Rooted(Refugee):
        def __init__(self, model, route):
            super().__init__(model, route)
            self.rooted = self.unique_id > 30

        def choose(self, payoffs):
            return self.route if self.rooted else super().choose(payoffs)

    assert simulate(crossing(), agent_class=Rooted).movers == 30


def test_a_rule_cannot_push_through_a_full_gate():
    def always_leave(refugee, payoffs):
        return max(payoffs, key=lambda route: len(route.links))

    assert simulate(crossing(gates=[quota(9)]), rule=always_leave, rounds=40).movers == 9


def test_a_rule_that_returns_no_route_is_told_so():
    with pytest.raises(ScenarioError, match="must return one of the routes"):
        simulate(crossing(), rule=lambda refugee, payoffs: "haven")


def test_fractional_populations_are_rounded_by_largest_remainder_with_a_notice():
    populations = {"a": 10.6, "b": 20.7, "c": 30.7}
    scenario = Scenario(
        locations=[{"id": name, "population": n, "utility": 0} for name, n in populations.items()],
        links=[{"id": "road", "from": "a", "to": "b", "cost": 1}],
    )
    run = simulate(scenario)
    assert run.locations["population"].tolist() == [10, 21, 31]
    assert "largest remainder, to 62 people" in run.notes[0]
    assert not simulate(crossing()).notes


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", [{}, LOGIT], ids=["best-response", "logit"])
def test_a_cost_with_no_value_names_its_link_and_flow(rule, engine):
    with pytest.raises(ScenarioError, match=r"road.*not a number at a flow of 51"):
        simulate(crossing(cost="sqrt(50 - f)"), engine=engine, **rule)


@pytest.mark.parametrize("rule", [{}, LOGIT], ids=["best-response", "logit"])
def test_a_crowd_stops_short_of_the_pole_of_a_queueing_cost(rule):
    run = simulate(crossing(50_000, home="-9000", cost="100/(1 - f/1000)"), **rule)
    assert run.movers > 980
    assert distance(run) <= 3


@pytest.mark.parametrize("engine", ENGINES)
def test_people_who_must_leave_get_the_places_that_only_they_need(engine):
    scenario = Scenario(
        locations=[
            {"id": "north", "population": 40},
            {"id": "south", "population": 40},
            {"id": "haven", "utility": 500},
            {"id": "camp", "utility": 100},
        ],
        links=[
            {"id": f"{a}-{b}", "from": a, "to": b, "cost": "10 + 0.1*f"}
            for a, b in [("north", "haven"), ("south", "haven"), ("south", "camp")]
        ],
        gates=[quota(50)],
    )
    run = simulate(scenario, engine=engine)
    assert run.history.links.set_index("round").loc[0, "flow"].tolist() == [40, 10, 30]
    assert run.converged
    assert distance(run) < 1e-3
