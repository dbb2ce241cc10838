import numpy as np
import pytest

from equilibrium.formulas.formula import parse, value_of
from equilibrium.scenario import ScenarioError, ScenarioWarning
from refugenet.loading import read_scenario

NET = """\
<NUMBER OF LINKS> 4\t\t
<FIRST THRU NODE> 3
<TOLL FACTOR> 0.5
<END OF METADATA> ~ a comment

~ tail head capacity length time b power speed toll type ;
\t1\t70\t100\t3\t2\t0.15\t4\t0\t0\t1\t;
\t1.00000\t70\t0\t0\t5\t0.00E+00\t0\t0\t8\t1;
\t70\t2\t100\t0\t0\t0.15\t4\t0\t0\t1\t;
\t70\t1\t100\t0\t2\t0.5\t0\t0\t0\t1
"""
TRIPS = """\
<TOTAL OD FLOW> 15.5
<END OF METADATA>
Origin 1
  1 : 3.0;  2 : 12.5; 70 : 0.0
Origin 2
"""


@pytest.fixture
def read(tmp_path):
    def read(net=NET, trips=TRIPS, node=None, **parameters):
        for part, text in {"net": net, "trips": trips, "node": node}.items():
            if text is not None:
                (tmp_path / f"Town_{part}.tntp").write_text(text)
        return read_scenario(tmp_path / "Town_net.tntp", parameters)

    return read


def costs(scenario, flows):
    return [
        value_of(parse(link.cost), scenario.parameters, (flow,))
        for link, flow in zip(scenario.links, flows, strict=True)
    ]


def test_each_destination_is_a_class_that_settles_only_there(read):
    scenario = read()
    assert (scenario.name, scenario.classes) == ("Town", ("1", "2"))
    assert [each.to_dict() for each in scenario.locations] == [
        {"id": "1", "population": {"1": 3, "2": 12.5}, "utility": {"1": 0}, "through": False},
        {"id": "2", "utility": {"2": 0}, "through": False},
        {"id": "70"},
    ]
    assert [link.id for link in scenario.links] == ["1", "2", "3", "4"]


def test_costs_follow_the_formula_with_the_factors_as_parameters(read):
    assert costs(read(), [200] * 4) == pytest.approx([6.8, 9, 0, 3])
    assert costs(read(toll_factor=0, distance_factor=2), [0] * 4) == pytest.approx([8, 5, 0, 3])


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ("1 -96.77 43.61 ;\n2 -96.71 43.6 ;", (43.61, -96.77)),
        ("1 690309 1976022\n2 683649 1973025", (None, None)),
        ("1 0.97 1.85\n2 1.6 0.2", (None, None)),
    ],
)
def test_only_real_coordinates_are_used(read, points, expected):
    first = read(node=f"Node X Y ;\n{points}").locations[0]
    assert (first.lat, first.lon) == expected


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"trips": None}, "expected Town_trips.tntp beside it"),
        ({"net": NET.replace("\t3\t2", "\t3\tnan")}, "line 7: expected a number for free-flow"),
        ({"net": NET.replace("\t3\t2", "\t3\t")}, "net.tntp, line 7: a column is blank: free"),
        ({"net": NET.replace("100\t3", "0\t3")}, "line 7: the capacity must be above 0"),
        ({"net": NET.replace("1.00000", "1.5")}, "line 8: a node is a whole number"),
        ({"net": NET.replace("\t1\t70\t100", "\tA\t70\t100")}, "line 7: .* for a node, not 'A'"),
        ({"net": NET + "2 70 100"}, "line 11: a link needs at least these columns"),
        ({"net": NET.replace("THRU NODE", "THRU NODES")}, "line 2: .*mean 'FIRST THRU NODE'"),
        ({"trips": TRIPS.replace("3.0", "-3")}, "line 4: trips must not be negative"),
        ({"trips": TRIPS.replace("70 : 0.0", "2 : 1")}, "from 1 to 2 are given twice"),
        ({"trips": TRIPS.replace("Origin 1", "")}, "line 4: expected 'Origin NODE'"),
        ({"trips": TRIPS.replace(" 2 :", " 9 :")}, "trips.tntp, line 3: location '1': 12.5 people"),
    ],
)
def test_a_fault_names_its_file_and_line(read, files, message):
    with pytest.raises(ScenarioError, match=message):
        read(**files)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"net": NET.replace("LINKS> 4", "LINKS> 5")}, "is 5, but the file has 4"),
        ({"net": NET.replace("\t70\t1\t", "\t70\t70\t")}, "link 4 ends where it starts"),
        ({"trips": TRIPS.replace("15.5", "99")}, "is 99, but the trips sum to 15.5"),
    ],
)
def test_what_does_not_add_up_gives_a_warning(read, files, message):
    with pytest.warns(ScenarioWarning, match=message):
        read(**files)


