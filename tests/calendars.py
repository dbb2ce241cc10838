"""Scenarios with a calendar, drawn at random, and their plans listed one by one."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from refugenet import Scenario


def random_calendar(seed, *, places=4, periods=4, circles=False, curved=False, surprises=0):
    """Two classes, a waypoint, every kind of gate, `t` and a foreseen event."""
    rng = np.random.default_rng(seed)
    ids, classes = [f"p{index}" for index in range(places)], ["a", "b"]

    def utility():
        return f"{rng.uniform(5, 40):.2f} - {rng.uniform(0.002, 0.03):.4f}*p"

    def cost():
        power = f" + 5*(f/{rng.integers(50, 400)})^4" if curved and rng.random() < 0.6 else ""
        return f"{rng.uniform(1, 25):.2f} + {rng.uniform(0.01, 0.1):.3f}*f{power}"

    def one_or_each(formula):
        if rng.random() < 0.6:
            return formula()
        first, slope = formula().split(" ", 1)
        own = {"a": f"{first} {slope}", "b": f"{float(first) + rng.uniform(0, 9):.2f} {slope}"}
        return own if rng.random() < 0.7 else {"b": own["b"]}

    locations = [
        {"id": name, "country": "XYZ"[rng.integers(3)], "utility": one_or_each(utility)}
        for name in ids
    ]
    for home in locations[: max(2, places // 3)]:
        home["population"] = {klass: int(rng.integers(100, 900)) for klass in classes}
        home["utility"] = f"safety - {rng.uniform(0, 1):.2f}*t - 0.004*p"
    del locations[-2 if places > 3 else -1]["utility"]
    locations[rng.integers(places)]["through"] = bool(rng.random() < 0.5)

    pairs = [(i, j) for i in range(places) for j in range(places) if i != j]
    links = []
    for i, j in pairs:
        if j == i + 1 or rng.random() < 2 / places:
            duration = int(rng.integers(0 if circles or i < j else 1, 3))
            ends = {"id": f"{ids[i]}-{ids[j]}", "from": ids[i], "to": ids[j]}
            links.append(ends | {"cost": one_or_each(cost), "duration": duration})

    def some(names, most=2):
        return [str(each) for each in rng.choice(names, rng.integers(1, most + 1))]

    areas = sorted({place["country"] for place in locations}) + ids
    selectors = [{"links": some([link["id"] for link in links], 3)} for _ in range(2)]
    selectors += [{"destinations": some(areas)} for _ in range(2)] + [{"via": some(areas)}, {}]
    gates = []
    for index, selector in enumerate(selectors):
        size = int(rng.integers(20, 300)) * (1 if selector else 3)
        gate = {"id": f"g{index}", **selector}
        if rng.random() < 0.5:
            gate |= {"per": "period", "limit": str(rng.choice([f"{size}", f"{size}*open"]))}
        else:
            gate["limit"] = str(rng.choice([f"{size}", f"{size}*t", f"{size}*more"]))
        if rng.random() < 0.25:
            gate["classes"] = some(classes, 1)
        if rng.random() < 0.25:
            gate["origins"] = some(ids[:2], 1)
        if rng.random() < 0.75:
            gates.append(gate)

    foreseen = {"open": float(rng.choice([0, 0.5, 2])), "more": 2}
    events = [{"period": int(rng.integers(2, periods + 1)), "foreseen": True, "set": foreseen}]
    for period in rng.choice(np.arange(2, periods + 1), surprises, replace=False):
        changes = {"open": float(rng.choice([0, 1])), "safety": float(rng.integers(2, 25))}
        events.append({"period": int(period), "set": changes})
    return Scenario(
        name=f"calendar {seed}",
        classes=classes,
        time={"periods": periods, "tail": int(rng.integers(0, 6))},
        parameters={"safety": 14, "open": 1, "more": 1},
        locations=locations,
        links=links,
        gates=gates,
        events=events,
    )


class Step(NamedTuple):
    period: int
    doing: str  # "link", "stay" or "wait"
    id: str


def every_plan(scenario, klass, home, past=(), period=1):
    """Each way to go on from the steps of `past`, which a surprise in `period` ended."""
    places = {place.id: place for place in scenario.locations}
    links = {link.id: link for link in scenario.links}

    def has(value):
        return klass in value if isinstance(value, dict) else value is not None

    def go_on(steps, place, now, may_wait):
        if now > scenario.time.periods:
            yield steps
            return
        if has(places[place].utility):
            yield from go_on((*steps, Step(now, "stay", place)), place, now + 1, False)
        elif may_wait:
            yield from go_on((*steps, Step(now, "wait", place)), place, now + 1, True)
        if places[place].through or not steps or steps[-1].doing == "stay":
            for link in links.values():
                arrival = now + (link.duration or 0)
                if link.from_ == place and has(link.cost) and arrival <= scenario.time.periods:
                    yield from go_on((*steps, Step(now, "link", link.id)), link.to, arrival, False)

    if past and past[-1].doing == "link":
        link = links[past[-1].id]
        return list(go_on(past, link.to, past[-1].period + link.duration, True))
    return list(go_on(past, past[-1].id if past else home, period, bool(past)))


def crossings(scenario, klass, home, plan):
    """How often each gate counts a plan in each period, read straight from the gate's keys."""
    country = {place.id: place.country for place in scenario.locations}
    links = {link.id: link for link in scenario.links}

    def among(place, names):
        return place in names or country[place] in names

    counts = Counter()
    for gate in scenario.gates:
        if klass not in (gate.classes or [klass]) or not among(home, gate.origins or [home]):
            continue
        left = []
        for period, doing, name in plan:
            if doing == "link":
                start, end = links[name].from_, links[name].to
                left.append(start)
                counted = name in (gate.links or ())
                if gate.via:
                    inside = [among(place, gate.via) for place in (start, end, home)]
                    counted = inside == [True, False, False]
            elif doing == "stay":
                counted = bool(left) and not (gate.links or gate.via)
                if gate.destinations:
                    outside = not all(among(place, gate.destinations) for place in left)
                    counted = outside and among(name, gate.destinations)
                left = []
            else:
                counted = False
            counts[gate.id, period] += counted
    return counts


def line(
    *, cost="20 + 0.1*f", haven="40 - 0.01*p", home=10, people=1000, duration=1, periods=4, **more
):
    """A road from home to a haven. `more` adds to the scenario's tables, or gives other keys."""
    road = {"id": "road", "from": "home", "to": "haven", "cost": cost, "duration": duration}
    locations = [
        {"id": "home", "population": people, "utility": home},
        {"id": "haven", "country": "H", "utility": haven},
    ]
    return Scenario(
        time={"periods": periods, **more.pop("time", {})},
        locations=locations + more.pop("locations", []),
        links=[road, *more.pop("links", [])],
        **more,
    )


def by_period(table, name, column="flow"):
    return table[table["id"] == name].groupby("period")[column].sum().tolist()


def visas_and_a_surprise(limit, duration=2):
    """People are on the road to a city with a quota when things get worse at home."""
    return line(
        cost="20 + 0.01*f",
        haven="15 - 0.002*p",
        home="safety - 0.0002*p",
        people=9000,
        duration=0,
        periods=8,
        time={"tail": 10},
        parameters={"safety": 12},
        locations=[{"id": "city", "utility": "40 - 0.001*p"}],
        links=[
            {
                "id": "on",
                "from": "haven",
                "to": "city",
                "cost": "20 + 0.005*f",
                "duration": duration,
            }
        ],
        gates=[{"id": "visas", "destinations": ["city"], "limit": limit}],
        events=[{"period": 4, "set": {"safety": 8}}],
    )
