"""The scenario that counts alone give: a logit choice between staying and each counted host.

Without a calendar, a host's utility is the logarithm of its count. `pace.py` adds a calendar.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from equilibrium.formulas.numerals import shortest
from refugenet.formats.counts.countries import country_label
from refugenet.formats.counts.table import Taken
from refugenet.geography import country_point

PARAMETERS = {"diverted": 0.5, "crowding": 0.0}
RANGES = {"diverted": (0.01, 1.0)}
LABELS = {
    "diverted": "the share of those turned away who go to another host",
    "crowding": "how strongly a crowded host puts people off",
}
Entry = dict[str, Any]


class HostChoice:
    """The counts by origin and by host, largest first, and the scenario that meets them."""

    def __init__(self, taken: Taken) -> None:
        self.by_origin: dict[str, dict[str, float]] = defaultdict(dict)
        self.by_host: dict[str, dict[str, float]] = defaultdict(dict)
        for (origin, host), people in sorted(taken.counts.items(), key=lambda c: (-c[1], c[0])):
            self.by_origin[str(origin)][host] = self.by_host[host][str(origin)] = people
        self.own_places = taken.own_places
        self._caps = _cap_names(self.by_host)

    def tables(self) -> dict[str, Any]:
        """Return the scenario, without its name and account, as `Scenario.from_dict` takes it."""
        return {
            "classes": list(self.by_origin),
            "temperature": 1.0,
            "parameters": PARAMETERS | dict.fromkeys(map(self.cap, self.by_host), math.inf),
            "ranges": RANGES,
            "labels": LABELS | {self.cap(host): self.cap_label(host) for host in self.by_host},
            "locations": [*map(self.home, self.by_origin), *map(self.host, self.by_host)],
            "links": [
                self.link(origin, host)
                for origin, counts in self.by_origin.items()
                for host in counts
            ],
            "gates": [*map(self.gate, self.by_host)],
        }

    def home(self, origin: str) -> Entry:
        """Describe an origin, at whose utility just the share `diverted` of its people leave."""
        movers = shortest(total(self.by_origin[origin]))
        return self.home_place(origin) | {
            "population": {origin: f"{movers}/diverted"},
            "utility": {origin: f"log(max({movers}*(1/diverted - 1), 1e-9))"},
        }

    def host(self, host: str) -> Entry:
        """Describe a host, whose utility to an origin is the log of its count, less crowding."""
        counts = self.by_host[host]
        crowded = f"crowding*(p/{shortest(total(counts))} - 1)"
        utility = {origin: f"log({shortest(n)}) - {crowded}" for origin, n in counts.items()}
        return self.host_place(host) | {"utility": utility}

    def link(self, origin: str, host: str) -> Entry:
        """Describe the free link from an origin to a host."""
        return {"id": self.link_id(origin, host), "from": f"home-{origin}", "to": host, "cost": 0.0}

    def link_id(self, origin: str, host: str) -> str:
        """Return a link's id, which a formula can name whatever signs the host's name has."""
        return f"{origin}-{self.cap(host).removeprefix('cap_')}"

    def gate(self, host: str) -> Entry:
        """Describe the gate that caps a host's arrivals."""
        cap, label = self.cap(host), f"the cap on {self.host_label(host)}"
        return {"id": cap, "label": label, "limit": cap, "destinations": [host]}

    def cap(self, host: str) -> str:
        """Return the name of a host's gate, and of the parameter that is its limit."""
        return self._caps[host]

    def cap_label(self, host: str) -> str:
        """Return the words for the parameter that caps a host."""
        return f"the most people that {self.host_label(host)} admits"

    def host_label(self, host: str) -> str:
        """Return a host's name in sentences and pictures."""
        return host if self.own_places else country_label(host)

    def home_place(self, origin: str) -> Entry:
        """Return the id, label and position of an origin."""
        label = f"{country_label(origin)} (home)"
        # A map would leave off the user's own places, so they and the origins make a diagram.
        position = {} if self.own_places else _position(origin)
        return {"id": f"home-{origin}", "label": label, **position}

    def host_place(self, host: str) -> Entry:
        """Return the id, label and position of a host. The user's own place has only its name."""
        if self.own_places:
            return {"id": host}
        return {"id": host, "label": self.host_label(host), **_position(host)}


def total(counts: Mapping[str, float]) -> float:
    """Add up the counts of one origin, or of one host."""
    return math.fsum(counts.values())


def _cap_names(hosts: Iterable[str]) -> dict[str, str]:
    """Name each host's cap, with `_` for each run of other signs and more where two are alike."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for host in sorted(hosts):
        signs = unicodedata.normalize("NFKC", host)
        name = "cap_" + re.sub(r"\W+", "_", "".join(_in_a_name(sign) for sign in signs))
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        names[host] = name
    return names


def _in_a_name(sign: str) -> str:
    return sign if f"_{sign}".isidentifier() else " "


def _position(country: str) -> dict[str, float]:
    return dict(zip(("lat", "lon"), country_point(country) or (), strict=False))
