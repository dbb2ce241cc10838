import numpy as np
import pytest

from refugenet.fitting.calibration import baseline_errors, error


def test_the_error_is_the_mean_over_days_of_misses_scaled_to_the_observed_total():
    observed = np.array([[30.0, 70], [500, 500], [0, 0]])
    predicted = np.array([[1.0, 1], [9, 1], [1, 1]])
    assert error(predicted, observed) == pytest.approx((0.4 + 0.8) / 2)


def test_baselines_divide_equally_by_capacity_and_as_last_known():
    errors = baseline_errors(np.array([[20.0, 80]]), np.array([1.0, 3]), np.array([60.0, 40]))
    assert errors == pytest.approx({"equal": 0.6, "capacity": 0.8, "frozen": 0.1})


def test_there_is_no_capacity_baseline_where_a_camp_has_no_limit():
    assert baseline_errors(np.ones((1, 2)), np.ones(2), np.array([5, np.nan]))["capacity"] is None
