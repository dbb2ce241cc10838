"""A result period by period, for tables and pictures.

`ByPeriod` reads any result in one way. A result without a calendar has a single period, in which
everyone who moves sets out and arrives. The functions after it name a calendar's periods.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.scenario import Result, Scenario, ScenarioError
from equilibrium.schema.entries import Time
from refugenet.views.formatting import capital
from refugenet.views.names import ids_of
from refugenet.views.rounds import by_moment, moving

WHEREABOUTS = ("waiting to leave", "on the road", "stranded")
"""The states of people who are not yet where they will stay."""


@dataclass(frozen=True)
class ByPeriod:
    """A view of a result in which every quantity has a value for each period.

    A method that takes `ids` returns an array with a row for each period and a column for each id,
    which is zero where the result has no such entry. With `klass`, the counts of people are those
    of that class alone. Gates and outcomes always count everyone.
    """

    result: Result
    klass: str | None = None

    @property
    def periods(self) -> Ints:
        """The numbers of the periods, from 1."""
        return np.arange(1, (self.result.periods or 1) + 1)

    @property
    def names(self) -> list[str]:
        """The periods' names, such as "Week 6 (5 Feb 2024)", or "" without a calendar."""
        time = self.result.scenario.time
        return [capital(period_name(time, at)) if time else "" for at in self.periods.tolist()]

    @cached_property
    def journeys(self) -> pd.DataFrame:
        """The journeys made: `class`, `origin`, `destination`, `leaving`, `arriving` and `flow`.

        Without a calendar they are the routes that lead elsewhere, and keep those routes' columns.
        """
        if self.result.journeys is None:
            return self._of_class(moving(self.result.routes)).assign(leaving=1, arriving=1)
        columns = {"from": "origin", "to": "destination", "people": "flow"}
        return self._of_class(self.result.journeys).rename(columns=columns)

    @property
    def movers(self) -> float:
        """The number of people who leave their origin, however many journeys each makes."""
        if self.klass is None:
            return self.result.movers
        if self.result.periods:
            return float(self._of_class(self.result.origins)["movers"].sum())
        return float(self.journeys["flow"].sum())

    @cached_property
    def has_inflow(self) -> bool:
        """Whether anyone, of any class, appears by an inflow."""
        return "inflow" in self.result.locations and bool(self.result.locations["inflow"].any())

    @property
    def starting_people(self) -> pd.DataFrame:
        """A table of who starts where, with the columns `id`, `class` and `population`.

        Those who appear later, by an inflow, are not in it.
        """
        if self.result.periods:
            rows = self.result.origins[["id", "class", "people"]]
            if self.has_inflow:
                later = self.result.locations.groupby(["id", "class"])["inflow"].sum()
                later = rows.join(later, on=["id", "class"])["inflow"].fillna(0.0)
                at_first = rows["people"] - later
                rows = rows.assign(people=at_first.where(at_first > 1e-9 * later, 0.0))
        else:
            rows = self.result.routes[["origin", "class", "flow"]]
        return self._of_class(rows).set_axis(["id", "class", "population"], axis=1)

    @property
    def final_people(self) -> pd.DataFrame:
        """The rows of the result's `locations` in the last period."""
        rows = _with_period(self._of_class(self.result.locations))
        return rows[rows["period"] == self.periods[-1]]

    @property
    def gates(self) -> pd.DataFrame:
        """The result's `gates`, with a `period` column."""
        return _with_period(self.result.gates)

    def populations(self, ids: Sequence[str]) -> Floats:
        """Return the people at each location."""
        return self._sums(self._of_class(self.result.locations), "population", ids)

    def link_flows(self, ids: Sequence[str]) -> Floats:
        """Return the people of all classes who enter each link."""
        return self._sums(self.result.links, "flow", ids)

    def link_entries(self, ids: Sequence[str]) -> Floats:
        """Return the people who enter each link, by the plans that only a calendar has."""
        return self._sums(self._of_class(self.result.entries), "flow", ids)

    def gate_loads(self, ids: Sequence[str]) -> Floats:
        """Return what counts against each gate's limit. For a total, that is everyone so far."""
        rows = self.result.gates
        loads = rows.get("used", rows["flow"]).fillna(rows["flow"])
        return self._sums(rows.assign(load=loads), "load", ids)

    def gate_limits(self, ids: Sequence[str]) -> Floats:
        """Return each gate's limit."""
        return self._sums(self.result.gates, "limit", ids)

    def gate_prices(self, ids: Sequence[str]) -> Floats:
        """Return each gate's price."""
        return self._sums(self.result.gates, "price", ids)

    def gates_closed(self, ids: Sequence[str]) -> Flags:
        """Return whether each gate has a limit of 0, or no price at which it would let one in."""
        return (self.gate_limits(ids) == 0) | np.isinf(self.gate_prices(ids))

    def outcomes(self, ids: Sequence[str]) -> Floats:
        """Return the value of each of the scenario's own outcomes."""
        return self._sums(self.result.outcomes, "value", ids)

    def departures(self, pairs: Sequence[tuple[str, str]]) -> Floats:
        """Return the people who set out between each pair of an origin and a destination."""
        rows, ids = self.journeys, {pair: str(i) for i, pair in enumerate(pairs)}
        own = [ids.get(pair, "") for pair in zip(rows["origin"], rows["destination"], strict=True)]
        return self._sums(rows.assign(id=own, period=rows["leaving"]), "flow", list(ids.values()))

    def total_departures(self) -> Floats:
        """Return the number of people who set out in each period."""
        rows = self.journeys
        return self._sums(rows.assign(id="", period=rows["leaving"]), "flow", [""])[:, 0]

    def arrivals(self, ids: Sequence[str]) -> Floats:
        """Return the people whose journeys end at each location."""
        if "arrivals" in self.result.locations:
            return self._sums(self._of_class(self.result.locations), "arrivals", ids)
        rows = self.journeys.dropna(subset="arriving").astype({"arriving": int})
        return self._sums(rows.assign(id=rows["destination"], period=rows["arriving"]), "flow", ids)

    def inflows(self, ids: Sequence[str]) -> Floats:
        """Return the people who appear at each location, by its inflow."""
        rows = self._of_class(self.result.locations) if self.has_inflow else None
        return self._sums(rows, "inflow", ids)

    def waiting(self, ids: Sequence[str]) -> Floats:
        """Return the people who wait to leave each location.

        They are its population above the fewest that it holds from then on. A class has the same
        share of them as it has of the population.
        """
        everyone = ByPeriod(self.result).populations(ids)
        leavers = everyone - np.minimum.accumulate(everyone[::-1])[::-1]
        if self.klass is None:
            return leavers
        return leavers * self.populations(ids) / np.maximum(everyone, 1e-12)

    def underway(self, ids: Sequence[str]) -> Floats:
        """Return the people who are on the road along each link."""
        return self._sums(self._of_class(self.result.underway), "people", ids)

    def stranded(self, ids: Sequence[str]) -> Floats:
        """Return the people whom a surprise has stranded at each location."""
        return self._sums(self._of_class(self.result.stranded), "people", ids)

    def whereabouts(self) -> Floats:
        """Return the people in each of the `WHEREABOUTS`, with a row for each period."""
        places, links = ids_of(self.result.scenario.locations), ids_of(self.result.scenario.links)
        states = self.waiting(places), self.underway(links), self.stranded(places)
        return np.column_stack([people.sum(axis=1) for people in states])

    def _of_class(self, table: pd.DataFrame | None) -> pd.DataFrame:
        return of_class(table, self.klass)

    def _sums(self, table: pd.DataFrame | None, value: str, ids: Sequence[str]) -> Floats:
        if table is None or table.empty:
            return np.zeros((len(self.periods), len(ids)))
        return by_moment(table, value, self.periods, ids)


def of_class(table: pd.DataFrame | None, klass: str | None) -> pd.DataFrame:
    """Return a table's rows for one class, or all of its rows if `klass` is None."""
    return table if klass is None or table is None else table[table["class"] == klass]


def _with_period(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(period=table.get("period", 1))


def calendar_of(scenario: Scenario) -> Time:
    """Return the scenario's calendar, for a figure that cannot be drawn without one."""
    if scenario.time is None:
        raise ScenarioError("this figure runs by date, so it needs a scenario with [time]")
    return scenario.time


def period_name(time: Time, period: int) -> str:
    """Name a period as a sentence would: "week 6 (5 Feb 2024)"."""
    date = time.date_of(period)
    return f"{time.unit} {period:,}" + (f" ({date.day} {date:%b %Y})" if date else "")


def surprise_rounds(run: Result) -> list[tuple[int, str]]:
    """Return each round after which a run's agents meet a surprise, with words for its period."""
    stretches, time = run.stretches, calendar_of(run.scenario)
    assert stretches is not None
    pairs = zip(stretches["rounds"][:-1], stretches["first"][1:], strict=True)
    return [(last, f"surprise in {period_name(time, period)}") for last, period in pairs]
