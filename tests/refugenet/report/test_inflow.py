"""Pictures and pages of people who keep arriving show the figures of the result's tables."""

import pandas as pd
import pytest

from refugenet import solve
from refugenet.figures.maps.frames import MapNetwork
from refugenet.figures.maps.moments import over_periods
from refugenet.report.finding import CalendarFinding
from refugenet.views.periods import ByPeriod
from validation.suite.planted import crisis

PLACES = ["north", "south", "port", "haven"]


@pytest.fixture(scope="module")
def result():
    return solve(crisis())


@pytest.mark.parametrize(
    ("column", "drawn"),
    [("inflow", ByPeriod.inflows), ("arrivals", ByPeriod.arrivals), ("waiting", ByPeriod.waiting)],
)
def test_what_is_drawn_is_a_column_of_locations(result, column, drawn):
    stated = result.locations.pivot_table(column, "period", "id")[PLACES].to_numpy()
    assert stated.any()
    assert drawn(ByPeriod(result), PLACES) == pytest.approx(stated)


def test_an_older_result_has_its_arrivals_from_its_journeys(result):
    older = result.replace(locations=result.locations.drop(columns="arrivals"))
    assert ByPeriod(older).arrivals(PLACES) == pytest.approx(ByPeriod(result).arrivals(PLACES))


def test_a_map_starts_from_the_population_and_counts_newcomers_as_they_come(result):
    sequence = over_periods(MapNetwork(result), result, None, ByPeriod(result).periods)
    frames = sequence.frames(None)
    assert frames.starts[0] == pytest.approx([300, 200, 0, 0])
    shown = (frames.populations + frames.stranded).sum(axis=1) + frames.underway.sum(axis=1)
    assert shown == pytest.approx(500 + frames.newcomers.sum(axis=1).cumsum())
    assert "53 newcomers" in sequence.moments[0].detail


def test_the_finding_says_where_people_appear(result):
    finding = CalendarFinding(result)
    appear = pd.Series({each.name: each.people for each in finding.newcomers})
    assert appear.to_dict() == pytest.approx({"north": 40.5 + 1.5 * 90.25, "port": 37.5})
    assert finding.everyone == pytest.approx(500 + appear.sum())
    assert sum(each.people for each in finding.never_leave) == pytest.approx(
        finding.everyone - result.movers
    )
