"""Scenarios from networkx graphs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import TYPE_CHECKING, Any

from equilibrium.errors import Problem, unknown
from equilibrium.network.scenario import Scenario
from equilibrium.scenario.entries import TABLES, Event, Gate, Route
from equilibrium.scenario.values import as_text
from refugenet.formats.building import build_scenario, folded

if TYPE_CHECKING:
    import networkx as nx


def from_networkx(
    graph: nx.Graph,
    *,
    name: str | None = None,
    classes: Sequence[str] = ("all",),
    parameters: Mapping[str, float] | None = None,
    routes: Sequence[Route | Mapping[str, Any]] = (),
    gates: Sequence[Gate | Mapping[str, Any]] = (),
    events: Sequence[Event | Mapping[str, Any]] = (),
    max_routes: int = Scenario.max_routes,
) -> Scenario:
    """A scenario with a location for each node and a link for each edge.

    Attributes named like a location's or a link's keys are used. Others are left alone, unless they
    look like a misspelt key. A link's id is its edge's `id`, or else "FROM-TO", with "-2", "-3", …
    for parallel edges. An undirected edge is two links; if it has an `id`, the second is "ID-back".
    """
    problems: list[Problem] = []
    locations = [
        _fields("locations", index, _id_of(node), attributes, problems)
        for index, (node, attributes) in enumerate(graph.nodes(data=True))
    ]
    links = [
        _fields("links", index, link, attributes, problems) | {"from": tail, "to": head}
        for index, (link, tail, head, attributes) in enumerate(_links(graph))
    ]
    data = {
        "name": name or graph.name or Scenario.name,
        "classes": classes,
        "max_routes": max_routes,
        "parameters": dict(parameters or {}),
        "locations": locations,
        "links": links,
        "routes": routes,
        "gates": gates,
        "events": events,
    }
    return build_scenario(data, {}, lambda _: "", problems)


def _id_of(node: Any) -> str:
    """A grid's node (2, 3) is "2_3", as a comma would need quotes in formulas."""
    if isinstance(node, tuple):
        return "_".join(map(_id_of, node))
    return as_text(node) if isinstance(node, float) else str(node)


def _links(graph: nx.Graph) -> Iterator[tuple[Any, str, str, Mapping[str, Any]]]:
    taken: Counter[str] = Counter()
    for *ends, attributes in graph.edges(data=True):
        tail, head = map(_id_of, ends)
        given = attributes.get("id")
        ways = [(given, tail, head)]
        if not graph.is_directed():
            ways.append((None if given is None else f"{_id_of(given)}-back", head, tail))
        for link, start, end in ways:
            if link is None:
                link = f"{start}-{end}"
                taken[link] += 1
                link += f"-{taken[link]}" if taken[link] > 1 else ""
            yield link, start, end, attributes


def _fields(
    table: str, index: int, name: Any, attributes: Mapping[Any, Any], problems: list[Problem]
) -> dict[str, Any]:
    fields, keys = {}, TABLES[table].keys_in_files()
    present = {folded(str(attribute)) for attribute in attributes}
    for attribute, value in attributes.items():
        key = folded(str(attribute))
        if key in keys:
            # A graph made from a pandas table has NaN where a cell was blank.
            if not (isinstance(value, float) and value != value):
                fields[key] = value
        elif (meant := _probably_meant(table, key)) and meant not in present:
            problems.append(Problem(unknown("key", key, [meant]), table, index, str(name), meant))
    return fields | {"id": name}


@cache
def _probably_meant(table: str, attribute: str) -> str | None:
    close = get_close_matches(attribute, TABLES[table].keys_in_files(), n=1, cutoff=0.85)
    return close[0] if close else None
