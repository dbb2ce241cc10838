"""The path form (8), the link form (9) and the supernetwork have one solution."""

import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import refugenet
from equilibrium.formulas.formula import parse, value_of
from refugenet.formats.supernetwork import write_graphml

CASES = ["two-countries", "mexico-us-1", "two-classes", "transit"]


def ungated(name):
    return replace(refugenet.load(name), gates=(), routes=())


def as_traffic(graph):
    """The supernetwork as a scenario of one class with fixed demands, all bound for D."""
    edges = list(graph.edges(keys=True, data=True))

    def flows(kind, name, klass):
        same = [
            f"f[{key}]"
            for *_, key, edge in edges
            if edge["kind"] == kind
            and name == edge.get("link", edge.get("location"))
            and klass in (None, edge["class"])
        ]
        return f"({' + '.join(same)})"

    def cost(edge):
        own = edge.get("link", edge.get("location"))
        return re.sub(
            r"\b([fp])\b(?:\[([^],]+)(?:, ([^]]+))?\])?",
            lambda m: flows("link" if m[1] == "f" else "utility", m[2] or own, m[3]),
            edge["cost"],
        )

    paths = [
        [key for *_, key in path]
        for node, people in graph.nodes(data="people")
        if people
        for path in nx.all_simple_edge_paths(graph, node, (node[0], "D"))
    ]
    return refugenet.Scenario(
        locations=[
            {"id": str(node), "population": people, "utility": 0 if node[1] == "D" else None}
            for node, people in graph.nodes(data="people")
        ],
        links=[
            {"id": key, "from": str(tail), "to": str(head), "cost": cost(edge)}
            for tail, head, key, edge in edges
        ],
        routes=[{"id": number, "links": path} for number, path in enumerate(paths)],
    )


@pytest.mark.filterwarnings("ignore:The equilibrium may not be unique")
@pytest.mark.parametrize("name", CASES)
def test_traffic_equilibrium_on_the_supernetwork_is_the_migration_equilibrium(name):
    scenario = ungated(name)
    graph, result = refugenet.supernetwork(scenario), refugenet.solve(scenario)
    traffic = refugenet.solve(as_traffic(graph)).links.set_index("id")["flow"]

    def total(**wanted):
        edges = graph.edges(keys=True, data=True)
        return sum(traffic[key] for *_, key, edge in edges if wanted.items() <= edge.items())

    for link, flow in zip(result.links["id"], result.links["flow"], strict=True):
        assert total(link=link) == pytest.approx(flow, abs=1e-3)
    for place, people in result.locations.groupby("id")["population"].sum().items():
        assert total(kind="utility", location=place) == pytest.approx(people, abs=1e-3)


@pytest.mark.parametrize("name", ["two-countries", "mexico-us-1", "transit"])
def test_the_solution_in_path_flows_solves_the_link_form(name):
    """(9) holds if no feasible link flows cost less at the solution's costs: a linear program."""
    scenario = ungated(name)
    graph, result = refugenet.supernetwork(scenario), refugenet.solve(scenario)
    volumes = {("f", row.id): row.flow for row in result.links.itertuples()}
    volumes |= {("p", row.id): row.population for row in result.locations.itertuples()}
    costs, flows = [], []
    for *_, edge in graph.edges(data=True):
        own = ("f", edge["link"]) if "link" in edge else ("p", edge["location"])
        formula = parse(edge["cost"])
        read = tuple(volumes[each.kind, each.id or own[1]] for each in formula.references)
        costs.append(value_of(formula, {}, read))
        flows.append(volumes[own])
    supply = np.array([people or 0 for _, people in graph.nodes(data="people")], float)
    supply[list(graph).index(("all", "D"))] = -supply.sum()
    balance = -nx.incidence_matrix(graph, oriented=True)
    assert balance @ np.array(flows) == pytest.approx(supply)
    assert np.dot(costs, flows) == pytest.approx(linprog(costs, A_eq=balance, b_eq=supply).fun)


def test_no_path_passes_through_a_location_that_forbids_it():
    scenario = refugenet.load("transit")
    places = [p.model_copy(update={"through": p.id != "border"}) for p in scenario.locations]
    graph = refugenet.supernetwork(replace(scenario, locations=places))
    reached = nx.descendants(graph, ("all", "location", "home"))
    assert ("all", "destination", "border") in reached
    assert ("all", "destination", "capital") not in reached


def test_graphml_has_a_copy_for_each_class(tmp_path):
    write_graphml(refugenet.load("two-classes"), tmp_path / "super.graphml")
    graph = nx.read_graphml(tmp_path / "super.graphml")
    assert nx.number_weakly_connected_components(graph) == 2
    assert graph.nodes["singles/location/south"]["people"] == 2500
    mountains = [e["class"] for *_, e in graph.edges(data=True) if e.get("link") == "mountains"]
    assert mountains == ["singles"]
