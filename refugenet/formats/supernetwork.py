"""The paper's supernetwork (section 4): a scenario as a traffic network with fixed demands."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

import networkx as nx

from equilibrium import limits
from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.schema.entries import for_class
from refugenet.formats.placing import placed_at

FORMAT = 1
Node = tuple[str, ...]


def supernetwork(scenario: Scenario) -> nx.MultiDiGraph:
    """Return a scenario as a traffic network in which every class has one destination.

    The network has a copy for each class, in which everyone travels to the super destination
    `(class, "D")`. A location is a node `(class, "location", id)` with its `people` and, where the
    class can settle, a node `(class, "destination", id)`. Each edge has a `cost` formula and a
    `kind`: "link", "settle" (free), or "utility" (−utility, into D). In formulas `f` is the flow on
    the edges with that `link` id, and `p` on the utility edges with that `location` id, in all
    copies.

    Parameters
    ----------
    scenario : Scenario
        A scenario without a calendar.

    Returns
    -------
    networkx.MultiDiGraph
        The supernetwork. Gates and listed routes restrict paths and not edges, so they are JSON
        attributes of the graph, as are the parameters.

    Raises
    ------
    ScenarioError
        If the scenario has a calendar, or the network would be too large.

    Examples
    --------
    >>> import refugenet
    >>> graph = refugenet.supernetwork(refugenet.load("two-countries"))
    >>> sorted({kind for _, _, kind in graph.edges(data="kind")})
    ['link', 'settle', 'utility']
    """
    if scenario.time:
        raise ScenarioError(
            "the supernetwork is of one decision, so it cannot show a scenario with [time]; "
            "convert to a .toml or .xlsx file or a folder instead"
        )
    size = len(scenario.classes) * (len(scenario.links) + len(scenario.locations))
    if size > limits.SUPERNETWORK_ARCS:
        raise ScenarioError(
            f"the supernetwork would have {size:,} links and locations over all classes, and the "
            f"limit is {limits.SUPERNETWORK_ARCS:,}; merge classes, or convert to another form"
        )
    data = scenario.to_dict()
    extras = {
        key: json.dumps(data[key]) for key in ("parameters", "routes", "gates") if key in data
    }
    graph = nx.MultiDiGraph(name=scenario.name, format=FORMAT, **extras)
    edges = (edge for klass in scenario.classes for edge in _edges(scenario, klass))
    for number, (tail, head, details) in enumerate(edges):
        graph.add_edge(tail, head, f"e{number}", **details, **{"class": tail[0]})
    for k, origin, people in zip(*scenario.network.cohorts, strict=True):
        node = scenario.classes[k], "location", scenario.locations[origin].id
        graph.nodes[node]["people"] = float(people)
    return graph


def write_graphml(scenario: Scenario, path: Path, *, overwrite: bool = False) -> None:
    """Write a scenario's supernetwork as GraphML, with nodes named like "class/location/id"."""
    graph = supernetwork(scenario)
    named = nx.relabel_nodes(graph, {node: "/".join(node) for node in graph})
    with placed_at(path, overwrite=overwrite) as staged:
        nx.write_graphml(named, staged, named_key_ids=True)


def _edges(scenario: Scenario, klass: str) -> Iterator[tuple[Node, Node, dict[str, str]]]:
    """Yield the tail, the head and the attributes of each edge in one class's copy."""
    arrival: dict[str, Node] = {}
    for place in scenario.locations:
        here, settled = (klass, "location", place.id), (klass, "destination", place.id)
        if (utility := for_class(place.utility, klass)) is not None:
            yield here, settled, {"kind": "settle", "location": place.id, "cost": "0"}
            details = {"kind": "utility", "location": place.id, "cost": f"-({utility})"}
            yield settled, (klass, "D"), details
        if place.through or utility is not None:
            # Where no route may pass through, links lead straight to settling.
            arrival[place.id] = here if place.through else settled
    for link in scenario.links:
        if (cost := for_class(link.cost, klass)) is not None and link.to in arrival:
            details = {"kind": "link", "link": link.id, "cost": str(cost)}
            yield (klass, "location", link.from_), arrival[link.to], details
