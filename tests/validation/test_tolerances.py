import numpy as np
import pytest

from equilibrium.results.arrays import flows_of_result
from equilibrium.solvers import solve
from refugenet import load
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
    assert 3 <= allowed.arcs.max() <= max(3, 0.015 * allowed.movers)


def test_millions_are_allowed_a_hundredth_of_a_percent_of_the_movers():
    assert tolerances("two-classes-scaled", scale=3000).arcs == pytest.approx(930)


def test_each_count_of_a_large_noisy_crowd_is_held_to_its_own_root():
    allowed = tolerances("two-classes-scaled", 50, scale=300)
    flows = solve(load("two-classes-scaled", scale=300), temperature=50).links["flow"].to_numpy()
    assert allowed.arcs[: len(flows)] == pytest.approx(np.maximum(3, 6 * (flows / 24) ** 0.5))


def test_a_longer_mean_is_held_closer_and_a_short_one_gets_no_more_room():
    equilibrium = tolerances("two-classes-scaled", 50, scale=300).equilibrium
    short, usual, long = (Tolerances(equilibrium, rounds).arcs.max() for rounds in (2, 24, 96))
    assert (short, long) == pytest.approx((usual, usual / 2))


def test_a_small_price_is_held_to_the_weight_of_whole_people():
    # On r4 one person adds 2.5 to the cost, takes 1 from the haven's utility and gives 1 to home's.
    assert tolerances("two-countries-quota", quota=75).prices == pytest.approx(4.5 / 2, rel=1e-3)
    assert tolerances("two-countries-quota", quota=75.5).prices == pytest.approx(
        2.5 * 4.5, rel=1e-3
    )
