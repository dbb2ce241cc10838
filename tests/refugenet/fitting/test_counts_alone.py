import math

import pandas as pd
import pytest

import refugenet
from refugenet.calibration import fit

COUNTS = pd.DataFrame(
    [
        ("SDN", "TCD", 900_000),
        ("SDN", "EGY", 200_000),
        ("SDN", "NZL", 5),
        ("ERI", "SDN", 120_000),
        ("ERI", "EGY", 30_000),
        ("UNK", "EGY", 40),
    ],
    columns=["origin", "host", "count"],
)


def people(result):
    return result.locations.set_index(["class", "id"])["population"]


@pytest.mark.parametrize("diverted", [0.01, 0.5, 1])
@pytest.mark.parametrize("crowding", [0, 0.3, 5])
@pytest.mark.filterwarnings("ignore:.*outside its range")
def test_the_equilibrium_is_the_counts_whatever_is_assumed(diverted, crowding):
    scenario = fit(COUNTS).with_parameters(diverted=diverted, crowding=crowding)
    found = people(refugenet.solve(scenario))
    counted = COUNTS.set_index(["origin", "host"])["count"]
    assert found[counted.index].tolist() == pytest.approx(counted.tolist(), abs=0.01)
    assert found["SDN", "home-SDN"] == pytest.approx(1_100_005 * (1 / diverted - 1), abs=0.01)


@pytest.mark.parametrize("d", [0.1, 0.5, 1])
def test_closing_a_host_diverts_the_share_that_the_manual_gives_and_lowers_surplus(d):
    scenario = fit(COUNTS, origin="SDN").with_parameters(diverted=d)
    base, closed = (refugenet.solve(scenario.with_parameters(cap_EGY=c)) for c in (math.inf, 0))
    s = 200_000 / 1_100_005
    went_elsewhere = closed.movers - (base.movers - 200_000)
    assert went_elsewhere == pytest.approx(200_000 * d * (1 - s) / (1 - d * s), abs=0.01)
    assert closed.surplus - base.surplus == pytest.approx(1_100_005 / d * math.log(1 - d * s))


def test_a_cap_is_on_everyone_who_arrives():
    capped = people(refugenet.solve(fit(COUNTS).with_parameters(cap_EGY=1000)))
    assert capped.xs("EGY", level="id").sum() == pytest.approx(1000)


def test_the_order_of_rows_changes_nothing():
    assert fit(COUNTS[::-1]) == fit(COUNTS)


def test_places_have_names_and_positions_and_diverted_has_a_range():
    scenario = fit(COUNTS)
    places = {place.id: place for place in scenario.locations}
    assert places["TCD"].label == "Chad"
    assert (places["TCD"].lat, places["TCD"].lon) == pytest.approx((15, 19), abs=3)
    assert places["home-UNK"].lat is None
    assert scenario.ranges == {"diverted": (0.01, 1)}


def test_the_example_has_unhcrs_figures_and_credits_them(shared):
    download = fit(shared / "data/unhcr/raw/finder-2025.csv", origin="SDN", since=2023)
    example = refugenet.load("sudan")
    assert [each for each in example.locations[1:] if each not in download.locations] == []
    assert "UNHCR" in example.about
    assert "CC BY 4.0" in example.about
