"""Bands for the count that each host will see, from how much its count has changed in the past.

With S and k the sum of squares, and the number, of a pair's changes in log(count + 10) from one
span to the next,

    σ = sqrt((S + 4 × 0.267) / (k + 4)),    edge = (people + 10) × exp(z σ) − 10.

The constants come from UNHCR's yearly arrivals before 2014. `benchmarks/backtest.py` scores them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from equilibrium.schema.entries import Baseline, Gate
from equilibrium.schema.fields import ScenarioFields

DIVERTED = "diverted"
EVERYONE = "all"
EDGES = ["p5", "p25", "p75", "p95"]
BAND_COLUMNS = ["origin", "host", "people", *EDGES]
OFFSET = 10.0
USUAL_VARIANCE, USUAL_WEIGHT = 0.267, 4
Z = {
    "arrivals": (-2.37, -0.79, 0.52, 1.81),
    # A quarter of hosts see no rise at all in the next year, so the lower edges lie further down.
    "rise": (-math.inf, -2.37, 0.52, 1.81),
}


def band_table(
    scenario: ScenarioFields, locations: pd.DataFrame, at_low_end: pd.DataFrame, gates: pd.DataFrame
) -> pd.DataFrame:
    """Return a band for each of a scenario's baselines, from the tables of a result.

    `at_low_end` is the table of locations at the low end of `diverted`, for the lower edges.
    """
    own, low = _people(locations), _people(at_low_end)
    limits = {name: rows.to_numpy(float) for name, rows in gates.groupby("id")["limit"]}
    capping = [gate for gate in scenario.gates if np.isfinite(limits[gate.id]).any()]
    places: dict[str | None, set[str]] = {}
    for place in scenario.locations:
        for name in (place.id, place.country):
            places.setdefault(name, set()).add(place.id)
    rows = []
    for baseline in scenario.baselines:
        classes = scenario.classes if baseline.klass is None else [baseline.klass]
        cells = [(place, klass) for place in sorted(places[baseline.host]) for klass in classes]
        people, fewest = (sum(each.get(cell, 0.0) for cell in cells) for each in (own, low))
        centres = np.array([min(people, fewest)] * 2 + [people] * 2)
        edges = (centres + OFFSET) * np.exp(np.array(Z[baseline.measure]) * spread(baseline))
        caps = [gate for gate in capping if _counts_all(gate, baseline, scenario, places)]
        # A limit on the total may be lowered after more people than that have arrived.
        most = max(_cap(caps, limits), people)
        edges = np.clip(edges - OFFSET, 0.0, most)
        rows.append([baseline.klass or EVERYONE, baseline.host, people, *edges])
    return pd.DataFrame(rows, columns=BAND_COLUMNS)


def spread(baseline: Baseline) -> float:
    """Return σ, which is the pair's own where it has a long past, and otherwise the usual one."""
    changes = [
        math.log((after + OFFSET) / (before + OFFSET))
        for before, after in pairwise(baseline.counts)
        if isinstance(before, float) and isinstance(after, float)
        # A span without a rise says nothing of how much rises vary.
        if baseline.measure == "arrivals" or min(before, after) > 0
    ]
    squares = sum(change**2 for change in changes)
    return math.sqrt((squares + USUAL_WEIGHT * USUAL_VARIANCE) / (len(changes) + USUAL_WEIGHT))


def _people(locations: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Count the people of each class who go to each place, over any calendar."""
    column = "arrivals" if "period" in locations else "population"
    sums = locations.groupby(["id", "class"])[column].sum().clip(lower=0.0)
    return dict(zip(sums.index, sums.tolist(), strict=True))


def _counts_all(
    gate: Gate, baseline: Baseline, scenario: ScenarioFields, places: Mapping[str | None, set[str]]
) -> bool:
    """Say whether a gate on destinations counts everyone whom a baseline is of."""
    if not gate.destinations or (gate.links, gate.routes, gate.via) != (None, None, None):
        return False
    if not places[baseline.host] <= set().union(*(places[name] for name in gate.destinations)):
        return False
    classes = set(scenario.classes if baseline.klass is None else [baseline.klass])
    if gate.classes is not None and not classes <= set(gate.classes):
        return False
    homes = {
        place.id
        for place in scenario.locations
        for given in (place.population, place.inflow)
        if given and (not isinstance(given, dict) or classes & given.keys())
    }
    if homes & places[baseline.host]:  # No gate counts those who stay.
        return False
    return gate.origins is None or homes <= set().union(*(places[n] for n in gate.origins))


def _cap(gates: list[Gate], limits: Mapping[str, np.ndarray]) -> float:
    """Return the most people whom some gates let through, over any calendar."""
    caps = [limits[gate.id][-1] for gate in gates if not gate.per]
    if each_period := [limits[gate.id] for gate in gates if gate.per]:
        caps.append(np.min(each_period, axis=0).sum())
    return float(min(caps, default=math.inf))
