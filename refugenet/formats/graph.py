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
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import (
    TABLES,
    TIMED_KEYS,
    Baseline,
    Count,
    Entry,
    Event,
    Gate,
    Outcome,
    Policy,
    Route,
    Time,
    as_text,
    as_texts,
)
from equilibrium.schema.fields import FORMAT, LATEST_FORMAT, formulas_in
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.text import listing, warn
from refugenet.formats.versions import unread_keys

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
    temperature: float | str | None = None,
    outcomes: Sequence[Outcome | Mapping[str, Any]] = (),
    ranges: Mapping[str, Sequence[float]] | None = None,
    counts: Sequence[Count | Mapping[str, Any]] = (),
    about: str | None = None,
    series: Mapping[str, Sequence[float]] | None = None,
    labels: Mapping[str, str] | None = None,
    policies: Sequence[Policy | Mapping[str, Any]] = (),
    baselines: Sequence[Baseline | Mapping[str, Any]] = (),
    format: int | None = None,
) -> Scenario:
    """Build a scenario with a location for each node and a link for each edge.

    Attributes that are named like a location's or a link's keys are used. Others are left alone,
    unless they look like a misspelt key. A link's id is its edge's `id`, or else "FROM-TO", with
    "-2", "-3", … for parallel edges. An undirected edge is two links; if it has an `id`, the second
    is "ID-back", and a gate on that id counts both.

    Parameters
    ----------
    graph : networkx.Graph
        A graph or multigraph, directed or not. Nodes may have attributes such as `population`,
        `utility` and `country`, and edges such as `cost`.
    name : str, optional
        The scenario's name. By default it is the graph's.
    classes : sequence of str, default ("all",)
        The classes of people.
    parameters : mapping of str to float, optional
        The named numbers that formulas may use.
    routes : sequence of Route or dict, default ()
        The routes that people may take. By default they may take any.
    gates : sequence of Gate or dict, default ()
        The limits on how many people may pass.
    events : sequence of Event or dict, default ()
        The changes to parameters in the course of a run.
    max_routes : int, default 5
        For logit choice where no route is listed, how many of the cheapest paths each class has
        between an origin and a destination.
    time : Time or dict, optional
        A calendar. Without one, the scenario is of a single decision.
    temperature : float or str, optional
        The scale of the noise in people's choices, in units of payoff, or a parameter's name.
    outcomes : sequence of Outcome or dict, default ()
        The named figures that results report.
    ranges : mapping of str to sequence of float, optional
        For each uncertain parameter, (low, high) or (low, likely, high).
    counts : sequence of Count or dict, default ()
        The counts of people to which the scenario was fitted.
    about : str, optional
        A description of the scenario.
    series : mapping of str to sequence of float, optional
        With a calendar, one number for each period, by name.
    labels : mapping of str to str, optional
        Words for a parameter or a series.
    policies : sequence of Policy or dict, default ()
        Named changes to the scenario.
    baselines : sequence of Baseline or dict, default ()
        The hosts' past counts, from which results make their `bands`.
    format : {1, 2}, optional
        A graph may have attributes of its own called `inflow`, `final` or, on edges, `label`, so
        these are read only with 2. That is the default if series, labels or policies are given.

    Returns
    -------
    Scenario
        The scenario, with its locations and links in the graph's order.

    Raises
    ------
    ScenarioError
        If the scenario is unsound, or an attribute looks like a misspelt key.

    Examples
    --------
    >>> import refugenet
    >>> import networkx as nx
    >>> graph = nx.DiGraph()
    >>> graph.add_node("home", population=100, utility=0)
    >>> graph.add_node("host", utility="50 - p")
    >>> graph.add_edge("home", "host", cost=10)
    >>> [link.id for link in refugenet.from_networkx(graph).links]
    ['home-host']
    """
    version = format or (LATEST_FORMAT if series or labels or policies else FORMAT)
    reader = _GraphReader(graph, time is not None, version)
    locations, links = reader.locations(), reader.links()
    populated = {each["id"] for each in locations if each.get("population")}
    data = {
        "name": name or graph.name or Scenario.name,
        "classes": classes,
        "max_routes": max_routes,
        "parameters": dict(parameters or {}),
        "locations": locations,
        "links": links,
        "routes": _with_links(routes, lambda names: reader.in_travel_order(names, populated)),
        "gates": _with_links(gates, reader.both_ways),
        "events": events,
        "time": time,
        "temperature": temperature,
        "outcomes": outcomes,
        "ranges": dict(ranges or {}),
        "counts": counts,
        "about": about,
        "series": dict(series or {}),
        "labels": dict(labels or {}),
        "policies": policies,
        "baselines": baselines,
        "format": version,
    }
    if reader.unread:
        warn(
            "the graph", f"not read: {listing(sorted(reader.unread))}; to read that, pass format=2"
        )
    scenario = build_scenario(data, {}, lambda _: "", reader.problems)
    reader.warn_of_one_way_formulas(scenario)
    return scenario


