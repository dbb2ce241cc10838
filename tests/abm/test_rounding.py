import numpy as np
import pytest

from abm.rounding import whole_people
from equilibrium.network.graph import Cohorts


def rounded(table):
    klass, origin = np.nonzero(table)
    whole = np.zeros(table.shape)
    whole[klass, origin] = whole_people(Cohorts(klass, origin, table[klass, origin]))
    return whole


def test_halves_are_shared_between_two_classes():
    whole = rounded(np.full((2, 8), 0.5))
    assert whole.sum(axis=1).tolist() == [4, 4]
    assert whole.sum(axis=0).tolist() == [1] * 8


@pytest.mark.parametrize("seed", range(20))
def test_every_cohort_class_and_origin_stays_within_one_person(seed):
    rng = np.random.default_rng(seed)
    table = rng.integers(0, 40, rng.integers(2, 12, 2)) / rng.choice([2, 3, 10])
    error = rounded(table) - table
    assert max(np.abs(each).max() for each in (error, error.sum(0), error.sum(1))) < 1 - 1e-9
    assert abs(error.sum()) <= 0.5 + 1e-9
