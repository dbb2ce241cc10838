"""What locations, routes, gates and events are called in figures and pages."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Mapping

import pandas as pd

from equilibrium.scenario import Gate, Link, Location, Scenario
from refugenet.views.formatting import LEFT_TO_RIGHT, counted, exact, listing


def ids_of(entries: Iterable[Location | Link | Gate]) -> list[str]:
    return [entry.id for entry in entries]


def place_names(*scenarios: Scenario) -> dict[str, str]:
    """Each location's label or else its id, and both where two share a label."""
    names: dict[str, str] = {}
    for place in (place for scenario in scenarios for place in scenario.locations):
        names.setdefault(place.id, place.label or place.id)
    uses = Counter(names.values())
    return {id: f"{name} ({id})" if uses[name] > 1 else name for id, name in names.items()}


def region_names(scenario: Scenario, *, by_country: bool) -> dict[str, str]:
    """Each location's name, or its country's where it has one and there are several."""
    names = place_names(scenario)
    if by_country and len({place.country for place in scenario.locations} - {None}) > 1:
        names |= {place.id: place.country for place in scenario.locations if place.country}
    return names


def journey(origin: str, destination: str) -> str:
    """Names in a right-to-left script would swap sides, unless marks hold them in place."""
    turns = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in origin + destination)
    mark = LEFT_TO_RIGHT if turns else ""
    return f"{mark}{origin}{mark} → {destination}{mark}"


def link_names(scenario: Scenario) -> list[str]:
    """By their ends, with the id where that tells two apart."""
    places, uses = place_names(scenario), Counter((a.from_, a.to) for a in scenario.links)
    return [
        journey(places[a.from_], places[a.to]) + (f" ({a.id})" if uses[a.from_, a.to] > 1 else "")
        for a in scenario.links
    ]


def route_names(scenario: Scenario, routes: pd.DataFrame) -> list[str]:
    """By their ends, with the id of a listed route, or else what tells it from its like."""
    places, heads = place_names(scenario), {link.id: link.to for link in scenario.links}
    alike: dict[tuple[str, str], list[str]] = {}
    for id, origin, destination in routes[["id", "origin", "destination"]].to_numpy():
        alike.setdefault((origin, destination), []).append(id)
    names: dict[str, str] = {}
    for (origin, destination), ids in alike.items():
        name = journey(places[origin], places[destination])
        if scenario.routes:
            names |= {id: f"{name} ({id})" for id in ids}
        elif len(ids) == 1:
            names[ids[0]] = name
        else:
            stops = {id: [places[heads[a]] for a in links_of(id, heads)[:-1]] for id in ids}
            names |= {id: f"{name} {way}" for id, way in _ways(stops).items()}
    return [names[id] for id in routes["id"]]


def _ways(stops: Mapping[str, list[str]]) -> dict[str, str]:
    """For routes with the same ends: the stop that fewest others share, or failing that the id."""
    uses = Counter(stop for each in stops.values() for stop in each)
    ways = {
        id: f"via {min(each, key=uses.__getitem__)}" if each else "direct"
        for id, each in stops.items()
    }
    twins = Counter(ways.values())
    return {id: f"({way if twins[way] == 1 else id})" for id, way in ways.items()}


def links_of(route: str, link_ids: Container[str]) -> list[str]:
    """A route that is not listed is named by its links, whose own ids may hold the separator."""
    links, pending = [], []
    for piece in route.split(" > "):
        pending.append(piece)
        if (link := " > ".join(pending)) in link_ids:
            links.append(link)
            pending = []
    return links


def whom(gate: Gate, names: Mapping[str, str]) -> str:
    """The people that a gate counts: "singles from north going to west on link rail"."""
    parts = [listing(gate.classes) if gate.classes else "people"]
    for word, places in ("from", gate.origins), ("going to", gate.destinations):
        if places:
            parts.append(f"{word} {listing([names.get(p, p) for p in places], word='or')}")
    if gate.via:
        parts.append(f"crossing {listing([names.get(p, p) for p in gate.via], word='or')}")
    for noun, ids in ("link", gate.links), ("route", gate.routes):
        if ids:
            few = f"{noun} {listing(ids, word='or')}"
            parts.append(f"on {few if len(ids) <= 3 else f'any of {counted(len(ids), noun)}'}")
    return " ".join(parts) if parts != ["people"] else "everyone who moves"


def changes(before: Mapping[str, float], after: Mapping[str, float]) -> str:
    """What an event did: "quota 25 → 40"."""
    changed = [name for name in after if after[name] != before[name]]
    return listing([f"{name} {exact(before[name])} → {exact(after[name])}" for name in changed], 2)
