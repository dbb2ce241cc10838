"""A Flee folder as a scenario, at the model's assumed parameters."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from equilibrium.network.scenario import Scenario
from refugenet.fitting.crisis_model import Model, Moment, whole_people
from refugenet.formats.building import build_scenario
from refugenet.formats.flee.crisis import Crisis
from refugenet.formats.flee.folder import read_crisis

ROUNDS_BETWEEN_EVENTS = 300
"""A round is not a day: however close two closures are, agents get time to settle between them."""


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    """All who flee in the whole period, under each state of the closures in turn."""
    crisis = read_crisis(path)
    settled, growth = {}, 0.0
    if crisis.counts:
        counted = crisis.counted_on(np.arange(crisis.days))
        settled = dict(zip(crisis.counts, counted[0].round().tolist(), strict=True))
        growth = counted.sum(axis=1).max() - counted[0].sum()
    population = sum(crisis.places[name].size or 10_000 for name in crisis.conflict)
    arrivals = min(growth or population / 10, 0.9 * crisis.room(settled) or np.inf)
    fleeing = whole_people(crisis.flight_shares(0, crisis.days), arrivals)
    model = Model(crisis)
    data = model.data(Moment(fleeing, settled, crisis.closed_on(0)))
    data["events"] = _events(crisis, model)
    return build_scenario(data, parameters, lambda _: str(path), is_derived=True)


def _events(crisis: Crisis, model: Model) -> list[dict[str, Any]]:
    states = [model.switches_at(crisis.closed_on(day)) for day in [0, *crisis.closure_days()]]
    return [
        {
            "round": number * ROUNDS_BETWEEN_EVENTS,
            "set": {name: value for name, value in after.items() if value != before[name]},
        }
        for number, (before, after) in enumerate(pairwise(states), start=1)
    ]
