import networkx as nx
import numpy as np
import pytest

from equilibrium.scenario import Gate, ScenarioError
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