@pytest.mark.parametrize(
    ("name", "people", "parameters"),
    [
        ("SiouxFalls", 360_600, {}),
        ("Anaheim", 104_694.4, {}),
        ("ChicagoSketch", 1_260_907.44, {"toll_factor": 0.02, "distance_factor": 0.04}),
    ],
)
def test_the_published_flows_give_the_published_costs(shared, name, people, parameters):
    scenario = read_scenario(shared / f"data/tntp/{name}_net.tntp", parameters)
    published = np.loadtxt(shared / f"data/tntp/{name}_flow.tntp", skiprows=1)
    assert costs(scenario, published[:, 2]) == pytest.approx(published[:, 3], rel=1e-12)
    assert scenario.network.cohorts.people.sum() == pytest.approx(people)


def test_nobody_can_use_a_link_that_takes_for_ever(read):
    assert read(NET.replace("100\t3\t2\t", "100\t3\tinf\t")).links[0].cost == {}


ROAD = {"init_node": 1, "term_node": 2, "capacity": 100, "length": 3, "free_flow_time": 2}
ROAD |= {"b": 0.15, "power": 4, "speed": 50, "toll": 0, "link_type": 1}
ONE_TRIP = "Origin 1\n2 : 5;"


def table(columns, separator, start="~ "):
    return start + separator.join(columns) + "\n" + separator.join(map(str, columns.values()))


@pytest.mark.parametrize(
    "net",
    [
        table(dict(reversed(ROAD.items())), " "),
        table(dict(sorted(ROAD.items())), "\t"),
        table({"link_id": 9} | ROAD, ",", start=""),
        table(ROAD | {"speed": "", "toll": ""}, "\t"),
        table(ROAD | {"length": ""}, ";"),
        "Roads of 2030, draft 2\n" + table(ROAD, "\t\t"),
        "~ Init node Term node Free Flow Time (min) Capacity B Power\n1 2 2 100 0.15 4 ;",
        "~ From To Link capacity Length Time B Power\n1 2 100 3 2 0.15 4 ;",
        "~ Init node Term node  Capacity  Length  Time  B  Power\n1\t2\t100\t\t3\t2\t0.15\t4",
        "~ von nach Kapazität Länge Zeit B Power\n1 2 100 3 2 0.15 4 ;",
        '"~ from"\tto\tcapacity\tlength\tfftt\talpha\tbeta\tspeed\tcritical speed\n'
        "1\t2\t100\t3\t2\t0,15\t4\t50\t40",
    ],
)
def test_columns_are_read_by_their_header(read, net):
    scenario = read(net, "Trips of 2030\n" + ONE_TRIP)
    assert (scenario.links[0].from_, scenario.links[0].to) == ("1", "2")
    assert costs(scenario.with_parameters(toll_factor=1), [200]) == pytest.approx([6.8])


def test_a_header_in_another_order_must_name_what_is_needed(read):
    with pytest.raises(ScenarioError, match=r"line 1: .*no column for capacity; rename 'size'"):
        read("~ to from size time b power\n2 1 100 2 0.15 4", ONE_TRIP)


def test_a_header_that_does_not_fit_the_rows_is_not_trusted(read):
    with pytest.raises(ScenarioError, match="line 1: the header has 6 names for 7 columns"):
        read("~ to from capacity time b power\n1 2 100 3 2 0.15 4", ONE_TRIP)


def test_coordinates_are_read_by_their_header(read):
    first = read(node="Node Latitude Longitude\n1 43.61 -86.77\n2 43.6 -86.71").locations[0]
    assert (first.lat, first.lon) == (43.61, -86.77)


def test_tolls_are_not_ignored_in_silence(read):
    net = table(ROAD | {"toll": 8}, "\t")
    with pytest.warns(ScenarioWarning, match="tolls of 1 links are ignored"):
        read(net, ONE_TRIP)
    assert costs(read(net, ONE_TRIP, toll_factor=0.5), [0]) == [6]


@pytest.mark.parametrize("time", ["", "inf"])
def test_a_connector_whose_time_was_divided_by_no_length_takes_none(read, time):
    with pytest.warns(ScenarioWarning, match="line 2: a link of no length"):
        scenario = read(table(ROAD | {"length": 0, "free_flow_time": time}, "\t"), ONE_TRIP)
    assert costs(scenario, [5]) == [0]


def test_a_network_takes_the_trips_of_its_own_variant_and_says_so(tmp_path, caplog):
    def people(variant):
        (tmp_path / f"town_net{variant}.tntp").write_text(table(ROAD, " "))
        return read_scenario(tmp_path / f"town_net{variant}.tntp").locations[0].population["2"]

    for variant, trips in (("", 100), ("_2030", 250), ("_2040", 400)):
        (tmp_path / f"town_trips{variant}.tntp").write_text(f"Origin 1\n2 : {trips};")
    with caplog.at_level("INFO"):
        assert (people(""), people("_2030")) == (100, 250)
    assert "those of town_trips_2030.tntp" in caplog.text
    with pytest.warns(ScenarioWarning, match="those of town_trips.tntp"):
        assert people("_cut") == 100
    (tmp_path / "town_trips.tntp").unlink()
    with pytest.raises(ScenarioError, match="cannot tell which of"):
        people("")


def test_an_empty_network_is_blamed_and_not_its_trips(read):
    with pytest.raises(ScenarioError, match=r"Town_net\.tntp: the file has no links"):
        read(net="")
