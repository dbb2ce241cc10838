"""The public parts from which a behaviour is built: the crowd, neighbours and own state."""

from collections import Counter

import pytest

import abm
import refugenet
from abm import checkpoint
from equilibrium.errors import ScenarioError


def counted(model):
    routes = [refugee.route for refugee in model.agents]
    places = Counter(route.destination for route in routes if route.destination)
    return places, Counter(link for route in routes for link in route.links)


def shown(model):
    return +Counter(model.crowd.populations), +Counter(model.crowd.flows)


@pytest.mark.parametrize("name", ["two-countries-quota", "border-closes", "announced-closure"])
def test_the_crowd_and_neighbours_are_current_within_a_round(name):
    looks = []

    class Watching(abm.Refugee):
        def choose(self, payoffs):
            if self.model.round and len(looks) < 4 * self.model.round:
                home = self.route.klass, self.route.origin
                alike = [a for a in self.model.agents if (a.route.klass, a.route.origin) == home]
                assert set(self.neighbours) == set(alike)
                looks.append(shown(self.model))
                assert looks[-1] == counted(self.model)
            return super().choose(payoffs)

    model = abm.MigrationModel(refugenet.load(name), agent_class=Watching, rounds=6)
    model.run_model()
    assert looks[0] != looks[-1]
    assert shown(model) == counted(model)


def test_simultaneous_movers_see_the_crowd_as_the_round_began():
    looks = []

    def rule(refugee, payoffs):
        looks.append(shown(refugee.model))
        return max(payoffs, key=payoffs.get)

    model = abm.MigrationModel(refugenet.load("two-countries"), rule=rule, update="simultaneous")
    before = shown(model)
    model.step()
    assert looks
    assert all(look == before for look in looks)
    assert before != shown(model) == counted(model)


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_the_crowd_agrees_with_the_result_and_cannot_be_changed(engine):
    model = abm.MigrationModel(refugenet.load("two-countries-quota"), engine=engine)
    first = model.crowd.populations
    model.run_model()
    assert (first["1"], model.crowd.populations["1"]) == (100, 125)
    assert model.crowd.prices["quota"] == model.result().gates["price"].item() > 0
    for mapping in (model.crowd.populations, model.crowd.flows, model.crowd.prices):
        with pytest.raises(TypeError):
            mapping["1"] = 0


def test_a_calendar_has_one_price_for_each_gate():
    scenario = refugenet.load("announced-closure")
    model = abm.MigrationModel(scenario, rounds=5)
    model.run_model()
    assert list(model.crowd.prices) == [gate.id for gate in scenario.gates]


class Weary(abm.Refugee):
    turns = 0

    def choose(self, payoffs):
        self.turns += 1
        return super().choose(payoffs) if self.turns % 2 == 0 else self.route

    def get_state(self):
        return self.turns

    def set_state(self, state):
        self.turns = state


def test_a_run_resumes_with_each_persons_own_state(tmp_path):
    scenario, path = refugenet.load("two-countries"), tmp_path / "run.npz"
    model = abm.MigrationModel(scenario, agent_class=Weary, rounds=8)
    for _ in range(4):
        model.step()
    checkpoint.save(model, path)
    model.run_model()
    resumed = abm.simulate(scenario, agent_class=Weary, rounds=8, checkpoint=path, resume=True)
    assert resumed.history.rounds.equals(model.result().history.rounds)


@pytest.mark.parametrize("state", [{1: 2}, (1, 2), {"a"}, float("nan")])
def test_state_that_would_come_back_changed_is_refused(state, tmp_path):
    class Odd(abm.Refugee):
        def get_state(self):
            return state

    with pytest.raises(ScenarioError, match=r"cannot hold what Odd\.get_state"):
        refugenet.simulate("two-countries", agent_class=Odd, checkpoint=tmp_path / "run.npz")
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_of_people_alone_is_refused_to_families(tmp_path):
    choices = {"rounds": 1, "checkpoint": tmp_path / "run.npz"}
    assert "family" not in refugenet.simulate("two-countries", **choices).settings
    with pytest.raises(ScenarioError, match="family was 1, and is now 3"):
        refugenet.simulate("two-countries", **choices, family=3, resume=True)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"family": 0}, "family must be a whole number from 1"),
        ({"family": 2.5}, "family must be a whole number from 1"),
        ({"family": 2, "engine": "compiled"}, "needs the mesa engine"),
        ({"discovery": 0.1}, "takes no discovery"),
    ],
)
def test_a_choice_without_meaning_is_refused(choices, cause):
    with pytest.raises(ScenarioError, match=cause):
        refugenet.simulate("two-countries", **choices)


def test_a_class_may_have_neighbours_of_its_own():
    class Alone(abm.Refugee):
        def __init__(self, model, route):
            super().__init__(model, route)
            self.neighbours = []

    model = abm.MigrationModel(refugenet.load("two-countries"), agent_class=Alone)
    assert all(refugee.neighbours == [] for refugee in model.agents)
