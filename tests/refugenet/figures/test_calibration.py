import numpy as np
import pytest
from matplotlib.figure import Figure

import refugenet
from tests.crises import CAMPS, DAYS, SPLIT, write_folder


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    folder = write_folder(tmp_path_factory.mktemp("crisis"))
    return refugenet.calibrate(folder, parameters={"reach": 900, "community": 0})


def test_each_camp_has_a_panel(calibration):
    figure = Figure()
    calibration.plot(ax=figure.subplots())
    assert sorted(ax.get_title("left") for ax in figure.axes) == list(CAMPS)


def test_a_panel_draws_every_count_and_no_line_from_one_forecast_to_the_next(calibration):
    lines = refugenet.figures.camps(calibration, "Elm", ax=Figure().subplots()).lines
    elm = calibration.camps.query("camp == 'Elm'")
    drawn = np.concatenate([line.get_ydata() for line in lines])
    assert drawn.tolist() == [*elm["observed"], *elm["predicted"]]
    ends = [line.get_xdata()[-1] for line in lines]
    assert ends == [SPLIT, DAYS - 1, *calibration.restarts[1:], DAYS - 1]


def test_an_unknown_camp_is_refused(calibration):
    with pytest.raises(refugenet.ScenarioError, match="did you mean 'Elm'"):
        refugenet.figures.camps(calibration, "Elms")
