"""A Flee folder as a scenario, at the model's assumed parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from equilibrium.network.scenario import Scenario
from equilibrium.scenario.statement import note_first_reading
from refugenet.fitting.crisis_model import Model, Moment, whole_people
from refugenet.formats.building import build_scenario
from refugenet.formats.flee.crisis import Crisis
from refugenet.formats.flee.folder import read_crisis

Divide = Callable[[Mapping[str, float], float], dict[str, float]]

ROUNDS_BETWEEN_EVENTS = 300
"""A round is not a day: however close two closures are, agents get time to settle between them."""


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    crisis = read_crisis(path)
    scenario = _scenario(path, crisis, whole_people, **parameters)
    # The first release went by the order of the rows, both for home and in dividing people.
    first_row = next(iter(crisis.places.values()))
    then = replace(crisis, homes=(first_row.country,) if first_row.country else ())
    note_first_reading(scenario, partial(_scenario, path, then, _divided_in_order, **parameters))
    return scenario


def _scenario(path: Path, crisis: Crisis, divide: Divide, /, **parameters: float) -> Scenario:
    """All who flee in the whole period, under each state of the closures in turn."""
    settled, growth = {}, 0.0
    if crisis.counts:
        counted = crisis.counted_on(np.arange(crisis.days))
        settled = dict(zip(crisis.counts, counted[0].round().tolist(), strict=True))
        growth = counted.sum(axis=1).max() - counted[0].sum()
    population = sum(crisis.places[name].size or 10_000 for name in crisis.conflict)
    arrivals = min(growth or population / 10, 0.9 * crisis.room(settled) or np.inf)
    fleeing = divide(crisis.flight_shares(0, crisis.days), arrivals)
    model = Model(crisis)
    data = model.data(Moment(fleeing, settled, crisis.closed_on(0)))
    data["events"] = _events(crisis, model)
    return build_scenario(data, parameters, lambda _: str(path), is_derived=True)


def _divided_in_order(shares: Mapping[str, float], people: float) -> dict[str, float]:
    marks = np.round(np.cumsum([0, *shares.values()]) * max(round(people), 1))
    return {name: n for name, n in zip(shares, np.diff(marks).tolist(), strict=True) if n}


def _events(crisis: Crisis, model: Model) -> list[dict[str, Any]]:
    states = [model.switches_at(crisis.closed_on(day)) for day in [0, *crisis.closure_days()]]
    return [
        {
            "round": number * ROUNDS_BETWEEN_EVENTS,
            "set": {name: value for name, value in after.items() if value != before[name]},
        }
        for number, (before, after) in enumerate(pairwise(states), start=1)
    ]
