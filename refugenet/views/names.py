"""What a scenario's entries and parameters are called in figures and pages."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Container, Iterable, Mapping

import pandas as pd

from equilibrium.scenario import Event, Gate, Link, Location, Result, Scenario, ScenarioError
from equilibrium.scenario.policies import assignments_in
from refugenet.views.formatting import LEFT_TO_RIGHT, counted, exact, listing


def ids_of(entries: Iterable[Location | Link | Gate]) -> list[str]:
    """Return the ids of some locations, links or gates."""
    return [entry.id for entry in entries]


def place_names(*scenarios: Scenario) -> dict[str, str]:
    """Name each location by its label or else its id, and by both where two share a label."""
    return _by_label(place for scenario in scenarios for place in scenario.locations)


def gate_names(*scenarios: Scenario) -> dict[str, str]:
    """Name each gate as `place_names` names a location."""
    return _by_label(gate for scenario in scenarios for gate in scenario.gates)


def link_labels(*scenarios: Scenario) -> dict[str, str]:
    """Name each link as `place_names` names a location. `link_names` falls back on its ends."""
    return _by_label(link for scenario in scenarios for link in scenario.links)


def parameter_name(scenario: Scenario, name: str) -> str:
    """Name a parameter or a series by its label, if it has one."""
    return scenario.labels.get(name, name)


def policy_names(base: Scenario, policies: Iterable[str]) -> dict[str, str]:
    """Put into words those policies that labels describe, each as the opening of a sentence.

    One of the base's own is "If the border closes". Settings are "With the weekly quota at 0".
    """
    labels = {each.id: f"If {each.label}" for each in base.policies if each.label}
    names = {name: labels.get(name) or _settings_in_words(base, name) for name in policies}
    return _told_apart({name: words for name, words in names.items() if words})


def compared_names(results: Mapping[str, Result]) -> dict[str, str]:
    """Name every policy of a comparison, in words where `policy_names` has them."""
    base, *others = results
    return {name: name for name in results} | policy_names(results[base].scenario, others)


def _settings_in_words(base: Scenario, text: str) -> str:
    try:
        settings = assignments_in(text)
    except ScenarioError:  # It is the name of a file, or one that the user chose.
        return ""
    if not any(each.name in base.labels for each in settings):
        return ""
    unit = base.time.unit if base.time else "period"
    parts = []
    for name, value, when in settings:
        start = f" from {unit + ' ' if when.isdigit() else ''}{when}" if when else ""
        parts.append(f"{parameter_name(base, name)} at {exact(value)}{start}")
    return f"With {listing(parts, len(parts))}"


def _by_label(entries: Iterable[Location | Link | Gate]) -> dict[str, str]:
    names: dict[str, str] = {}
    for entry in entries:
        names.setdefault(entry.id, entry.label or entry.id)
    return _told_apart(names)


def _told_apart(names: Mapping[str, str]) -> dict[str, str]:
    uses = Counter(names.values())
    return {id: f"{name} ({id})" if uses[name] > 1 else name for id, name in names.items()}


def region_names(scenario: Scenario, *, by_country: bool) -> dict[str, str]:
    """Name each location, or with `by_country` its country if the scenario has several."""
    names = place_names(scenario)
    if by_country and len({place.country for place in scenario.locations} - {None}) > 1:
        names |= {place.id: place.country for place in scenario.locations if place.country}
    return names


def in_a_sentence(name: str) -> str:
    """Write "The valley" as "the valley". A proper name, such as "The Hague", stays as it is."""
    return f"t{name[1:]}" if name.startswith("The ") and name[4:5].islower() else name


def journey(origin: str, destination: str) -> str:
    """Write "origin → destination", with marks that keep right-to-left names on their sides."""
    turns = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in origin + destination)
    mark = LEFT_TO_RIGHT if turns else ""
    return f"{mark}{origin}{mark} → {destination}{mark}"


def link_names(scenario: Scenario) -> list[str]:
    """Name each link by its label or else its ends, and add its id where two are alike."""
    places = place_names(scenario)
    names = {a.id: a.label or journey(places[a.from_], places[a.to]) for a in scenario.links}
    return list(_told_apart(names).values())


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


def whom(gate: Gate, names: Mapping[str, str], links: Mapping[str, str]) -> str:
    """Describe the people that a gate counts: "singles from north going to west on link rail".

    `names` are those of the places, and `links` those of the links.
    """
    parts = [listing(gate.classes) if gate.classes else "people"]
    for word, places in ("from", gate.origins), ("going to", gate.destinations):
        if places:
            parts.append(f"{word} {listing([names.get(p, p) for p in places], word='or')}")
    if gate.via:
        parts.append(f"crossing {listing([names.get(p, p) for p in gate.via], word='or')}")
    own_links = [links.get(id, id) for id in gate.links or ()]
    for noun, ids in ("link", own_links), ("route", gate.routes):
        if ids:
            few = f"{noun} {listing(ids, word='or')}"
            parts.append(f"on {few if len(ids) <= 3 else f'any of {counted(len(ids), noun)}'}")
    return " ".join(parts) if parts != ["people"] else "everyone who moves"


def changes(
    scenario: Scenario,
    before: Mapping[str, float],
    after: Mapping[str, float],
    events: Iterable[Event] = (),
) -> str:
    """Describe what changed, by the labels of the `events` that did it or as "quota 25 → 40"."""
    changed = [name for name in after if after[name] != before[name]]
    labelled = [each for each in events if each.label and not each.set.keys().isdisjoint(changed)]
    rest = [
        f"{parameter_name(scenario, name)} {exact(before[name])} → {exact(after[name])}"
        for name in changed
        if not any(name in each.set for each in labelled)
    ]
    return listing([*(str(each.label) for each in labelled), *rest], 2)
