"""Scenarios from networkx graphs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from equilibrium.errors import Problem, quoted, unknown
from equilibrium.formulas.formula import parse
from equilibrium.scenario.entries import (
    TABLES,
    TIMED_KEYS,
    Count,
    Entry,
    Event,
    Gate,
    Outcome,
    Route,
    Time,
    as_text,
    as_texts,
)
from equilibrium.scenario.scenario import Scenario
from equilibrium.scenario.statement import formulas_in
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.text import listing, warn

if TYPE_CHECKING:
    import networkx as nx

Fields = dict[str, Any]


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
    time: Time | Mapping[str, Any] | None = None,
    temperature: float | None = None,
    outcomes: Sequence[Outcome | Mapping[str, Any]] = (),
    ranges: Mapping[str, Sequence[float]] | None = None,
    counts: Sequence[Count | Mapping[str, Any]] = (),
    about: str | None = None,
) -> Scenario:
    """A scenario with a location for each node and a link for each edge.

    Attributes named like a location's or a link's keys are used. Others are left alone, unless they
    look like a misspelt key. A link's id is its edge's `id`, or else "FROM-TO", with "-2", "-3", …
    for parallel edges. An undirected edge is two links; if it has an `id`, the second is "ID-back",
    and a gate on that id counts both.
    """
    reader = _Reader(graph, is_timed=time is not None)
    locations, links = reader.locations(), reader.links()
    peopled = {each["id"] for each in locations if each.get("population")}
    data = {
        "name": name or graph.name or Scenario.name,
        "classes": classes,
        "max_routes": max_routes,
        "parameters": dict(parameters or {}),
        "locations": locations,
        "links": links,
        "routes": _with_links(routes, lambda names: reader.in_travel_order(names, peopled)),
        "gates": _with_links(gates, reader.both_ways),
        "events": events,
        "time": time,
        "temperature": temperature,
        "outcomes": outcomes,
        "ranges": dict(ranges or {}),
        "counts": counts,
        "about": about,
    }
    scenario = build_scenario(data, {}, lambda _: "", reader.problems)
    reader.warn_of_one_way_formulas(scenario)
    return scenario


class _Edge(NamedTuple):
    tail: str
    head: str
    attributes: Fields


class _Reader:
    def __init__(self, graph: nx.Graph, is_timed: bool) -> None:
        self.graph = graph
        self.ignored = () if is_timed else TIMED_KEYS["links"]
        self.problems: list[Problem] = []
        self.ends: dict[str, tuple[str, str]] = {}
        self.other_way: dict[str, str] = {}  # for both links of each undirected edge with an id
        self.unoriented: set[str] = set()  # the links whose direction the order of nodes decides

    def locations(self) -> list[Fields]:
        return [
            self.fields("locations", index, _id_of(node), self.filled("node", attributes))
            for index, (node, attributes) in enumerate(self.graph.nodes(data=True))
        ]

    def links(self) -> list[Fields]:
        links: list[Fields] = []
        for name, (tail, head, attributes) in self.named_ways():
            self.ends[name] = tail, head
            fields = self.fields("links", len(links), name, attributes)
            links.append(fields | {"from": tail, "to": head})
        return links

    def filled(self, kind: str, attributes: Mapping[Any, Any]) -> Fields:
        """Attributes that are not blank, over the defaults that a GraphML file leaves behind."""
        given = self.graph.graph.get(f"{kind}_default") or {}, attributes
        return {
            folded(str(key)): value
            for each in given
            for key, value in _without_blanks(each).items()
        }

    def edges(self) -> list[_Edge]:
        edges = [
            _Edge(_id_of(tail), _id_of(head), self.filled("edge", attributes))
            for tail, head, attributes in self.graph.edges(data=True)
        ]
        if loops := list({each.tail: None for each in edges if each.tail == each.head}):
            warn("the graph", f"edges from a node to itself are left out, at {listing(loops)}")
        # networkx writes a multigraph's keys 0, 1, … as GraphML ids, and reads them back as such.
        ids = [_id_of(each.attributes["id"]) for each in edges if "id" in each.attributes]
        if ids.count("0") > 1 and all(map(str.isdigit, ids)):
            for each in edges:
                each.attributes.pop("id", None)
        return [each for each in edges if each.tail != each.head]

    def named_ways(self) -> Iterator[tuple[str, _Edge]]:
        taken: Counter[str] = Counter()
        edges, is_directed = self.edges(), self.graph.is_directed()
        joined = {(each.tail, each.head) for each in edges}
        for edge in edges:
            back = edge._replace(tail=edge.head, head=edge.tail)
            stated = tuple(_id_of(edge.attributes.get(key)) for key in ("from", "to"))
            is_reversed = stated[0] == edge.head or stated[1] == edge.tail
            ways = [edge] if is_directed else [back, edge] if is_reversed else [edge, back]
            if is_directed and is_reversed and (edge.head, edge.tail) not in joined:
                cause = "its attributes from and to say the opposite, and are not used"
                warn(f"the edge from {quoted(edge.tail)} to {quoted(edge.head)}", cause)
            if "id" in edge.attributes:
                names = [name := _id_of(edge.attributes["id"]), f"{name}-back"]
                if not is_directed:
                    self.other_way.update(zip(names, names[::-1], strict=True))
                    if not (is_reversed or stated[0] == edge.tail or stated[1] == edge.head):
                        self.unoriented.update(names)
                yield from zip(names, ways, strict=False)
                continue
            for way in ways:
                taken[name := f"{way.tail}-{way.head}"] += 1
                yield name + (f"-{taken[name]}" if taken[name] > 1 else ""), way

    def fields(self, table: str, index: int, name: str, attributes: Fields) -> Fields:
        fields, keys = {}, _keys(table, self.ignored)
        for key, value in attributes.items():
            if key in keys:
                fields[key] = _without_blanks(value) if isinstance(value, Mapping) else value
            elif (meant := _probably_meant(key, keys)) and meant not in attributes:
                self.problems.append(
                    Problem(unknown("key", key, [meant]), table, index, name, meant)
                )
        return fields | {"id": name}

    def both_ways(self, names: Sequence[str]) -> list[str]:
        others = (self.other_way.get(name, name) for name in names)
        return [*names, *(other for other in others if other not in names)]

    def in_travel_order(self, names: Sequence[str], peopled: set[str]) -> list[str]:
        """A route's links, with each undirected edge taken the way that the route goes."""
        if self.other_way.keys().isdisjoint(names) or not set(names) <= self.ends.keys():
            return list(names)
        readings = []
        for place in self.ends[names[0]]:
            route = []
            for name in names:
                route.append(
                    name if self.ends[name][0] == place else self.other_way.get(name, name)
                )
                place = self.ends[route[-1]][1]
            if all(self.ends[a][1] == self.ends[b][0] for a, b in pairwise(route)):
                readings.append(route)
        travelled = (route for route in readings if self.ends[route[0]][0] in peopled)
        return next(travelled, readings[0] if readings else list(names))

    def warn_of_one_way_formulas(self, scenario: Scenario) -> None:
        formulas = map(parse, formulas_in(scenario) if self.unoriented else ())
        read = {each.id for f in formulas for each in f.references if each.kind == "f"}
        for name in sorted(self.unoriented & read):
            if self.other_way[name] not in read:
                tail, head = map(quoted, self.ends[name])
                advice = "to choose the way, give the edge the attributes from and to"
                warn(f"f[{name}]", f"is only the flow from {tail} to {head}; {advice}")


