"""Bands as a person meets them: in words, in charts and on a page."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import refugenet
from refugenet import figures
from refugenet.cli.summary import print_bands
from refugenet.output.folder import OutputFolder
from refugenet.report.bands import bands_of
from refugenet.views.bands import caveat
from validation.suite.planted import two_hosts


def test_a_fit_keeps_each_hosts_earlier_quarters_and_its_months():
    rows = [("SDN", "TCD", f"2024-0{month}", 100 * month) for month in range(1, 7)]
    counts = pd.DataFrame(rows, columns=["origin", "host", "month", "count"])
    [chad] = refugenet.fit(counts).baselines
    assert (chad.klass, chad.host, chad.counts) == ("SDN", "TCD", (600, 1500))
    assert (chad.recent, str(chad.start)) == ((100, 200, 300, 400, 500, 600), "2024-01-01")


def test_a_fit_to_residents_has_no_bands():
    counts = pd.DataFrame({"origin": "SDN", "host": ["TCD", "EGY"], "year": 2024, "count": 500})
    assert refugenet.solve(refugenet.fit(counts)).bands is None


def test_the_terminal_tells_of_one_host_under_every_policy(capsys):
    base = two_hosts(False)
    print_bands(refugenet.compare(base, "cap=0").results)
    printed = capsys.readouterr().out
    assert "cap=0: west is projected to see about 160 arrivals in the next 3 months" in printed
    assert printed.count("west is projected") == 2
    assert "not the range of a policy's effect" in printed


def test_a_calendar_of_another_length_than_the_fitted_span_is_called_untested():
    quarter = two_hosts(True)
    assert "untested" not in caveat(quarter)
    assert "untested" in caveat(replace(quarter, time={"periods": 9, "unit": "month"}))


def test_the_projection_is_drawn_in_the_unit_of_the_past():
    result = refugenet.solve(two_hosts(False))
    drawn = {each.get_label(): each for each in figures.projection(result, "west").patches}
    np.testing.assert_array_equal(drawn["counted"].get_data().values, [20, np.nan, 30.5, 40])
    assert drawn["projected"].get_data().values == pytest.approx(result.bands["people"][1] / 3)
    with pytest.raises(refugenet.ScenarioError, match="counts by month"):
        figures.projection(result, "east")


def test_a_page_charts_the_past_of_only_the_hosts_that_have_one(tmp_path):
    with OutputFolder(tmp_path) as folder:
        section = bands_of({"": refugenet.solve(two_hosts(True))}, folder)
    assert [each.name for each in section.exhibits] == ["bands-1", "projection-1"]
    assert [row[0] for row in section.table.rows] == ["east", "west"]
