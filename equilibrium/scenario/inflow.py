"""The people who appear at locations as a calendar goes on, as numbers."""

from __future__ import annotations

from itertools import islice

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.formulas.formula import parse
from equilibrium.network.graph import Cohorts
from equilibrium.scenario.timing import (
    by_period,
    expected_parameters,
    realised_parameters,
    stretch_starts,
    waiting_events,
)
from equilibrium.schema.fields import ScenarioFields


def expected_inflow(scenario: ScenarioFields, cohorts: Cohorts, first: int) -> Floats:
    """Return periods by `cohorts`: the people who appeared before `first`, and who are then due."""
    assert scenario.time
    inflow = np.zeros((scenario.time.periods, len(cohorts.klass)))
    if stated := _stated_inflows(scenario):
        values = [
            *islice(realised_parameters(scenario), first - 1),
            *(at for _, at in expected_parameters(scenario, first)),
        ]
        distinct = list(set(stated.values()))
        people = dict(zip(distinct, by_period(scenario, distinct, values), strict=True))
        for cohort, home in enumerate(zip(cohorts.klass, cohorts.origin, strict=True)):
            if home in stated:
                inflow[:, cohort] = people[stated[home]]
    return inflow


def inflow_cohorts(scenario: ScenarioFields) -> Cohorts | None:
    """Return each class and home at which people are ever expected, and how many really appear.

    People plan for an inflow that a surprise later cancels, so a cohort may have nobody. So may one
    whose inflow an event could start, if its condition comes to hold.
    """
    if not (stated := _stated_inflows(scenario)):
        return None
    klass, origin = np.array(list(stated), np.int32).T
    cohorts = Cohorts(klass, origin, np.zeros(len(klass)))
    may_change = {name for event in waiting_events(scenario).values() for name in event.set}
    is_expected = np.array([bool(may_change & parse(each).parameters) for each in stated.values()])
    starts = stretch_starts(scenario)
    realised = expected_inflow(scenario, cohorts, starts[-1])
    is_expected |= realised.any(axis=0)
    for first in starts[:-1]:
        if not is_expected.all():
            is_expected |= expected_inflow(scenario, cohorts, first).any(axis=0)
    return Cohorts(klass[is_expected], origin[is_expected], realised.sum(axis=0)[is_expected])


def _stated_inflows(scenario: ScenarioFields) -> dict[tuple[int, int], str | float]:
    """Return the number or formula of each inflow, by the numbers of its class and its place."""
    stated: dict[tuple[int, int], str | float] = {}
    for place, location in enumerate(scenario.locations):
        if given := location.inflow:
            table = given if isinstance(given, dict) else {scenario.classes[0]: given}
            stated |= {(scenario.classes.index(k), place): each for k, each in table.items()}
    return stated
