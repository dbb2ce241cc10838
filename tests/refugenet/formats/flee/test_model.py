import numpy as np
import pytest

import refugenet
from tests.crises import CAMPS, CAPACITIES, INPUTS, KM, SETTLED, write_folder


def people(scenario, klass):
    locations = refugenet.solve(scenario).locations
    return locations[locations["class"] == klass].set_index("id")["population"]


def test_a_folder_is_a_scenario_of_origins_camps_roads_and_gates(folder):
    scenario = refugenet.load(folder)
    assert scenario.parameters["arrivals"] == pytest.approx(99 * 60, abs=2)
    assert (scenario.locations[0].lat, scenario.locations[0].lon) == (10.5, 20.25)
    assert len(scenario.links) == 10
    limits = refugenet.solve(scenario).gates.set_index("id")["limit"]
    assert [limits[f"room in {camp}"] for camp in CAMPS] == (CAPACITIES - SETTLED).tolist()


def test_arrivals_divide_by_room_community_and_distance(folder):
    arrived = people(refugenet.load(folder, reach=200, community=0.5), "arrivals")[list(CAMPS)]
    tilt = (1 + 100 * SETTLED / SETTLED.sum()) ** 0.5
    pull = (1 + CAPACITIES - SETTLED) * tilt * np.exp(-KM / 200)
    assert ((1 + arrived) / (1 + arrived).sum()).tolist() == pytest.approx(pull / pull.sum(), 1e-5)


def test_those_who_find_no_room_stay(folder):
    arrived = people(refugenet.load(folder, arrivals=40_000), "arrivals")
    assert arrived[list(CAMPS)].tolist() == pytest.approx(CAPACITIES - SETTLED)
    assert arrived["Ash"] == pytest.approx(40_000 - (CAPACITIES - SETTLED).sum())


def test_a_closed_border_stops_arrivals_and_does_not_empty_a_camp(folder):
    closed = refugenet.load(folder, open_East=0)
    assert people(closed, "arrivals")[["Elm", "Fir", "Ash"]].sum() == pytest.approx(0, abs=1e-6)
    assert people(closed, "settled")[list(CAMPS)].tolist() == SETTLED.tolist()


@pytest.mark.parametrize(
    ("closure", "switch", "cut_off"),
    [
        ("country,East,Home", "open_East", {"Elm", "Fir"}),
        ("camp,Fir,", "open_camp_Fir", {"Fir"}),
        ("link,Oak,Birch", "open_road_Birch_Oak", {"Oak"}),
        ("location,Birch,", "open_place_Birch", {"Elm", "Fir", "Oak"}),
        ("location,Yew,", "open_place_Yew", {"Yew"}),
    ],
)
def test_a_closure_and_its_reopening_are_events(tmp_path, closure, switch, cut_off):
    scenario = refugenet.load(write_folder(tmp_path, closures=f"{closure},10,20\n"))
    assert [dict(event.set) for event in scenario.events] == [{switch: 0}, {switch: 1}]
    arrived = [people(stage.scenario, "arrivals") for stage in scenario.stages]
    empty = [{camp for camp in CAMPS if each[camp] < 1e-6} for each in arrived]
    assert empty == [set(), cut_off, set()]


def test_people_pass_through_a_closed_camp(tmp_path):
    routes = INPUTS["routes.csv"].replace("Birch,Fir", "Elm,Fir")
    folder = write_folder(tmp_path, routes=routes, closures="camp,Elm,,0,-1\n")
    arrived = people(refugenet.load(folder), "arrivals")
    assert arrived["Elm"] == 0
    assert arrived["Fir"] > 1000


def test_names_that_are_no_identifiers_get_distinct_parameters(tmp_path):
    locations = INPUTS["locations.csv"].replace("East", "Côte d'Or").replace("West", "Côte-d'Or²")
    scenario = refugenet.load(write_folder(tmp_path, locations=locations))
    switches = [name for name in scenario.parameters if name.startswith("open_C")]
    assert len(switches) == 2
    assert people(scenario.with_parameters(**{switches[0]: 0}), "arrivals")["Yew"] > 1000


def test_a_camp_named_after_its_country_has_a_gate_of_its_own(tmp_path):
    locations = INPUTS["locations.csv"].replace("East", "Elm")
    result = refugenet.solve(write_folder(tmp_path, locations=locations))
    arrived = result.locations.set_index(["class", "id"])["population"]["arrivals"]
    assert result.gates.set_index("id")["flow"]["room in Elm"] == pytest.approx(arrived["Elm"])


@pytest.mark.parametrize("name", ["N'Dele [old], East", 'The "Elms"', "7"])
def test_any_name_of_a_camp_works_in_its_formula(folder, name):
    expected = people(refugenet.load(folder), "arrivals")["Elm"]
    for path in folder.glob("*/*.csv"):
        path.write_text(path.read_text().replace("Elm", '"' + name.replace('"', '""') + '"'))
    assert people(refugenet.load(folder), "arrivals")[name] == pytest.approx(expected)
