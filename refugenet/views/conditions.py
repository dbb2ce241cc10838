"""A policy as the opening of a sentence, such as "If Egypt admits nobody"."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from equilibrium.scenario import Event, Gate, Result, Scenario, ScenarioError
from equilibrium.scenario.policies import Assignment, assignments_in
from refugenet.views.formatting import exact, listing
from refugenet.views.names import (
    gate_names,
    in_a_sentence,
    link_labels,
    parameter_name,
    place_names,
    whom,
)

MOST_CLAUSES = 3


class PolicyClause(NamedTuple):
    """What a policy does, in words, and the one destination whose gate it changes, if any."""

    words: str
    destination: str | None = None


def conditions(results: Mapping[str, Result]) -> dict[str, PolicyClause]:
    """Put each policy but the base into words. Two that would read alike keep their names."""
    base, *policies = results
    found = {name: _condition(name, results[base], results[name]) for name in policies}
    words = [each.words for each in found.values()]
    return {
        name: each if words.count(each.words) == 1 else PolicyClause(f"{each.words} ({name})")
        for name, each in found.items()
    }


def limits_moved(base: Result, own: Result) -> int:
    """Return 1 if a policy only loosens gates, -1 if it only tightens them, and otherwise 0."""
    before, after = base.scenario, own.scenario
    changed = {name for name, x in after.parameters.items() if before.parameters.get(name, x) != x}
    for one, other in (before, after), (after, before):
        changed.update(name for e in one.events if e not in other.events for name in e.set)
    in_limits = {word for gate in after.gates for word in re.findall(r"\w+", str(gate.limit))}
    if not (changed <= in_limits and _alike_but_for(before, after, "gates")):
        return 0
    keys = [key for key in ("id", "period") if key in base.gates and key in own.gates]
    old, new = (result.gates.set_index(keys)["limit"] for result in (base, own))
    old, new = old.align(new, fill_value=math.inf)
    return int((new > old).any()) - int((new < old).any())


def _condition(name: str, base: Result, own: Result) -> PolicyClause:
    for policy in base.scenario.policies:
        if policy.id == name and policy.label:
            return PolicyClause(f"If {policy.label}")
    settings = _settings(name, base.scenario, own.scenario)
    clauses = [_clause(each, base, own) for each in settings] or _gate_changes(base, own)
    if not 0 < len(clauses) <= MOST_CLAUSES + 1:
        return PolicyClause(f"With “{name}”" if " " in name else f"With {name}")
    words = listing([each.words for each in clauses], MOST_CLAUSES)
    return PolicyClause(f"If {words}", clauses[0].destination if len(clauses) == 1 else None)


def _settings(name: str, base: Scenario, own: Scenario) -> list[Assignment]:
    """Return the values that a policy sets, or none if it does anything besides."""
    try:
        named = assignments_in(name)
        if all(each.name in own.parameters for each in named):
            return named
    except ScenarioError:  # It is the name of a file, or one that the user chose.
        pass
    added = [event for event in own.events if event not in base.events]
    is_plain = all(own.time and not event.when for event in added)
    if not (is_plain and _alike_but_for(base, own) and all(e in own.events for e in base.events)):
        return []
    changed = {k: v for k, v in own.parameters.items() if base.parameters.get(k) != v}
    return [Assignment(key, value, None) for key, value in changed.items()] + [
        Assignment(key, value, str(event.date or event.period))
        for event in added
        for key, value in event.set.items()
    ]


def _alike_but_for(base: Scenario, own: Scenario, *also: str) -> bool:
    """Tell whether two scenarios have the same network, whatever their parameters and events."""
    parts = {"classes", "locations", "links", "routes", "gates", "series", "temperature"}
    return all(getattr(base, part) == getattr(own, part) for part in parts.difference(also))


def _gate_changes(base: Result, own: Result) -> list[PolicyClause]:
    """Describe the gates that were added or taken away, if two scenarios differ in no other way."""
    before, after = base.scenario, own.scenario
    shared = before.parameters.keys() & after.parameters.keys()
    if (
        not _alike_but_for(before, after, "gates")
        or before.events != after.events
        or any(before.parameters[key] != after.parameters[key] for key in shared)
    ):
        return []
    ids, clauses = {gate.id for gate in after.gates}, []
    for gate in (each for each in after.gates if each not in before.gates):
        limits = own.gates["limit"][own.gates["id"] == gate.id]
        if limits.nunique() != 1:
            return []
        clauses.append(_gate_at(gate, limits.iloc[0], after))
    return clauses + [_gate_at(g, math.inf, before) for g in before.gates if g.id not in ids]


def _clause(setting: Assignment, base: Result, own: Result) -> PolicyClause:
    """Describe one value by the gate that it governs, or else by its own label."""
    scenario, name = own.scenario, setting.name
    gates = [g for g in scenario.gates if re.search(rf"\b{re.escape(name)}\b", str(g.limit))]
    limit = _new_limit(gates[0], setting, base, own) if len(gates) == 1 else None
    if limit is None:
        called = parameter_name(scenario, name) if name in scenario.labels else f"“{name}”"
        called = re.sub(r"^the people\b", "the number of people", called)
        value = "unlimited" if setting.value == math.inf else exact(setting.value)
        clause = PolicyClause(f"{called} is {value}")
    else:
        clause = _gate_at(gates[0], limit, scenario)
    return clause._replace(words=clause.words + _from(setting.when, scenario))


def _new_limit(gate: Gate, setting: Assignment, base: Result, own: Result) -> float | None:
    """Return the limit that a setting gives a gate, or None if it gives several."""
    if str(gate.limit).strip() == setting.name:
        return setting.value
    before, after = (r.gates["limit"][r.gates["id"] == gate.id].to_numpy() for r in (base, own))
    new = set(after[after != before]) if len(before) == len(after) else set()
    return new.pop() if len(new) == 1 else None


def _gate_at(gate: Gate, limit: float, scenario: Scenario) -> PolicyClause:
    names, time = place_names(scenario), scenario.time
    most = f"at most {exact(limit)} {'person' if limit == 1 else 'people'}"
    if time:
        most += f" a {time.unit}" if gate.per else " in all"
    ends = gate.destinations or ()
    if len(ends) != 1 or gate.links or gate.routes or gate.via or gate.classes:
        state = {0: "is closed", math.inf: "has no limit"}.get(limit, f"lets through {most}")
        return PolicyClause(f"{_called(gate, scenario)} {state}")
    host = in_a_sentence(names.get(ends[0], ends[0]))
    who = {0: "nobody", math.inf: "everyone"}.get(limit, most)
    if gate.origins:
        origins = [in_a_sentence(names.get(id, id)) for id in gate.origins]
        who += f" from {listing(origins, word='or')}"
    others = [g for g in scenario.gates if g != gate and ends[0] in (g.destinations or ())]
    if limit == math.inf and others:
        return PolicyClause(f"{_called(gate, scenario)} has no limit")
    return PolicyClause(f"{host} admits {who}", ends[0])


def _called(gate: Gate, scenario: Scenario) -> str:
    """Name a gate by its label, or else by the people whom it counts."""
    if gate.label:
        return f"the gate “{gate_names(scenario)[gate.id]}”"
    return f"the gate for {whom(gate, place_names(scenario), link_labels(scenario))}"


def _from(when: str | None, scenario: Scenario) -> str:
    if not when:
        return ""
    if when.isdigit():
        return f" from {scenario.time.unit if scenario.time else 'round'} {when}"
    try:
        day = date.fromisoformat(when)
    except ValueError:
        return f" from {when}"
    time, span = scenario.time, ""
    # A change holds for the whole of the period in which its date falls.
    if time and (first := time.date_of(time.period_of(Event(date=day, set={})))) and first != day:
        day, span = first, f"the {time.unit} of "
    return f" from {span}{day.day} {day:%B %Y}"
