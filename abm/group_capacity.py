"""The hard cap for people who pass the gates together, or not at all.

`capacity.py` has the same cap for people who ask one at a time.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from abm.loads import RunLoads


def gates_in_the_way(loads: RunLoads, group: Mapping[int, int], option: int) -> list[int]:
    """Return the gates that lack room for all of a `group`, given as people by route, on `option`.

    They keep the places that they hold, and need only those that they lack.
    """
    first_gate, people = len(loads.total) - len(loads.places), sum(group.values())
    wanted = [element for element in _elements(loads, option) if element >= first_gate]
    in_the_way = []
    for element in dict.fromkeys(wanted):
        held = sum(count * _elements(loads, route).count(element) for route, count in group.items())
        unused = loads.places[element - first_gate] - loads.volumes[element]
        if people * wanted.count(element) - held > unused:
            in_the_way.append(element - first_gate)
    return in_the_way


def refuse_group(loads: RunLoads, group: Mapping[int, int], option: int, gain: float) -> None:
    """Count a group's refusal at the gates in its way, which share the people and each's `gain`."""
    gates = gates_in_the_way(loads, group, option)
    for gate in gates:
        loads.refused[gate] += sum(group.values()) / len(gates)
        if gain < math.inf:
            loads.forgone[gate] = max(loads.forgone[gate], gain / len(gates))


def _elements(loads: RunLoads, route: int) -> list[int]:
    routes = loads.routes
    return routes.elements[routes.start[route] : routes.start[route + 1]].tolist()
