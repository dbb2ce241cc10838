import networkx as nx
import numpy as np
import pandas as pd
import pytest

import refugenet
from equilibrium.scenario import Gate, ScenarioError, ScenarioWarning
from refugenet.formats.graph import from_networkx


def two_places(kind):
    graph = kind(name="Pair")
    graph.add_node(1, population=np.int64(100), utility="50 - p", pos=(0, 0), lat=float("nan"))
    graph.add_node((2, 3), Utility=80, country="B")
    return graph


def ends(scenario):
    return [(link.id, link.from_, link.to) for link in scenario.links]


def test_attributes_become_fields():
    graph = two_places(nx.DiGraph)
    graph.add_edge(1, (2, 3), cost="1 + f", weight=7)
    gate = Gate(id="g", limit="quota", destinations=["B"])
    assert from_networkx(graph, gates=[gate], parameters={"quota": 5}).to_dict() == {
        "format": 1,
        "name": "Pair",
        "classes": ["all"],
        "parameters": {"quota": 5},
        "locations": [
            {"id": "1", "population": 100, "utility": "50 - p"},
            {"id": "2_3", "country": "B", "utility": 80},
        ],
        "links": [{"id": "1-2_3", "from": "1", "to": "2_3", "cost": "1 + f"}],
        "gates": [{"id": "g", "limit": "quota", "destinations": ["B"]}],
    }


def test_parallel_edges_are_parallel_links():
    graph = two_places(nx.MultiDiGraph)
    graph.add_edges_from([(1, (2, 3)), (1, (2, 3)), (1, (2, 3), {"id": "sea"})], cost=1)
    assert [link.id for link in from_networkx(graph).links] == ["1-2_3", "1-2_3-2", "sea"]


def test_an_undirected_edge_is_a_link_each_way():
    graph = two_places(nx.Graph)
    graph.add_edge(1, (2, 3), id="road", cost=1)
    assert ends(from_networkx(graph)) == [("road", "1", "2_3"), ("road-back", "2_3", "1")]


def test_a_misspelt_or_missing_attribute_is_refused():
    graph = two_places(nx.DiGraph)
    graph.add_node("far", utilty=5)
    graph.add_edge(1, "far")
    with pytest.raises(ScenarioError) as refusal:
        from_networkx(graph)
    assert list(map(str, refusal.value.problems)) == [
        "location 'far', utility: unknown key 'utilty'; did you mean 'utility'?",
        "link '1-far', cost: is missing",
    ]


def bridge(order, kind=nx.Graph, **attributes):
    graph = kind()
    graph.add_nodes_from(order)
    graph.add_node("home", population=100, utility=0)
    graph.add_node("city", utility=50)
    graph.add_edge("home", "city", **{"id": "bridge", "cost": 10} | attributes)
    return graph


ORDERS = pytest.mark.parametrize("order", [("home", "city"), ("city", "home")])


@ORDERS
@pytest.mark.parametrize("routes", [[], [{"id": "over", "links": ["bridge"]}]])
def test_a_gate_on_an_undirected_edge_counts_both_ways(order, routes):
    gate = Gate(id="checkpoint", links=["bridge"], limit=30)
    scenario = from_networkx(bridge(order), gates=[gate], routes=routes)
    assert refugenet.solve(scenario).movers == pytest.approx(30)


@ORDERS
def test_an_undirected_edge_goes_the_way_of_its_own_from_and_to(order):
    graph = bridge(order, **{"from": "home", "to": "city"})
    assert ends(from_networkx(graph))[0] == ("bridge", "home", "city")


def test_a_formula_on_one_way_of_an_undirected_edge_says_which():
    with pytest.warns(ScenarioWarning, match="only the flow from 'city' to 'home'"):
        from_networkx(bridge(("city", "home"), cost="1 + f[bridge]"))


def test_the_defaults_of_a_graphml_file_are_used():
    graph = bridge(())
    graph.graph |= {"node_default": {"utility": "100 - p"}, "edge_default": {"cost": 7}}
    graph.add_edge("home", "west")
    scenario = from_networkx(graph)
    assert [each.utility for each in scenario.locations] == [0, 50, "100 - p"]
    assert [each.cost for each in scenario.links] == [10, 10, 7, 7]


def test_the_keys_of_a_saved_multigraph_are_not_ids():
    graph = two_places(nx.MultiDiGraph)
    graph.add_edges_from([(1, (2, 3)), ((2, 3), 1)], cost=1, id="0")
    assert [link.id for link in from_networkx(graph).links] == ["1-2_3", "2_3-1"]


def test_an_edge_from_a_node_to_itself_is_left_out():
    graph = bridge((), nx.DiGraph)
    graph.add_edge("city", "city")
    with pytest.warns(ScenarioWarning, match="to itself are left out, at 'city'"):
        assert ends(from_networkx(graph)) == [("bridge", "home", "city")]


@pytest.mark.parametrize("blank", [pd.NA, pd.NaT, np.float32("nan"), None, ""])
def test_what_pandas_leaves_in_a_blank_cell_is_blank(blank):
    graph = bridge((), nx.DiGraph, id=blank, cost={"all": 1, "other": blank})
    graph.add_node("city", label=blank, population=blank, through=blank)
    assert ends(from_networkx(graph)) == [("home-city", "home", "city")]


def test_a_duration_counts_only_with_a_calendar():
    graph = bridge((), nx.DiGraph, duration=2, durations="of someone else's")
    assert from_networkx(graph).links[0].duration == 0
    assert from_networkx(graph, time={"periods": 4, "unit": "day"}).links[0].duration == 2
