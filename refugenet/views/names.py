"""What locations, routes, gates and events are called in figures and pages."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Mapping

import pandas as pd

from equilibrium.scenario import Gate, Link, Location, Scenario
from refugenet.views.formatting import LEFT_TO_RIGHT, counted, exact, listing


def ids_of(entries: Iterable[Location | Link | Gate]) -> list[str]:
    """Return the ids of some locations, links or gates."""
    return [entry.id for entry in entries]


def place_names(*scenarios: Scenario) -> dict[str, str]:
    """Name each location by its label or else its id, and by both where two share a label."""
    names: dict[str, str] = {}
    for place in (place for scenario in scenarios for place in scenario.locations):
        names.setdefault(place.id, place.label or place.id)
    uses = Counter(names.values())
    return {id: f"{name} ({id})" if uses[name] > 1 else name for id, name in names.items()}


def region_names(scenario: Scenario, *, by_country: bool) -> dict[str, str]:
    """Name each location, or with `by_country` its country if the scenario has several."""
    names = place_names(scenario)
    if by_country and len({place.country for place in scenario.locations} - {None}) > 1:
        names |= {place.id: place.country for place in scenario.locations if place.country}
    return names


def journey(origin: str, destination: str) -> str:
    """Write "origin → destination", with marks that keep right-to-left names on their sides."""
    turns = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in origin + destination)
    mark = LEFT_TO_RIGHT if turns else ""
    return f"{mark}{origin}{mark} → {destination}{mark}"


def link_names(scenario: Scenario) -> list[str]:
    """Name each link by its ends, and add its id where two links have the same ends."""
    places, uses = place_names(scenario), Counter((a.from_, a.to) for a in scenario.links)
    return [
        journey(places[a.from_], places[a.to]) + (f" ({a.id})" if uses[a.from_, a.to] > 1 else "")
        for a in scenario.links
    ]


def route_names(scenario: Scenario, routes: pd.DataFrame) -> list[str]:
    """Name each route by its ends, with its id if it is listed or a stop that sets it apart."""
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
    """Tell apart routes with the same ends, by the stop that fewest share or else by their ids."""
    uses = Counter(stop for each in stops.values() for stop in each)
    ways = {
        id: f"via {min(each, key=uses.__getitem__)}" if each else "direct"
        for id, each in stops.items()
    }
    twins = Counter(ways.values())
    return {id: f"({way if twins[way] == 1 else id})" for id, way in ways.items()}


def links_of(route: str, link_ids: Container[str]) -> list[str]:
    """Split the id of a route that is not listed into the ids of its links.

    A link's own id may hold the separator, so pieces are joined until they name a link.
    """
    links, pending = [], []
    for piece in route.split(" > "):
        pending.append(piece)
        if (link := " > ".join(pending)) in link_ids:
            links.append(link)
            pending = []
    return links


def whom(gate: Gate, names: Mapping[str, str]) -> str:
    """Describe the people that a gate counts: "singles from north going to west on link rail"."""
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
    """Describe the parameters that an event changed: "quota 25 → 40"."""
    changed = [name for name in after if after[name] != before[name]]
    return listing([f"{name} {exact(before[name])} → {exact(after[name])}" for name in changed], 2)
