"""Seeded calendars in which a surprise finds many people on the way to a gate on arrivals."""

import numpy as np

from equilibrium.scenario import Scenario


def surprised_on_the_way(seed, people):
    rng = np.random.default_rng(seed)
    classes, periods = ["a", "b"][: rng.integers(1, 3)], int(rng.integers(3, 7))

    def utility(level, crowding):
        return {k: f"{level + 10 * rng.integers(-1, 2)} - {crowding}*p/n" for k in classes}

    home = {k: f"{formula} - danger" for k, formula in utility(30, 20).items()}
    population = dict.fromkeys(classes, people // len(classes))
    locations = [{"id": "p0", "population": population, "utility": home}]
    links = []
    for i in range(1, rng.integers(4, 7)):
        crowding = rng.choice([50, 100, 150, 200])
        locations.append({"id": f"p{i}", "utility": utility(60 + 10 * i, crowding)})
        for j in range(max(i - 2, 0), i):
            cost = f"{5 * rng.integers(2, 8)} + 5*f/n"
            ends = {"from": f"p{j}", "to": f"p{i}", "duration": int(rng.choice([1, 1, 2]))}
            links.append({"id": f"{j}-{i}", "cost": cost} | ends)
    limit = people * int(rng.integers(10, 36)) // 100
    return Scenario(
        name=f"surprised on the way {seed}",
        classes=classes,
        parameters={"n": people, "danger": 25},
        time={"periods": periods, "tail": 20},
        locations=locations,
        links=links,
        gates=[{"id": "arrivals", "per": "period", "limit": limit}],
        events=[{"period": 2, "set": {"danger": int(rng.choice([5, 45]))}}],
    )
