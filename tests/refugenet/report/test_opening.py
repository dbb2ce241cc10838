"""A report's first screen holds its answer and one chart."""

import math
from dataclasses import replace

import pandas as pd
import pytest

import refugenet
from refugenet import report
from refugenet.report.bars import bars, whole_change
from refugenet.report.opening import result_opening
from refugenet.report.ranges import _has_drivers_to_rank
from refugenet.studies.sweep_sentences import _called, sweep_sentences
from refugenet.views.accuracy import largest_error
from tests.browser import chromium
from tests.pictured import surprised, text_of
from validation.suite.planted import two_hosts


def test_bars_share_one_axis_that_holds_zero_and_every_range():
    ends = pd.DataFrame({"low": [math.nan, 10], "high": [math.nan, 60]})
    chart = bars("", pd.Series({"a": -40, "b": 20}), whole_change, ranges=ends)
    a, b = chart.rows
    assert (chart.zero, a.span, a.whisker, a.text) == (40, (0, 40), None, "−40")
    assert (b.span, b.whisker, b.ends) == ((40, 20), (50, 50), "+10 to +60")


def test_of_many_bars_the_largest_are_kept_and_of_none_there_is_no_chart():
    chart = bars("", pd.Series([1, -9, 8, 7, 2, 6, 5, 4], list("abcdefgh")))
    assert "".join(bar.name for bar in chart.rows) == "bcdfgh"
    assert bars("", pd.Series([math.nan])) is None


def test_a_result_with_bands_opens_with_them():
    result = refugenet.solve(two_hosts(False))
    bar, band = result_opening(result).chart.rows[0], result.bands.nlargest(1, "people").iloc[0]
    assert bar.span.width / bar.whisker.width == pytest.approx(
        band["people"] / (band["p95"] - band["p5"]), rel=0.01
    )


def test_a_sweep_answers_the_outcome_that_was_asked_for_first():
    asked = {"id": "asked", "value": "p[1]", "label": "People in Country 1"}
    scenario = replace(refugenet.load("two-countries-quota"), outcomes=[asked])
    sweep = refugenet.sweep(scenario, {"quota": [0, 40]}, workers=1)
    first = "People in Country 1: 100 with quota at 0, and 140 with quota at 40."
    assert sweep_sentences(sweep)[0] == first


def test_a_sweep_names_a_parameter_by_the_gate_that_it_limits():
    assert _called(refugenet.load("sudan"), "cap_EGY") == "the limit on people going to Egypt"


def test_a_calendars_largest_error_is_that_of_its_worst_stretch():
    verdict = surprised()
    assert largest_error(replace(verdict, stretches=verdict.stretches.assign(distance=[3, 1]))) == 3


@pytest.mark.parametrize(("shares", "is_drawn"), [([0.7, 0.3], True), ([1.0, 0.0], False)])
def test_a_chart_of_drivers_needs_two(comparison, shares, is_drawn):
    rows = {"outcome": comparison.draws.leading[0], "parameter": ["a", "b"], "share": shares}
    assert _has_drivers_to_rank(replace(comparison.draws, drivers=pd.DataFrame(rows))) == is_drawn


@pytest.fixture(scope="module")
def comparison():
    return refugenet.compare(refugenet.load("sudan"), "cap_EGY=0", draws=2, workers=1)


def test_the_answer_and_its_chart_fit_the_first_screen_and_tables_unfold_in_print(
    write, comparison
):
    html = write(report.write_comparison, comparison)
    assert "2,051,890" not in text_of(html)  # The people whom the fit assumed at home.
    with chromium() as browser:
        page = browser.new_page(offline=True)
        page.set_content(html)
        assert page.inner_text(".lead").startswith("If Egypt admits nobody")
        assert "+53,509" in page.inner_text(".bars li:has-text('Libya')")
        assert "cap_EGY=0" not in "".join(page.locator("table").all_text_contents())
        for width in 1280, 390:
            page.set_viewport_size({"width": width, "height": 660})
            chart = page.locator(".bars").bounding_box()
            assert chart["y"] + chart["height"] < 660
            assert page.evaluate("document.documentElement.scrollWidth") == width
        folded = page.locator(".numbers details:not([open])").first
        height = folded.bounding_box()["height"]
        page.emulate_media(media="print")
        assert folded.bounding_box()["height"] > 5 * height
        words = "element => getComputedStyle(element, '::after').content"
        assert "is not printed" in page.locator("#repeat summary").evaluate(words)
