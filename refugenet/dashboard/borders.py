"""The borders that a user can close or cap by name, each through one parameter.

A gate whose limit follows a parameter of its own is moved by that parameter. Any other gate, and
any host without one, is given a parameter when it is first changed.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from equilibrium.scenario import Gate, Scenario
from equilibrium.schema.fields import formulas_in, note_set, parameters_set
from refugenet.views.formatting import capital
from refugenet.views.names import gate_names, link_labels, place_names, whom

_MULTIPLE = re.compile(r"(?:[\d.]+\s*\*\s*)?(\w+)(?:\s*[*/]\s*[\d.]+)?")


class Border(NamedTuple):
    """A border by name, with the parameter that caps it and the meaning of that number."""

    name: str
    parameter: str
    meaning: str
    gate: Gate  # as it stands once it has the parameter
    own_limit: str = ""  # a formula that holds too, so that the cap can only tighten it


def with_movable_limits(scenario: Scenario) -> Scenario:
    """Return the scenario with a parameter for each gate whose limit is a plain number.

    Agents that are running can then be given another limit.
    """
    taken, movable, values = _names_in(scenario), [], {}
    for gate in scenario.gates:
        if not isinstance(gate.limit, str):
            name = _fresh(f"limit_{gate.id}", taken)
            values[name] = gate.limit
            movable.append(_border(scenario, gate.model_copy(update={"limit": name}), name))
    return _with(scenario, movable, values)


def borders_of(scenario: Scenario) -> dict[str, Border]:
    """Return a border for each gate, and for each host that has none, by a key that lasts."""
    taken, found = _names_in(scenario), {}
    uses = Counter(word for text in formulas_in(scenario) for word in re.findall(r"\w+", text))
    for gate in scenario.gates:
        match = _MULTIPLE.fullmatch(str(gate.limit))
        if match and match[1] in scenario.parameters and uses[match[1]] == 1:
            found[f"gate {gate.id}"] = _border(scenario, gate, match[1])
        else:
            name = _fresh(f"cap_{gate.id}", taken)
            capped = gate.model_copy(update={"limit": f"min({gate.limit}, {name})"})
            border = _border(scenario, capped, name)
            found[f"gate {gate.id}"] = border._replace(own_limit=str(gate.limit))
    for host in _hosts_without_gates(scenario):
        name = _fresh(f"cap_{host}", taken)
        per = "period" if scenario.time else None
        gate = Gate(id=name, limit=name, destinations=(host,), per=per)
        found[f"host {host}"] = _border(scenario, gate, name)
    twins = Counter(border.name for border in found.values())
    return {
        key: each._replace(name=f"{each.name} ({each.gate.id})") if twins[each.name] > 1 else each
        for key, each in found.items()
    }


def with_borders(scenario: Scenario, borders: Iterable[Border]) -> Scenario:
    """Return the same world, with the parameters that these borders need and it lacks."""
    new = [each for each in borders if each.parameter not in scenario.parameters]
    return _with(scenario, new, {each.parameter: math.inf for each in new})


def _with(scenario: Scenario, borders: Collection[Border], values: dict[str, float]) -> Scenario:
    if not borders:
        return scenario
    gates = {gate.id: gate for gate in (*scenario.gates, *(each.gate for each in borders))}
    changed = replace(
        scenario,
        gates=list(gates.values()),
        parameters={**scenario.parameters, **values},
        labels={**scenario.labels, **{each.parameter: each.meaning for each in borders}},
    )
    note_set(changed, parameters_set(scenario))
    return changed


def _border(scenario: Scenario, gate: Gate, parameter: str) -> Border:
    places, time = place_names(scenario), scenario.time
    counted = whom(gate, places, link_labels(scenario))
    each = f" each {time.unit}" if time and gate.per else " in all" if time else ""
    if host := _host_of(gate):
        name = places.get(host, host)
        meaning = f"the most people that {name} admits{each}"
    else:
        name = capital(gate_names(scenario)[gate.id]) if gate.label else f"{gate.id} ({counted})"
        meaning = f"the limit{each} on {counted}"
    if gate.limit != parameter and parameter in scenario.parameters:
        meaning = f"{parameter}, where {meaning} is {gate.limit}"
    return Border(name, parameter, scenario.labels.get(parameter, meaning), gate)


def _host_of(gate: Gate) -> str | None:
    """Return the one place or country whose arrivals a gate counts, if it counts them all."""
    others = gate.origins, gate.classes, gate.links, gate.routes, gate.via
    is_plain = all(each is None for each in others)
    ends = gate.destinations or ()
    return ends[0] if is_plain and len(ends) == 1 else None


def _hosts_without_gates(scenario: Scenario) -> Iterator[str]:
    """Yield the hosts that no gate caps, by their own id or as their country's only place."""
    capped, reached = set(map(_host_of, scenario.gates)), {link.to for link in scenario.links}
    sizes = Counter(place.country for place in scenario.locations)
    for place in scenario.locations:
        names = {place.id, place.country} if sizes[place.country] == 1 else {place.id}
        if place.id in reached and place.utility is not None and not (names - {None}) & capped:
            yield place.id


def _names_in(scenario: Scenario) -> set[str]:
    return {*scenario.parameters, *scenario.series, *(gate.id for gate in scenario.gates)}


def _fresh(text: str, taken: set[str]) -> str:
    """Make a parameter's name from a text, and add it to those that are `taken`."""
    name = re.sub(r"\W+", "_", text, flags=re.ASCII)
    while name in taken:
        name += "_"
    taken.add(name)
    return name
