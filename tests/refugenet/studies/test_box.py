"""The search of a box, on responses that are given by formulas."""

import numpy as np
import pytest

from refugenet.studies.seeking.box import BoxSearch, Score

WEIGHTS = np.array([83.0, 10, 41, 25, 62])


@pytest.mark.parametrize("top, room", [(1e8, 50_000), (90_000, 0)])
def test_five_parameters_are_found_in_vast_bounds_and_at_the_start_of_a_flat_stretch(top, room):
    def score(point):
        left = max(123_457 - point.sum(), 0)
        return Score((point**2 / WEIGHTS).sum(), np.array([(room - left + 1e-6) / 1e5]))

    box = BoxSearch(lambda points: list(map(score, points)), np.zeros(5), np.full(5, top))
    box.scan(np.full(5, 1000.0))
    assert box.close_in() == pytest.approx((123_457 - room) * WEIGHTS / WEIGHTS.sum(), rel=5e-3)
    assert len(box.tried) < 1000
