"""A scenario from counts alone: logit choice among hosts, each with the pull of its count."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from equilibrium.formulas.numerals import shortest
from equilibrium.network.scenario import Scenario
from refugenet.fitting.account import BY_CONSTRUCTION, Fit, account_of, several
from refugenet.formats.counts.countries import country_label
from refugenet.formats.counts.selection import counts_by_country
from refugenet.formats.counts.table import CountTable, Selection, Taken
from refugenet.geography import country_point

PARAMETERS = {"diverted": 0.5, "crowding": 0.0}
RANGES = {"diverted": (0.1, 1.0)}
CAVEATS = (
    f"{BY_CONSTRUCTION} When hosts' counts fell sharply in the past, the proportions of the year "
    "before misplaced about a quarter of those who went to the other hosts; ranges leave that "
    "error out.",
    "Counts cannot tell whether people who are turned away go elsewhere or stay. That is the "
    "parameter diverted, an assumption. How many still leave under a cap, how many more each "
    "other host receives and what a cap costs people all rest on it. Those counted at home are "
    "only the people who might have left.",
)

Counts = Mapping[str, Mapping[str, float]]


def fit_counts(table: CountTable, selection: Selection) -> Fit:
    taken = counts_by_country(table, selection)
    by_origin: dict[str, dict[str, float]] = defaultdict(dict)
    by_host: dict[str, dict[str, float]] = defaultdict(dict)
    for (origin, host), people in sorted(taken.counts.items(), key=lambda c: (-c[1], c[0])):
        by_origin[str(origin)][host] = by_host[host][str(origin)] = people
    origins = ", ".join(map(country_label, by_origin))
    origins = origins if len(by_origin) <= 3 else several(len(by_origin), "origin")
    account = account_of(table, taken, f"from {origins} in {several(len(by_host), 'host')}")
    about = "\n".join([*account, *CAVEATS])
    return Fit(_scenario(by_origin, by_host, _name(origins, taken), about), taken)


def _name(origins: str, taken: Taken) -> str:
    years = " to ".join(str(year) for year in (taken.since, taken.year) if year)
    return f"People from {origins}" + (f", {years}" if years else "")


def _scenario(by_origin: Counts, by_host: Counts, name: str, about: str) -> Scenario:
    return Scenario.from_dict(
        {
            "name": name,
            "about": about,
            "classes": list(by_origin),
            "temperature": 1.0,
            "parameters": PARAMETERS | {f"cap_{host}": math.inf for host in by_host},
            "ranges": RANGES,
            "locations": [
                *(_home(origin, counts) for origin, counts in by_origin.items()),
                *(_host(host, counts) for host, counts in by_host.items()),
            ],
            "links": [
                {"id": f"{origin}-{host}", "from": f"home-{origin}", "to": host, "cost": 0.0}
                for origin, counts in by_origin.items()
                for host in counts
            ],
            "gates": [
                {"id": f"cap_{host}", "limit": f"cap_{host}", "destinations": [host]}
                for host in by_host
            ],
        }
    )


def _home(origin: str, counts: Mapping[str, float]) -> dict[str, Any]:
    """Staying has the pull at which a share `diverted` of the people leave."""
    movers = shortest(math.fsum(counts.values()))
    return {
        "id": f"home-{origin}",
        "label": f"{country_label(origin)} (home)",
        **_position(origin),
        "population": {origin: f"{movers}/diverted"},
        "utility": {origin: f"log(max({movers}*(1/diverted - 1), 1e-9))"},
    }


def _host(host: str, counts: Mapping[str, float]) -> dict[str, Any]:
    crowded = f"crowding*(p/{shortest(math.fsum(counts.values()))} - 1)"
    return {
        "id": host,
        "label": country_label(host),
        **_position(host),
        "utility": {origin: f"log({shortest(n)}) - {crowded}" for origin, n in counts.items()},
    }


def _position(country: str) -> dict[str, float]:
    return dict(zip(("lat", "lon"), country_point(country) or (), strict=False))
