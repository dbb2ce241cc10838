"""The people who appear at their homes: the population at the start, and then the inflows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from equilibrium.results.result import Result
from validation.certificate.expectations import Schedule
from validation.certificate.reading import Array, ScenarioArrays


class Newcomers:
    """Who appears in each stretch, as it is expected then. Arrays end with class and place.

    `first_periods` are those in which people plan. Agents have `rounded` each head count, and each
    running total of an inflow, to the whole number above or below.
    """

    def __init__(
        self,
        result: Result,
        reading: ScenarioArrays,
        schedule: Schedule,
        first_periods: Sequence[int],
        rounded: bool,
    ) -> None:
        self.schedule, self.rounded = schedule, rounded
        self.inflows = {
            first: np.array([reading.inflows_at(each) for each in schedule.expected(first)])
            for first in first_periods
        }
        totals = [reading.people + each.sum(axis=0) for each in self.inflows.values()]
        self.homes = np.any(totals, axis=0)
        self.population = _whole_population(result, reading) if rounded else reading.people
        self._exact_so_far = self._so_far = np.zeros(reading.people.shape)

    def inflow(self, first: int, unexplained: Array) -> Array:
        """Return the inflow of each period from `first` on.

        `unexplained` are the people with a plan who came from nowhere, which shows how agents
        rounded.
        """
        if not self.rounded:
            return self.inflows[first]
        exact = self._exact_so_far + self.inflows[first].cumsum(axis=0)
        shown = np.round(self._so_far + unexplained.cumsum(axis=0))
        running = np.clip(shown, np.floor(exact), np.ceil(exact))
        return np.maximum(np.diff(running, axis=0, prepend=self._so_far[None]), 0.0)

    def live(self, first: int, inflow: Array) -> None:
        """Record the `inflow` of the periods from `first` up to the next surprise."""
        self._exact_so_far = self._exact_so_far + self.inflows[first][: len(inflow)].sum(axis=0)
        self._so_far = self._so_far + inflow.sum(axis=0)


def _whole_population(result: Result, reading: ScenarioArrays) -> Array:
    """Return the people at the start, rounded the way that the tables show."""
    shown = np.zeros(reading.people.shape)
    inflows = result.locations.reindex(columns=["id", "class", "inflow"]).fillna({"inflow": 0.0})
    for sign, rows in (1, result.origins[["id", "class", "people"]]), (-1, inflows):
        for place, klass, count in rows.to_numpy().tolist():
            shown[reading.classes.get(klass, 0), reading.places.get(place, 0)] += sign * count
    return np.clip(np.round(shown), np.floor(reading.people), np.ceil(reading.people))
