import pytest

from equilibrium.scenario import Scenario
from equilibrium.scenario.warnings import scenario_warnings

PLACES = [
    {"id": "home", "population": {"old": 5}, "utility": 0},
    {"id": "farm", "population": {"young": 5}, "utility": 0},
    {"id": "port"},
    {"id": "city", "utility": 9, "through": False},
    {"id": "isle", "utility": {"young": 9}},
]
ROADS = ["home-port", "port-home", "port-city", "farm-isle", "city-isle", "port-isle"]


def warnings_of(roads=ROADS, **keys):
    links = [{"id": r, "from": r.split("-")[0], "to": r.split("-")[1], "cost": 1} for r in roads]
    scenario = Scenario(classes=["old", "young"], locations=PLACES, links=links, **keys)
    return list(map(str, scenario_warnings(scenario)))


@pytest.mark.parametrize(
    ("selectors", "reason"),
    [
        ({"origins": []}, "its list of origins is empty"),
        ({"origins": ["port"]}, "nobody of its origins and classes"),
        ({"origins": ["home"], "classes": ["young"]}, "nobody of its origins and classes"),
        ({"destinations": ["port"]}, "for people passing through, use via"),
        ({"via": ["isle"]}, "for arrivals, use destinations"),
        ({"via": ["city"]}, "no journey"),
        ({"links": ["city-isle"]}, "no journey"),
        ({"links": ["port-isle"]}, "no journey"),
        ({"links": ["home-port"], "origins": ["farm"]}, "no journey"),
        ({"links": ["farm-isle"], "destinations": ["city"]}, "no journey"),
        ({"origins": ["home"], "destinations": ["home"]}, "no journey"),
        ({"destinations": ["city"], "classes": ["young"]}, "no journey"),
    ],
)
def test_a_gate_that_can_count_nobody_is_named(selectors, reason):
    [doubt] = warnings_of(gates=[{"id": "g", "limit": 1} | selectors])
    assert doubt.startswith("gate 'g'")
    assert reason in doubt


def test_gates_that_can_count_someone_are_not():
    selectors = [{}, {"via": ["port"]}, {"links": ["port-city"], "origins": ["home"]}]
    selectors += [{"destinations": ["isle"], "classes": ["young"]}]
    assert warnings_of(gates=[{"id": n, "limit": 1} | s for n, s in enumerate(selectors)]) == []


def test_a_place_that_only_those_who_cannot_settle_reach_is_named():
    [doubt] = warnings_of([road for road in ROADS if road != "farm-isle"])
    assert doubt.startswith("location 'isle': has a utility, but nobody")


def test_only_listed_routes_lead_anywhere():
    gates = [
        {"id": "g", "limit": 1, "links": ["port-city"]},
        {"id": "h", "limit": 1, "routes": "r"},
    ]
    found = warnings_of(routes=[{"id": "r", "links": ["farm-isle"]}], gates=gates)
    assert [each.split(":")[0] for each in found] == ["gate 'g'", "location 'city'"]


def test_a_parameter_is_used_by_a_formula_and_not_by_an_event():
    [doubt] = warnings_of(
        parameters={"quota": 1, "rate": 2},
        events=[{"round": 3, "set": {"quota": 5}}],
        outcomes=[{"id": "cost", "value": "rate*p[city]"}],
    )
    assert doubt.startswith("parameter 'quota': is used in no formula")
