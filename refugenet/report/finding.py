"""The numbers behind a result's story. templates/parts/finding.html puts them into words.

The numbers behind a timed result's story. templates/parts/calendar.html puts them into words.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from equilibrium.results.comparison import Comparison
from equilibrium.results.welfare import HARDSHIPS
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.report.tables import Column, PageTable, table
from refugenet.views.formatting import SOMEONE, capital, counted, listing
from refugenet.views.names import place_names, region_names, whom
from refugenet.views.periods import by_period, calendar_of, happenings, leaving, period_name
from refugenet.views.rounds import (
    final_people,
    gained,
    limited_gates,
    moving,
    solve_alike,
    starting_people,
)
from refugenet.views.uniqueness import fixes_movers, net_movers

MOST_NAMED = 8


class NamedCount(NamedTuple):
    name: str
    people: float
    is_country: bool


class GateState(NamedTuple):
    id: str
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
class Finding:
    """How many leave, where they go, which gates bind, and what those cost the people who stay."""

    result: Result

    @property
    def everyone(self) -> float:
        return float(self.result.routes["flow"].sum())

    @cached_property
    def chains(self) -> bool:
        """Whether the number of movers is left open, as journeys can be joined or cut in two."""
        result = self.result
        some_net_out = result.rounds is None and result.movers - net_movers(result) >= 0.5
        return some_net_out and not fixes_movers(result)

    @property
    def movers(self) -> float:
        return net_movers(self.result) if self.chains else self.result.movers

    @property
    def movers_without_gates(self) -> float:
        free = self.without_gates or self.result
        return net_movers(free) if self.chains else free.movers

    @property
    def gate_count(self) -> int:
        return int((self.result.gates["limit"] < inf).sum())

    @property
    def origins(self) -> list[NamedCount]:
        return largest(self.result.scenario, self._trips.groupby("origin")["flow"].sum())

    @property
    def destinations(self) -> list[NamedCount]:
        return largest(self.result.scenario, self._trips.groupby("destination")["flow"].sum())

    @property
    def journey_cost(self) -> float:
        """Of the average mover."""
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
        return [
            GateState(id, whom(entries[id], self._names), limit, price)
            for id, limit, price in zip(gates["id"], gates["limit"], gates["price"], strict=True)
            if price > rounding or (limit == 0 and self.result.temperature)
        ]

    @cached_property
    def without_gates(self) -> Result | None:
        """None where no gate binds, or where no equilibrium is found without them."""
        if not self.binding:
            return None
        try:
            free = solve_alike(replace(self.result.stage, gates=()), self.result)
        except ScenarioError:  # a formula may have no value at the flows that the gates prevent
            return None
        return free if free.converged else None

    def stayers(self, group: str) -> Stayers:
        """Of the "left behind" or the "hosts", as a comparison tells them apart."""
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
    """The places with anyone, the largest first: by country, where they are many and have one."""
    by_place = by_place[by_place >= SOMEONE]
    names = region_names(scenario, by_country=len(by_place) > MOST_NAMED)
    ranked = by_place.groupby(lambda id: names.get(id, id)).sum()
    places = {*place_names(scenario).values(), *by_place.index}
    ranked = ranked.sort_values(ascending=False, kind="stable")
    return [NamedCount(name, people, name not in places) for name, people in ranked.items()]


class GateSpell(NamedTuple):
    """The periods in which a gate keeps people out, in words."""

    id: str
    whom: str
    full: str
    closed: str
    price: float  # the highest while it is open


@dataclass(frozen=True)
class CalendarFinding:
    """When people leave, where they end, when gates bind, and who waits or is stranded."""

    result: Result

    @property
    def unit(self) -> str:
        return calendar_of(self.result.scenario).unit

    @property
    def everyone(self) -> float:
        return float(self.result.origins["people"].sum())

    @property
    def origins(self) -> list[NamedCount]:
        return largest(self.result.scenario, self.result.origins.groupby("id")["movers"].sum())

    @property
    def peak(self) -> tuple[str, float]:
        """The period in which most set out, and how many."""
        each = leaving(self.result)
        return period_name(calendar_of(self.result.scenario), int(each.argmax()) + 1), each.max()

    @property
    def gains(self) -> list[NamedCount]:
        """By the end of the calendar."""
        more = gained(starting_people(self.result), final_people(self.result))
        return largest(self.result.scenario, more)

    @property
    def hardships(self) -> dict[str, float]:
        """Person-periods spent `waiting` and `underway`, and the people `stranded`."""
        return self.result.origins[HARDSHIPS].sum().to_dict()

    @property
    def still_stranded(self) -> list[NamedCount]:
        rows = self.result.stranded
        assert rows is not None
        last = rows[rows["period"] == self.result.periods]
        return largest(self.result.scenario, last.groupby("id")["people"].sum())

    @property
    def spells(self) -> list[GateSpell]:
        """Of the gates that ever keep someone out, the dearest first."""
        result, names = self.result, place_names(self.result.scenario)
        gates = {gate.id: gate for gate in result.scenario.gates}
        ids = limited_gates(result)
        limits, prices = (by_period(result, result.gates, x, ids).T for x in ("limit", "price"))
        rounding = 1e-7 * result.locations["utility"].abs().max()
        spells = [
            GateSpell(
                id=id,
                whom=whom(gates[id], names),
                full=self._spans((price > rounding) & (limit > 0)),
                closed=self._spans(limit == 0),
                price=price[limit > 0].max(initial=0),
            )
            for id, limit, price in zip(ids, limits, prices, strict=True)
        ]
        spells.sort(key=lambda spell: (not spell.closed, -spell.price))
        return [spell for spell in spells if spell.full or spell.closed]

    @property
    def events(self) -> PageTable:
        events, time = happenings(self.result.scenario), calendar_of(self.result.scenario)
        columns: list[Column] = [
            ("From", [capital(period_name(time, period)) for period in events], str),
            ("What changes", events.values(), str),
        ]
        return table("Events", columns)

    def _spans(self, flags: np.ndarray) -> str:
        """As "weeks 1–5 and 9"."""
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
        spans = [f"{a + 1}–{b}" if b > a + 1 else str(b) for a, b in edges]
        if len(spans) > 4:
            return f"{flags.sum():,} of the {counted(len(flags), self.unit)}"
        return f"{self.unit}{'s' * int(flags.sum() > 1)} {listing(spans)}" if spans else ""
