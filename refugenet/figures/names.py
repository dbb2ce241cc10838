"""What locations, routes, gates and events are called in figures and pages."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

from equilibrium.scenario import Gate, Scenario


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


def listing(names: Sequence[str], most: int = 3, word: str = "and") -> str:
    """Names as a sentence lists them, and only the first few of many."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def journey(origin: str, destination: str) -> str:
    """Names in a right-to-left script would swap sides, unless marks hold them in place."""
    turns = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in origin + destination)
    mark = "\N{LEFT-TO-RIGHT MARK}" if turns else ""
    return f"{mark}{origin}{mark} → {destination}{mark}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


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
    return listing([f"{name} {before[name]:,.10g} → {after[name]:,.10g}" for name in changed], 2)
