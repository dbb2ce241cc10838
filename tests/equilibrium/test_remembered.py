import weakref

import numpy as np

from equilibrium.remembered import remembered


def test_an_answer_is_kept_for_one_object_and_goes_with_it():
    doubled = remembered(lambda values: 2 * values)
    one, equal = np.ones(3), np.ones(3)
    assert doubled(one) is doubled(one) is not doubled(equal)
    answer = weakref.ref(doubled(one))
    del one
    assert answer() is None
