"""Seeded random scenarios whose equilibrium is unique in link flows and populations.

Each is strictly monotone by construction. Every class meets the same rising function of an arc's
total. An arc reads at most one other arc and is read by at most one, each with less than half the
geometric mean of the two slopes. A class that minds another class minds its own more.
"""

from itertools import combinations

import networkx as nx
import numpy as np

from equilibrium.scenario import Scenario, ScenarioError

CLASSES = ("families", "singles", "elderly")


def random_scenario(seed, *, classes=None, listed=None, gates=None, must_leave=None):
    """A few thousand people in 6 to 10 places. What is left as None is drawn from the seed.

    `classes` and `gates` are counts; `listed` and `must_leave` are true or false.
    """
    rng = np.random.default_rng(seed)
    drawn = rng.integers(1, 4), rng.random() < 0.4, rng.integers(2, 7), rng.random() < 0.3
    given = classes, listed, gates, must_leave
    shape = [chance if wish is None else wish for wish, chance in zip(given, drawn, strict=True)]
    while True:
        try:
            return Scenario(name=f"random {seed}", **_Draw(rng, *shape).tables)
        except ScenarioError as error:
            if not all("must leave" in problem.cause for problem in error.problems):
                raise


class _Draw:
    def __init__(self, rng, classes, listed, gates, must_leave):
        self.rng, self.must_leave = rng, must_leave
        self.classes = CLASSES[:classes]
        self.homes = [f"home{i}" for i in range(rng.integers(2, 4))]
        self.stops = [f"stop{i}" for i in range(rng.integers(2, 4))]
        self.havens = [f"haven{i}" for i in range(rng.integers(2, 5))]
        self.locations = self.draw_locations()
        self.links = self.draw_links()
        self.add_formulas()
        self.routes = self.draw_routes() if listed else []
        self.tables = {
            "classes": self.classes,
            "locations": self.locations,
            "links": self.links,
            "routes": self.routes,
            "gates": [self.draw_gate(f"gate{h}") for h in range(gates)],
        }

    def some(self, items, most=2):
        count = self.rng.integers(1, min(most, len(items)) + 1)
        return [items[i] for i in sorted(self.rng.choice(len(items), count, replace=False))]

    def people(self, least, most):
        n = len(self.classes)
        return {klass: int(self.rng.integers(least, most)) // n for klass in self.classes}

    def draw_locations(self):
        """`utility` is a level until `add_formulas`. stop0 is always a waypoint."""
        rng = self.rng
        homes = [
            {"id": name, "country": "AB"[i % 2], "population": self.people(600, 1800)}
            | ({} if self.must_leave and i == 0 else {"utility": rng.uniform(100, 350)})
            for i, name in enumerate(self.homes)
        ]
        stops = [
            {"id": name, "country": "TU"[i // 2]}
            | (
                {"utility": rng.uniform(350, 600), "population": self.people(50, 400)}
                if i and rng.random() < 0.6
                else {}
            )
            for i, name in enumerate(self.stops)
        ]
        havens = [
            {"id": name, "country": "XY"[i % 2], "utility": rng.uniform(700, 1100)}
            | ({"population": self.people(50, 500)} if rng.random() < 0.5 else {})
            | ({"through": False} if rng.random() < 0.2 else {})
            for i, name in enumerate(self.havens)
        ]
        return homes + stops + havens

    def draw_links(self):
        """Mostly toward the havens, with parallel links and cycles. `cost` is a level for now."""
        ends = [(home, stop) for home in self.homes for stop in self.some(self.stops)]
        ends += [(stop, haven) for stop in self.stops for haven in self.some(self.havens)]
        ends += [(self.some(self.homes, 1)[0], haven) for haven in self.havens]
        ends += self.some(ends, 1)
        for group in (self.homes, self.stops, self.havens):
            for a, b in combinations(group, 2):
                ends += [pair for pair in ((a, b), (b, a)) if self.rng.random() < 0.35]
        return [
            {"id": f"link{i}", "from": a, "to": b}
            | {"cost": self.rng.uniform(20, 120) + 150 * (a in self.homes and b in self.havens)}
            for i, (a, b) in enumerate(ends)
        ]

    def add_formulas(self):
        rng = self.rng
        arcs = [(link, "cost", "f") for link in self.links]
        arcs += [(place, "utility", "p") for place in self.locations if "utility" in place]
        slopes = rng.uniform(0.05, 0.2, len(arcs))
        for (entry, key, kind), slope, other in zip(
            arcs, slopes, rng.permutation(len(arcs)), strict=True
        ):
            crowding = f"{slope:.4f}*{kind}{self.curve(kind)}"
            read, _, read_kind = arcs[other]
            if read is not entry and rng.random() < 0.5:
                weight = rng.uniform(0.1, 0.45) * np.sqrt(slope * slopes[other])
                crowding += f" + {weight:.4f}*{read_kind}[{read['id']}]"
            entry[key] = self.by_class(entry, entry[key], kind, crowding, slope)

    def curve(self, kind):
        size = self.rng.integers(500, 1200)
        curves = [
            "",
            "",
            f" + 20*({kind}/{size})^4",
            f" + 10*exp({kind}/{size})",
            f" + 0.05*max(0, {kind} - {size // 3})",
            f" + 15*log(1 + {kind}/{size})",
        ]
        return curves[self.rng.integers(len(curves))]

    def by_class(self, entry, level, kind, crowding, slope):
        rng, sign, n = self.rng, "+" if kind == "f" else "-", len(self.classes)
        if n == 1 or rng.random() < 0.3:
            return f"{level:.1f} {sign} ({crowding})"
        closed_to = rng.integers(n) if entry["id"] not in self.homes and rng.random() < 0.15 else -1
        if "population" in entry and not self.must_leave:
            closed_to = -1
        table = {}
        for k, klass in enumerate(self.classes):
            own = f"{0.4 * slope:.4f}*{kind}[{entry['id']}, {klass}]"
            if rng.random() < 0.3:
                own += f" + {0.15 * slope:.4f}*{kind}[{entry['id']}, {self.classes[k - 1]}]"
            if k != closed_to:
                table[klass] = f"{level * rng.uniform(0.85, 1.15):.1f} {sign} ({crowding} + {own})"
        return table

    def draw_routes(self):
        places = {place["id"]: place for place in self.locations}
        links = {link["id"]: link for link in self.links}
        graph = nx.MultiDiGraph([(each["from"], each["to"], each["id"], {}) for each in self.links])
        ends = [name for name, place in places.items() if "utility" in place and name in graph]
        paths = []
        for origin in (name for name, place in places.items() if "population" in place):
            usable = []
            for path in nx.all_simple_edge_paths(graph, origin, set(ends) - {origin}, cutoff=3):
                needs = [
                    places[path[-1][1]]["utility"],
                    *(links[name]["cost"] for *_, name in path),
                ]
                if all(places[a].get("through", True) for a, *_ in path[1:]) and any(
                    all(isinstance(need, str) or klass in need for need in needs)
                    for klass in self.classes
                ):
                    usable.append([name for *_, name in path])
            paths += [usable[i] for i in sorted(self.rng.permutation(len(usable))[:6])]
        return [{"id": f"route{r}", "links": path} for r, path in enumerate(paths)]

    def draw_gate(self, name):
        rng = self.rng
        selectors = {
            "destinations": self.some([*self.havens, "X", "Y", "T"]),
            "links": self.some([link["id"] for link in self.links], 4),
            "via": self.some(["T", "X", *self.stops]),
        }
        if self.routes:
            selectors["routes"] = self.some([route["id"] for route in self.routes], 3)
        kind = list(selectors)[rng.integers(len(selectors))]
        limit = 0 if rng.random() < 0.2 else int(rng.integers(40, 700))
        gate = {"id": name, "limit": limit, kind: selectors[kind]}
        if rng.random() < 0.25:
            gate["destinations"] = selectors["destinations"]
        if rng.random() < 0.3:
            gate["origins"] = self.some([*self.homes, "A", "B"])
        if len(self.classes) > 1 and rng.random() < 0.3:
            gate["classes"] = self.some(self.classes, len(self.classes) - 1)
        return gate
