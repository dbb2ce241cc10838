"""The draws for many people at once, held to the distributions that they stand for."""

import numpy as np
import pytest
from scipy import stats

from abm.sampling import binomial, next_category

DRAWS = 20_000


def fits(counts, people, chance):
    """The largest gap from the binomial's distribution function is within chance at 0.1%."""
    seen = np.bincount(counts).cumsum() / len(counts)
    due = stats.binom.cdf(np.arange(len(seen)), people, chance)
    return np.abs(seen - due).max() < 1.95 / len(counts) ** 0.5


@pytest.mark.parametrize(
    ("people", "chance"), [(1, 0.9), (2, 0.45), (30, 0.01), (10**9, 9e-10), (50, 0.3)]
)
def test_counts_follow_the_binomial_distribution(people, chance):
    rng = np.random.default_rng(0)
    assert fits([binomial(people, chance, rng) for _ in range(DRAWS)], people, chance)


def test_leaping_from_slot_to_slot_gives_a_multinomial():
    weights, rng = np.array([9, 0, 1, 0, 0, 5, 2, 0, 9.0]), np.random.default_rng(0)
    running, counts = weights.cumsum(), np.zeros((DRAWS // 4, len(weights)), int)
    for row in counts:
        left, low = 4, 1
        while left:
            slot, row[slot] = next_category(left, running, low, 8, rng)
            left, low = left - row[slot], slot + 1
    assert not counts[:, [0, 1, 3, 4, 7, 8]].any()
    assert all(fits(counts[:, slot], 4, weights[slot] / 8) for slot in (2, 5, 6))