def _with_links(entries: Any, changed: Callable[[Sequence[str]], list[str]]) -> Any:
    """Gates or routes with their links changed. What is faulty is left for the scenario to name."""
    if not isinstance(entries, list | tuple):
        return entries
    entries = [each.to_dict() if isinstance(each, Entry) else each for each in entries]
    for index, entry in enumerate(entries):
        for key in entry if isinstance(entry, Mapping) else ():
            if folded(str(key)) == "links":
                with suppress(ValueError):
                    entries[index] = {**entry, key: changed(as_texts(entry[key]))}
    return entries


def _id_of(node: Any) -> str:
    """A grid's node (2, 3) is "2_3", as a comma would need quotes in formulas."""
    if isinstance(node, tuple):
        return "_".join(map(_id_of, node))
    return as_text(node) if isinstance(node, float) and node == node else str(node)


def _without_blanks(table: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in table.items() if not _is_blank(value)}


def _is_blank(value: Any) -> bool:
    """A graph made from a pandas table has NaN or NA where a cell was blank."""
    if isinstance(value, str):
        return not value.strip()
    try:
        return value is None or bool(value != value)
    except TypeError:  # NA is neither equal nor unequal to anything
        return True
    except ValueError:  # an array
        return False


@cache
def _keys(table: str, ignored: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key for key in TABLES[table].keys_in_files() if key not in ignored)


@cache
def _probably_meant(attribute: str, keys: tuple[str, ...]) -> str | None:
    close = get_close_matches(attribute, keys, n=1, cutoff=0.85)
    return close[0] if close else None
