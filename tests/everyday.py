"""Seeded random scenarios of the kind that analysts write.

Figures are round, so costs tie; roads run both ways, and their costs barely depend on their flows,
or not at all. Classes differ by constants. So populations are unique, and link flows need not be.
"""

import numpy as np

from equilibrium.scenario import Scenario

CLASSES = ("families", "singles", "elderly")
CROWDING_OF_ROADS = {
    "fixed": [""],
    "flat": [" + 5*f/n"],
    "mixed": ["", " + 5*f/n", " + 40*f/n"],
    "congested": [" + 40*f/n", " + 100*f/n", " + 30*(f/n)^2", " + 10*f/n + 20*(f/n)^4"],
}


def everyday_scenario(
    seed, *, places=None, classes=None, gates=None, roads=None, people=None, fractional=None
):
    """5 to 30 places in several countries. What is left as None is drawn from the seed.

    `places`, `classes` and `gates` are counts, `roads` is a key of `CROWDING_OF_ROADS`, `people`
    is the most that a class has at one home, and `fractional` is true or false.
    """
    rng = np.random.default_rng(seed)
    drawn = (
        rng.integers(5, 31),
        rng.integers(1, 4),
        rng.integers(1, 7),
        rng.choice(list(CROWDING_OF_ROADS)),
        rng.choice([100, 1000, 1000, 10_000, 10_000]),
        rng.random() < 0.15,
    )
    given = places, classes, gates, roads, people, fractional
    shape = [chance if wish is None else wish for wish, chance in zip(given, drawn, strict=True)]
    return Scenario(name=f"everyday {seed}", **_Draw(rng, *shape).tables)


def everyday_calendar(seed, *, people=None):
    """5 to 9 such places over 4 to 9 weeks, with waypoints, and a gate that an event cuts."""
    rng = np.random.default_rng(seed)
    periods, roads = int(rng.integers(4, 10)), rng.choice(["mixed", "congested"])
    people = people or rng.choice([100, 1000])
    draw = _Draw(rng, rng.integers(5, 10), rng.integers(1, 3), 3, roads, people, False)
    tables, events = draw.tables, []
    for place in tables["locations"]:
        place["through"] = bool(place["id"] not in draw.hosts or rng.random() < 0.85)
    for there, back in zip(draw.links[::2], draw.links[1::2], strict=True):
        there["duration"], back["duration"] = int(rng.integers(3)), int(rng.integers(1, 3))
    if rng.random() < 0.2:
        tables["gates"].append({"id": "journeys", "limit": draw.people})
    for h, gate in enumerate(tables["gates"]):
        per_period, foreseen = rng.random() < 0.6, rng.random() < 0.4
        tables["parameters"][f"limit{h}"] = limit = gate["limit"] or draw.people // 4
        gate |= {"limit": f"limit{h}"} | ({"per": "period"} if per_period else {})
        if h == 0 or rng.random() < 0.3:
            share = 2 if foreseen and not per_period else draw.one([0, 0, 0.5])
            period = int(rng.integers(2, periods + 1))
            change = {f"limit{h}": round(share * limit)}
            events.append({"period": period, "foreseen": bool(foreseen), "set": change})
    time = {"periods": periods, "unit": "week", "tail": draw.one([0, 4])}
    return Scenario(name=f"everyday calendar {seed}", time=time, events=events, **tables)


class _Draw:
    def __init__(self, rng, places, classes, gates, roads, people, fractional):
        self.rng, self.people, self.fractional = rng, int(people), fractional
        self.classes = CLASSES[:classes]
        self.places = [f"p{i}" for i in range(places)]
        self.homes = self.places[: min(places // 3, rng.integers(1, 6))]
        abroad = self.places[len(self.homes) :]
        self.hosts = [name for name in abroad if name == abroad[-1] or rng.random() < 0.85]
        self.country = dict.fromkeys(self.homes, "home") | {
            name: f"c{i // 3}" for i, name in enumerate(abroad)
        }
        self.links = self.draw_links(CROWDING_OF_ROADS[roads])
        self.tables = {
            "classes": self.classes,
            "parameters": {"n": self.people},
            "locations": [self.draw_location(i, name) for i, name in enumerate(self.places)],
            "links": self.links,
            "gates": [self.draw_gate(f"gate{h}") for h in range(gates)],
        }

    def one(self, items):
        return items[self.rng.integers(len(items))]

    def draw_location(self, rank, name):
        """The further from home a host is, the more it offers."""
        location = {"id": name, "country": self.country[name]}
        if name in self.homes:
            level, crowding = 10, 20
            location["population"] = {klass: self.draw_people() for klass in self.classes}
        elif name in self.hosts:
            level = 180 + 10 * (24 * rank // len(self.places))
            crowding = self.one([50, 150, 200, 300, 400])
        else:
            return location
        location["utility"] = {
            klass: f"{level + 10 * self.rng.integers(-1, 2)} - {crowding}*p/n"
            for klass in self.classes
        }
        return location

    def draw_people(self):
        tenths = self.rng.integers(1, 11)
        part = self.one([0.25, 0.5, 0.5, 0.7]) if self.fractional else 0
        return float(self.people * tenths // 10 + part)

    def draw_links(self, crowdings):
        """Each place has roads to one or two of the few before it, so all are joined."""
        links = []
        for i, b in enumerate(self.places[1:], start=1):
            near = self.places[max(0, i - 5) : i]
            for a in dict.fromkeys([self.one(near), self.one(near)]):
                cost = f"{15 * self.rng.integers(1, 5)}{self.one(crowdings)}"
                links.append({"id": f"{a}-{b}", "from": a, "to": b, "cost": cost})
                links.append({"id": f"{b}-{a}", "from": b, "to": a, "cost": cost})
        return links

    def draw_gate(self, name):
        """A quota of a host or a country, a cap on a road or a border, or a limit on transit."""
        country = self.country[self.one(self.hosts)]
        border = [
            link["id"]
            for link in self.links
            if self.country[link["to"]] == country != self.country[link["from"]]
        ]
        selectors = [
            {"destinations": [self.one(self.hosts)]},
            {"destinations": [country]},
            {"links": [self.one(self.links[::2])["id"]]},
            {"links": border},
            {"via": [country]},
        ]
        share = self.one([0, 0.1, 0.2, 0.3, 0.5, 1])
        gate = {"id": name, "limit": round(share * self.people)} | self.one(selectors)
        if len(self.homes) > 1 and self.rng.random() < 0.15:
            gate["origins"] = [self.one(self.homes)]
        if len(self.classes) > 1 and self.rng.random() < 0.25:
            gate["classes"] = [self.one(self.classes)]
        return gate
