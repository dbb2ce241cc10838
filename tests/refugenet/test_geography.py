import numpy as np
import pycountry
import pytest
from matplotlib.path import Path

from refugenet.geography import country_point, outlines


def test_every_iso_country_has_a_point():
    points = np.array([country_point(each.alpha_3) for each in pycountry.countries])
    assert (np.abs(points) <= [90, 180]).all()
    assert country_point("XXA") is None


@pytest.mark.parametrize(
    ("code", "lat", "lon", "within"),
    [
        ("FRA", 46.5, 2.5, 2),
        ("USA", 39, -98, 4),
        ("RUS", 62, 100, 15),
        ("FJI", -17.8, 178, 1),
        ("MLT", 35.9, 14.4, 0.2),
        ("XKX", 42.6, 20.9, 0.5),
    ],
)
def test_a_point_is_on_the_main_landmass(code, lat, lon, within):
    assert country_point(code) == pytest.approx((lat, lon), abs=within)


@pytest.mark.parametrize("code", ["HRV", "VNM", "NOR", "CHL", "ISR", "GMB", "SOM"])
def test_the_point_of_a_bent_country_is_in_its_own_outline(code):
    lat, lon = country_point(code)
    (own,) = [ring for ring in outlines() if Path(ring).contains_point((lon, lat))]
    assert (own[:, 1].min() + own[:, 1].max()) / 2 == pytest.approx(lat, abs=2.5)


def test_no_outline_jumps_across_the_date_line():
    assert max(np.abs(np.diff(ring[:, 0])).max() for ring in outlines()) < 20
