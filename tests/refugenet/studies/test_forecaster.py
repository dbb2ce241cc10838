import numpy as np
import pytest

from refugenet.formats.flee.folder import read_crisis
from refugenet.studies.forecast import Forecaster
from tests.crises import CAPACITIES, SETTLED, write_folder


def forecast(folder, days, totals, start=SETTLED):
    forecaster = Forecaster(read_crisis(folder))
    found = forecaster.populations({}, np.array(days), start * 1.0, np.array(totals))
    assert forecaster.converged
    return found


def test_camps_behind_a_closed_border_keep_their_people_and_grow_once_it_opens(tmp_path):
    folder = write_folder(tmp_path, closures="country,Home,East,0,11\n")
    _, closed, reopened = forecast(folder, [0, 10, 20], [2800, 4000, 5000])
    assert closed[:2].tolist() == SETTLED[:2].tolist()
    assert (reopened > closed).all()
    assert [closed.sum(), reopened.sum()] == pytest.approx([4000, 5000])


def test_a_period_ends_on_the_eve_of_each_change_in_the_closures(tmp_path):
    crisis = read_crisis(write_folder(tmp_path, closures="country,Home,East,7,33\n"))
    assert Forecaster(crisis).period_ends(0, 40, 2).tolist() == [0, 6, 20, 32, 40]


def test_no_arrival_takes_a_camp_past_its_capacity(tmp_path):
    found = forecast(write_folder(tmp_path), [0, 10, 20], [2800, 50_000, 60_000])
    assert found[-1].tolist() == CAPACITIES.tolist()


def test_where_the_total_falls_all_camps_shrink_alike(tmp_path):
    found = forecast(write_folder(tmp_path), [0, 10], [2800, 1400])
    assert found[-1] == pytest.approx(SETTLED / 2)
