import numpy as np
import pytest

import refugenet
from refugenet.views.names import ids_of
from refugenet.views.periods import ByPeriod
from refugenet.views.rounds import totals
from tests.pictured import closure, surprised


@pytest.fixture(scope="module", params=["two-classes", "transit", "announced", "surprise"])
def result(request):
    if request.param == "surprise":
        return surprised().equilibria[-1]
    return refugenet.solve(closure(True) if request.param == "announced" else request.param)


def test_a_result_without_a_calendar_has_one_period_in_which_everyone_arrives():
    result = refugenet.solve("two-countries-quota")
    view, gates = ByPeriod(result), list(result.gates["id"])
    assert (view.periods.tolist(), view.names) == ([1], [""])
    assert view.link_flows(list(result.links["id"])).tolist() == [list(result.links["flow"])]
    assert view.gate_loads(gates).tolist() == [list(result.gates["flow"])]
    assert view.gate_limits(gates).tolist() == [list(result.gates["limit"])]
    assert view.gate_prices(gates).tolist() == [list(result.gates["price"])]
    assert view.total_departures() == pytest.approx([result.movers])
    assert view.whereabouts().tolist() == [[0, 0, 0]]
    assert view.final_people["population"].equals(result.locations["population"])


def test_a_calendar_names_each_of_its_periods():
    view = ByPeriod(refugenet.solve(closure(True)))
    assert len(view.names) == view.result.scenario.time.periods
    assert view.names[5].startswith("Week 6 (")


def test_everyone_is_somewhere_in_every_period(result):
    view, scenario = ByPeriod(result), result.scenario
    places, links = ids_of(scenario.locations), ids_of(scenario.links)
    everyone = np.hstack((view.populations(places), view.stranded(places), view.underway(links)))
    assert everyone.sum(axis=1) == pytest.approx(view.starting_people["population"].sum())


def test_arrivals_are_the_journeys_that_end_at_a_place(result):
    view, places = ByPeriod(result), ids_of(result.scenario.locations)
    ended = view.journeys.dropna(subset="arriving").groupby("destination")["flow"].sum()
    ended = ended.reindex(places, fill_value=0)
    assert view.arrivals(places).sum(axis=0) == pytest.approx(ended.to_numpy(), abs=1e-3)


def test_departures_by_journey_add_up_to_all_departures(result):
    view = ByPeriod(result)
    pairs = list(view.journeys.groupby(["origin", "destination"]).groups)
    assert view.departures(pairs).sum(axis=1) == pytest.approx(view.total_departures())


def test_the_classes_add_up_to_everyone(result):
    whole, places = ByPeriod(result), ids_of(result.scenario.locations)
    views = [ByPeriod(result, klass) for klass in result.scenario.classes]
    assert sum(view.movers for view in views) == pytest.approx(result.movers)
    assert sum(view.populations(places) for view in views) == pytest.approx(
        whole.populations(places)
    )
    final = sum(
        totals(view.final_people.drop(columns="period"), "population", places) for view in views
    )
    assert final == pytest.approx(whole.populations(places)[-1])
