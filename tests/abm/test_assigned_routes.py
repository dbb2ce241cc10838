"""A route changes only through the gates."""

import pytest

import abm
import refugenet


@pytest.mark.parametrize(
    ("attribute", "message"), [("route", "cannot be assigned"), ("_route", "counts miss")]
)
def test_nobody_is_taken_along_past_a_gate(attribute, message):
    class Dragging(abm.Refugee):
        def step(self):
            super().step()
            if self.route.links:
                for other in self.model.agents:
                    if other.route.origin == self.route.origin:
                        setattr(other, attribute, self.route)

    with pytest.raises(refugenet.ScenarioError, match=f"{message}.*only through the gates"):
        refugenet.validate("two-countries-quota", agent_class=Dragging)


def test_a_result_counts_the_agents_themselves():
    model = abm.MigrationModel(refugenet.load("two-countries-quota"))
    model.run_model()
    mover = next(each for each in model.agents if each.route.links)
    other = next(each for each in model.agents if not each.route.links)
    other._route = mover.route
    for call in (model.result, model.step):
        with pytest.raises(refugenet.ScenarioError, match="routes of 1 of the refugees"):
            call()
