"""The people whom a fit assumes at home, and did not count.

Their number follows from `diverted`, so a policy that assumes more of them has kept nobody there.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from equilibrium.formulas.formula import parse
from equilibrium.schema.fields import ScenarioFields


def assumed_homes(*scenarios: ScenarioFields) -> set[str]:
    """Return the ids of the homes whose people a fit assumed from `diverted`, and did not count."""
    return {
        place.id
        for scenario in scenarios
        for place in scenario.locations
        if re.search(r"/\s*diverted\b", f"{place.population} {place.inflow}")
    }


def unshared_homes(one: ScenarioFields, other: ScenarioFields) -> set[str]:
    """Return such homes that only one of two scenarios has. No change can be told there."""
    own, others = ({place.id for place in each.locations} for each in (one, other))
    return assumed_homes(one, other) & (own ^ others)


def assumed_from(scenario: ScenarioFields) -> dict[str, set[str]]:
    """Return for each such home the parameters that say how many people it has."""
    assumed, found = assumed_homes(scenario), {}
    for place in (each for each in scenario.locations if each.id in assumed):
        parts = (place.population, place.inflow)
        values = [
            v for part in parts for v in (part.values() if isinstance(part, Mapping) else [part])
        ]
        found[place.id] = {n for v in values if isinstance(v, str) for n in parse(v).parameters}
    return found
