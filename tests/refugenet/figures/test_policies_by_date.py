"""Charts of a comparison through its calendar."""

import pandas as pd
import pytest

import refugenet
from refugenet import figures
from refugenet.figures.policies import changes_by_date

CLOSURE = "cap_EGY=0@3"


def fitted(months, periods):
    days = pd.period_range(end="2024-06", periods=months, freq="M").astype(str)
    rows = [("SDN", host, month, 3000) for host in ("TCD", "EGY") for month in days]
    counts = pd.DataFrame(rows, columns=["origin", "host", "month", "count"])
    return refugenet.fit(counts, periods=periods, start="2024-07-01")


@pytest.fixture(scope="module")
def comparison():
    return refugenet.compare(fitted(3, 4), CLOSURE, draws=2, workers=1)


def test_each_place_s_change_starts_with_the_closure_and_ends_at_its_table_s(comparison):
    lines = {
        each.get_label(): each.get_ydata() for each in changes_by_date(comparison, CLOSURE).lines
    }
    changes = comparison.places.query("policy == @CLOSURE").set_index("id")["change"]
    for id, name in ("EGY", "Egypt"), ("TCD", "Chad"), ("home-SDN", "Sudan"):
        expected = [0, 0, changes[id] / 2, changes[id]]
        assert lines[f"{name}, at equilibrium"] == pytest.approx(expected, abs=0.5)


def test_a_fan_shows_counted_people_and_keeps_its_title_above_a_tall_key(comparison):
    comparison.draws.policy_names[CLOSURE] = "If Egypt admits nobody from the third week on"
    ax = figures.fan(comparison)
    ax.figure.draw_without_rendering()
    assert "Sudan" not in ax.get_title("left")
    assert ax._left_title.get_window_extent().y0 > ax.get_legend().get_window_extent().y1


@pytest.mark.filterwarnings("error")
def test_a_projection_of_nearly_three_years_finds_its_ticks():
    ax = figures.projection(refugenet.solve(fitted(24, 26)), "TCD")
    assert 2 <= len(ax.get_xticks()) <= 7
