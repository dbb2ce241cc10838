import numpy as np
import pytest

from equilibrium.results.arrays import flows_of_result
from equilibrium.solvers import solve
from refugenet import Scenario, load
from validation.suite.references import answers
from validation.tolerances import Tolerances


def tolerances(name, temperature=None, **parameters):
    return Tolerances(flows_of_result(solve(load(name, **parameters), temperature=temperature)))


@pytest.mark.parametrize("name", answers())
def test_the_examples_allow_three_people_and_one_percent_of_a_price(name):
    allowed = tolerances(name)
    assert (allowed.arcs == 3).all()
    is_open = allowed.network.gates.limit > 0
    assert allowed.prices[is_open] == pytest.approx(0.01 * allowed.equilibrium.prices[is_open])


@pytest.mark.parametrize("name", answers())
def test_noise_is_allowed_three_people_or_a_share_of_the_movers(name):
    allowed = tolerances(name, 50)
    assert allowed.arcs.max() == pytest.approx(max(3, 0.015 * allowed.movers))


def test_millions_are_allowed_a_hundredth_of_a_percent_of_the_movers():
    assert tolerances("two-classes-scaled", scale=3000).arcs == pytest.approx(930)


def test_each_count_of_a_large_noisy_crowd_is_held_to_its_own_root():
    allowed = tolerances("two-classes-scaled", 50, scale=300)
    flows = solve(load("two-classes-scaled", scale=300), temperature=50).links["flow"].to_numpy()
    assert allowed.arcs[: len(flows)] == pytest.approx(np.maximum(3, 3 * flows**0.5))


def test_at_rest_a_count_is_free_by_as_many_people_as_add_one_weight_to_its_cost():
    scenario = Scenario(
        locations=[{"id": "home", "population": 900}, {"id": "haven", "utility": "-0.4*p"}],
        links=[{"id": "road", "from": "home", "to": "haven", "cost": "10 + 0.01*f"}],
    )
    allowed = Tolerances(flows_of_result(solve(scenario)))
    assert allowed.weight == pytest.approx(0.41)
    assert allowed.indifference == pytest.approx([41, 0, 0.41 / 0.4])


def test_a_small_price_is_held_to_the_weight_of_whole_people():
    # On r4 one person adds 2.5 to the cost, takes 1 from the haven's utility and gives 1 to home's.
    assert tolerances("two-countries-quota", quota=75).prices == pytest.approx(4.5 / 2, rel=1e-3)
    assert tolerances("two-countries-quota", quota=75.5).prices == pytest.approx(
        2.5 * 4.5, rel=1e-3
    )
