"""Seeded scenarios that are meant to trouble a solver."""

import numpy as np

from equilibrium.scenario import Scenario, ScenarioError

KINDS = ("rotating", "badly scaled", "flat", "steep", "not monotone")


def hard_scenario(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    while True:
        try:
            return _draw(kind, rng)
        except ScenarioError as error:
            if not all("must leave" in problem.cause for problem in error.problems):
                raise


def _draw(kind, rng):
    n, classes = int(rng.integers(4, 10)), ["a", "b", "c"][: rng.integers(1, 4)]
    spread = 3 if kind == "badly scaled" else 0.5
    size, unit = 10 ** rng.uniform(2, 6), 10 ** rng.uniform(-spread, spread)
    sizes = size * 10 ** rng.uniform(-spread, spread, n)
    pairs = [(i, j) for i in range(n) for j in range(n) if i != j and rng.random() < 0.4]

    def utility(i):
        slope = 0 if kind == "flat" and rng.random() < 0.7 else rng.uniform(20, 200) / sizes[i]
        if kind == "not monotone" and rng.random() < 0.3:
            slope = -slope
        return (
            f"{unit}*({rng.uniform(0, 1000)} - {slope}*p)"
            if len(classes) == 1
            else {klass: f"{unit}*({rng.uniform(0, 1000)} - {slope}*p)" for klass in classes}
        )

    def congestion():
        scale = size * 10 ** rng.uniform(-spread, spread)
        if kind == "flat":
            return rng.choice(["0", f"max(0, f/{scale} - 1)*100"])
        if kind == "steep":
            return rng.choice([f"exp(f/{scale / 3})", f"(f/{scale})^12", f"90*sqrt(f/{scale})"])
        return f"{rng.uniform(5, 100)}*(f/{scale})^{rng.choice([1, 2, 4])}"

    varying = [str(congestion()) for _ in pairs]
    bases = rng.uniform(5, 150, len(pairs))
    if kind in ("rotating", "not monotone"):
        # Antisymmetric cross effects, far larger than own ones, keep a problem monotone.
        for _ in range(len(pairs)):
            a, b = rng.integers(len(pairs), size=2)
            weight = rng.uniform(0, 2000) / size
            varying[a] += f" + {weight}*f[{b}]"
            varying[b] += f" - {weight}*f[{a}]" if kind == "rotating" else ""
    links = [
        {
            "id": a,
            "from": i,
            "to": j,
            "cost": {
                k: f"{unit}*({bases[a] * rng.uniform(0.7, 1.3)} + {varying[a]})" for k in classes
            },
        }
        for a, (i, j) in enumerate(pairs)
    ]
    locations = [
        {"id": i, "population": {k: sizes[i] * rng.random() for k in classes}}
        | ({"utility": utility(i)} if i < 2 or rng.random() < 0.8 else {})
        for i in range(n)
    ]
    gates = [
        {"id": f"g{h}", "limit": size * rng.choice([0, 0.01, 0.2, 1])}
        | _selectors(rng, n, pairs, classes)
        for h in range(rng.integers(0, 7))
    ]
    routes = _routes(pairs, locations) if kind == "rotating" else []
    return Scenario(classes=classes, locations=locations, links=links, gates=gates, routes=routes)


def _selectors(rng, n, pairs, classes):
    def some(options):
        return [option for option in options if rng.random() < 0.4]

    chosen = {
        key: some(options)
        for key, options in [
            ("origins", range(n)),
            ("destinations", range(n)),
            ("classes", classes),
        ]
        if rng.random() < 0.35
    }
    return (
        chosen | [{}, {"links": some(range(len(pairs)))}, {"via": some(range(n))}][rng.integers(3)]
    )


def _routes(pairs, locations):
    """Of one link or two. Listed, because these costs may go negative."""
    paths = [[a] for a in range(len(pairs))]
    paths += [
        [a, b]
        for a, (i, j) in enumerate(pairs)
        for b, (k, m) in enumerate(pairs)
        if j == k and m != i
    ]
    ends_well = [path for path in paths if "utility" in locations[pairs[path[-1]][1]]]
    return [{"id": f"r{index}", "links": path} for index, path in enumerate(ends_well)]