class _Edge(NamedTuple):
    """An edge, with the ids of its ends and the attributes that are not blank."""

    tail: str
    head: str
    attributes: Fields


class _GraphReader:
    """The nodes and edges of a graph as a scenario's entries, with the problems found in them."""

    def __init__(self, graph: nx.Graph, is_timed: bool, version: int) -> None:
        self.graph = graph
        self.ignored = () if is_timed else (*TIMED_KEYS["locations"], *TIMED_KEYS["links"])
        self.version = version
        # These attributes would change the model, but this version leaves them out.
        self.unread: set[str] = set()
        self.problems: list[Problem] = []
        self.ends: dict[str, tuple[str, str]] = {}
        # The two links of each undirected edge with an id point to one another.
        self.other_way: dict[str, str] = {}
        # Only the order of the nodes decides the direction of these links.
        self.unoriented: set[str] = set()

    def locations(self) -> list[Fields]:
        return [
            self.fields("locations", index, _id_of(node), self.filled("node", attributes))
            for index, (node, attributes) in enumerate(self.graph.nodes(data=True))
        ]

    def links(self) -> list[Fields]:
        links: list[Fields] = []
        for name, (tail, head, attributes) in self.named_links():
            self.ends[name] = tail, head
            fields = self.fields("links", len(links), name, attributes)
            links.append(fields | {"from": tail, "to": head})
        return links

    def filled(self, kind: str, attributes: Mapping[Any, Any]) -> Fields:
        """Return the attributes that are not blank, over the defaults of a GraphML file."""
        given = self.graph.graph.get(f"{kind}_default") or {}, attributes
        return {
            folded(str(key)): value
            for each in given
            for key, value in _without_blanks(each).items()
        }

    def edges(self) -> list[_Edge]:
        """Return the edges, without those from a node to itself."""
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

    def named_links(self) -> Iterator[tuple[str, _Edge]]:
        """Yield each link's id and edge. An undirected edge gives a link for each direction."""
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
        """Return the attributes that are keys of `table`, and record those that misspell one."""
        fields, keys = {}, _keys(table, self.ignored + unread_keys(table, self.version))
        for key, value in attributes.items():
            if key in keys:
                fields[key] = _without_blanks(value) if isinstance(value, Mapping) else value
            elif key in TIMED_KEYS[table] and key not in self.ignored:
                self.unread.add(key)
            elif (meant := _probably_meant(key, keys)) and meant not in attributes:
                self.problems.append(
                    Problem(unknown("key", key, [meant]), table, index, name, meant)
                )
        return fields | {"id": name}

    def both_ways(self, names: Sequence[str]) -> list[str]:
        """Return a gate's links, with the opposite direction of each undirected edge added."""
        others = (self.other_way.get(name, name) for name in names)
        return [*names, *(other for other in others if other not in names)]

    def in_travel_order(self, names: Sequence[str], populated: set[str]) -> list[str]:
        """Return a route's links, with each undirected edge taken the way that the route goes."""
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
        travelled = (route for route in readings if self.ends[route[0]][0] in populated)
        return next(travelled, readings[0] if readings else list(names))

    def warn_of_one_way_formulas(self, scenario: Scenario) -> None:
        """Warn where a formula reads one direction of an edge that the user gave no direction."""
        formulas = map(parse, formulas_in(scenario) if self.unoriented else ())
        read = {each.id for f in formulas for each in f.references if each.kind == "f"}
        for name in sorted(self.unoriented & read):
            if self.other_way[name] not in read:
                tail, head = map(quoted, self.ends[name])
                advice = "to choose the way, give the edge the attributes from and to"
                warn(f"f[{name}]", f"is only the flow from {tail} to {head}; {advice}")


def _with_links(entries: Any, changed: Callable[[Sequence[str]], list[str]]) -> Any:
    """Return gates or routes with their links changed. Faulty ones are left for the scenario."""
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
    """Return a node's id.

    A grid's node (2, 3) is "2_3", as a comma would need quotes in formulas.
    """
    if isinstance(node, tuple):
        return "_".join(map(_id_of, node))
    return as_text(node) if isinstance(node, float) and node == node else str(node)


def _without_blanks(table: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in table.items() if not _is_blank(value)}


def _is_blank(value: Any) -> bool:
    """Return whether a value is blank, as are the NaN and NA of a graph made from a DataFrame."""
    if isinstance(value, str):
        return not value.strip()
    try:
        return value is None or bool(value != value)
    except TypeError:  # NA is neither equal nor unequal to anything.
        return True
    except ValueError:  # An array has no single truth value.
        return False


@cache
def _keys(table: str, ignored: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(key for key in TABLES[table].keys_in_files() if key not in ignored)


@cache
def _probably_meant(attribute: str, keys: tuple[str, ...]) -> str | None:
    close = get_close_matches(attribute, keys, n=1, cutoff=0.85)
    return close[0] if close else None
