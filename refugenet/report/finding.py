"""The numbers behind the detailed sentences of a result's report.

templates/parts/finding.html puts a `StaticFinding` into words, and templates/parts/calendar.html
does the same for a `CalendarFinding`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.results.welfare import HARDSHIPS
from equilibrium.scenario import Gate, Result, Scenario, ScenarioError
from refugenet.report.tables import Column, PageTable, table
from refugenet.views.events import event_descriptions
from refugenet.views.formatting import SOMEONE, capital, counted, listing
from refugenet.views.names import gate_names, ids_of, link_labels, place_names, region_names, whom
from refugenet.views.periods import (
    ByPeriod,
    calendar_of,
    period_name,
)
from refugenet.views.rounds import (
    as_posed,
    gained,
    limited_gates,
    moving,
    solve_alike,
)
from refugenet.views.uniqueness import has_unique_movers, net_movers

MOST_NAMED = 8


class NamedCount(NamedTuple):
    """A number of people at a location, or in a country."""

    name: str
    people: float
    is_country: bool


class GateState(NamedTuple):
    """A gate that binds, with a description of whom it counts."""

    id: str
    name: str
    whom: str
    limit: float
    price: float


class Stayers(NamedTuple):
    """Those left behind, or the hosts. A change is in payoff per person, against no gates."""

    places: list[NamedCount]
    people: float
    change: float
    hardest_hit: str
    hardest_change: float


@dataclass(frozen=True)
class StaticFinding:
    """How many leave, where they go, which gates bind, and what those cost the people who stay."""

    result: Result

    @property
    def everyone(self) -> float:
        """The number of people in the scenario."""
        return float(self.result.routes["flow"].sum())

    @cached_property
    def chains(self) -> bool:
        """Whether the number of movers is not unique, as journeys can be joined or cut in two."""
        result = self.result
        some_net_out = result.rounds is None and result.movers - net_movers(result) >= 0.5
        return some_net_out and not has_unique_movers(result)

    @property
    def movers(self) -> float:
        """The number of people who leave, which is net if journeys chain."""
        return net_movers(self.result) if self.chains else self.result.movers

    @property
    def movers_without_gates(self) -> float:
        """The number of people who would leave if there were no gates."""
        free = self.without_gates or self.result
        return net_movers(free) if self.chains else free.movers

    @property
    def is_assumed(self) -> bool:
        """Whether a fit assumed the people at home, so that their total is not to be shown."""
        return bool(assumed_homes(self.result.scenario))

    @property
    def gate_count(self) -> int:
        """The number of gates that have a limit."""
        return int((self.result.gates["limit"] < inf).sum())

    @property
    def origins(self) -> list[NamedCount]:
        """The places that people leave, the largest first."""
        return largest(self.result.scenario, self._trips.groupby("origin")["flow"].sum())

    @property
    def destinations(self) -> list[NamedCount]:
        """The places that people go to, the largest first."""
        return largest(self.result.scenario, self._trips.groupby("destination")["flow"].sum())

    @property
    def journey_cost(self) -> float:
        """The cost of the average mover's journey."""
        return float(self._trips["flow"] @ self._trips["cost"]) / max(self.result.movers, SOMEONE)

    @property
    def wait(self) -> float:
        """What the average mover gives up at gates."""
        gates = self.result.gates
        return float((gates["flow"] * gates["price"]).sum()) / max(self.result.movers, SOMEONE)

    @cached_property
    def binding(self) -> list[GateState]:
        """The gates that keep someone out, the dearest first."""
        gates = self.result.gates.sort_values("price", ascending=False, kind="stable")
        rounding = 1e-9 * max(self.result.locations["utility"].abs().max(), self.journey_cost)
        entries = {gate.id: gate for gate in self.result.scenario.gates}
        called, links = gate_names(self.result.scenario), link_labels(self.result.scenario)
        return [
            GateState(id, called[id], whom(entries[id], self._names, links), limit, price)
            for id, limit, price in zip(gates["id"], gates["limit"], gates["price"], strict=True)
            if price > rounding or (limit == 0 and self.result.temperature)
        ]

    @cached_property
    def without_gates(self) -> Result | None:
        """The equilibrium without gates, or None if no gate binds or none is found."""
        if not self.binding:
            return None
        try:
            free = solve_alike(replace(as_posed(self.result), gates=()), self.result)
        except ScenarioError:  # A formula may have no value at the flows that gates prevent.
            return None
        return free if free.converged else None

    def stayers(self, group: str) -> Stayers:
        """Return the "left behind" or the "hosts", as a comparison tells them apart."""
        rows = self._welfare[self._welfare["group"] == group]
        people = rows["people"].groupby(rows["origin"]).sum()
        change = (rows["people"] * rows["change"]).groupby(rows["origin"]).sum()
        each = (change / people)[people >= SOMEONE]
        return Stayers(
            places=largest(self.result.scenario, people),
            people=people.sum(),
            change=change.sum() / max(people.sum(), SOMEONE),
            hardest_hit=self._names[each.idxmin()] if len(each) else "",
            hardest_change=each.min(),
        )

    @cached_property
    def _trips(self) -> pd.DataFrame:
        return moving(self.result.routes).query("flow > 0")

    @cached_property
    def _welfare(self) -> pd.DataFrame:
        base = {"free": self.without_gates} if self.without_gates else {}
        return Comparison(base | {"gated": self.result}).welfare.query("policy == 'gated'")

    @cached_property
    def _names(self) -> dict[str, str]:
        return place_names(self.result.scenario)


def largest(scenario: Scenario, by_place: pd.Series) -> list[NamedCount]:
    """Rank the places that have anyone, the largest first. Many are grouped by country."""
    by_place = by_place[by_place >= SOMEONE]
    names = region_names(scenario, by_country=len(by_place) > MOST_NAMED)
    ranked = by_place.groupby(lambda id: names.get(id, id)).sum()
    places = {*place_names(scenario).values(), *by_place.index}
    ranked = ranked.sort_values(ascending=False, kind="stable")
    return [NamedCount(name, people, name not in places) for name, people in ranked.items()]


def _counted(scenario: Scenario, totals: pd.Series) -> list[NamedCount]:
    """Rank the places' totals, but for those of homes whose people a fit only assumed."""
    return largest(scenario, totals[~totals.index.isin(assumed_homes(scenario))])


class BindingPeriods(NamedTuple):
    """When a gate binds, as "fills in week 10", and the periods in which it is closed."""

    id: str
    name: str
    whom: str
    binds: str
    closed: str
    price: float  # the highest while it is open


@dataclass(frozen=True)
class CalendarFinding:
    """When people leave, where they end, when gates bind, and who waits or is stranded."""

    result: Result

    @property
    def unit(self) -> str:
        """The name of a period, such as "week"."""
        return calendar_of(self.result.scenario).unit

    @property
    def everyone(self) -> float:
        """The number of people in the scenario."""
        return float(self.result.origins["people"].sum())

    @property
    def newcomers(self) -> list[NamedCount]:
        """The places where people appear during the calendar, the largest first."""
        ids = ids_of(self.result.scenario.locations)
        inflows = ByPeriod(self.result).inflows(ids).sum(axis=0)
        return _counted(self.result.scenario, pd.Series(inflows, ids))

    @property
    def never_leave(self) -> list[NamedCount]:
        """The homes whose people are still there at the end, having never set out."""
        homes = self.result.origins.groupby("id")[["people", "movers"]].sum()
        return _counted(self.result.scenario, homes["people"] - homes["movers"])

    @property
    def origins(self) -> list[NamedCount]:
        """The places that people leave, the largest first."""
        return largest(self.result.scenario, self.result.origins.groupby("id")["movers"].sum())

    @property
    def peak(self) -> tuple[str, float]:
        """The period in which most set out, and how many."""
        each = ByPeriod(self.result).total_departures()
        return period_name(calendar_of(self.result.scenario), int(each.argmax()) + 1), each.max()

    @property
    def gains(self) -> list[NamedCount]:
        """The places that have gained people by the end of the calendar, the largest first."""
        view = ByPeriod(self.result)
        more = gained(view.starting_people, view.final_people)
        return largest(self.result.scenario, more)

    @property
    def hardships(self) -> dict[str, float]:
        """Person-periods spent `waiting` and `underway`, and the people `stranded`."""
        return self.result.origins[HARDSHIPS].sum().to_dict()

    @property
    def still_stranded(self) -> list[NamedCount]:
        """The places where people are stranded in the last period."""
        rows = self.result.stranded
        assert rows is not None
        last = rows[rows["period"] == self.result.periods]
        return largest(self.result.scenario, last.groupby("id")["people"].sum())

    @property
    def spells(self) -> list[BindingPeriods]:
        """When each gate keeps people out, with the closed and the dearest gates first."""
        result, names = self.result, place_names(self.result.scenario)
        gates = {gate.id: gate for gate in result.scenario.gates}
        called, links = gate_names(result.scenario), link_labels(result.scenario)
        ids = limited_gates(result)
        view = ByPeriod(result)
        closures, prices = view.gates_closed(ids).T, view.gate_prices(ids).T
        rounding = 1e-7 * result.locations["utility"].abs().max()
        spells = [
            BindingPeriods(
                id=id,
                name=called[id],
                whom=whom(gates[id], names, links),
                binds=self._binds(gates[id], (price > rounding) & ~closed),
                closed=self._spans(closed),
                price=price[~closed].max(initial=0),
            )
            for id, closed, price in zip(ids, closures, prices, strict=True)
        ]
        spells.sort(key=lambda spell: (not spell.closed, -spell.price))
        return [spell for spell in spells if spell.binds or spell.closed]

    @property
    def events(self) -> PageTable:
        """The table of what changes in which period."""
        events, time = event_descriptions(self.result), calendar_of(self.result.scenario)
        columns: list[Column] = [
            ("From", [capital(period_name(time, period)) for period in events], str),
            ("What changes", events.values(), str),
        ]
        return table("Events", columns)

    def _binds(self, gate: Gate, priced: np.ndarray) -> str:
        """Say when a gate binds. A total has its price from the start, long before it fills."""
        if not priced.any():
            return ""
        if gate.per:
            return f"holds people back in {self._spans(priced)}"
        view = ByPeriod(self.result)
        limit, used = view.gate_limits([gate.id])[:, 0], view.gate_loads([gate.id])[:, 0]
        is_full = (limit > 0) & (limit - used < self.result.settings.get("family", 1) - 0.5)
        fills = is_full & np.diff(is_full, prepend=False)
        if not fills.any():
            return "is expected to fill, but never does"
        return f"fills in {self._spans(fills)}"

    def _spans(self, flags: np.ndarray) -> str:
        """Write the flagged periods as "weeks 1–5 and 9"."""
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
        spans = [f"{a + 1}–{b}" if b > a + 1 else str(b) for a, b in edges]
        if len(spans) > 4:
            return f"{flags.sum():,} of the {counted(len(flags), self.unit)}"
        return f"{self.unit}{'s' * int(flags.sum() > 1)} {listing(spans)}" if spans else ""
