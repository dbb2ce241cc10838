"""The numbers behind a result's story. templates/parts/finding.html puts them into words."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import pandas as pd

from equilibrium.results.comparison import Comparison
from equilibrium.scenario import Result, Scenario, ScenarioError
from refugenet.figures.reading.names import place_names, region_names, whom
from refugenet.figures.reading.timeline import moving, solve_alike
from refugenet.figures.reading.unique import fixes_movers, net_movers
from refugenet.figures.reading.words import SOMEONE

MOST_NAMED = 8


class Count(NamedTuple):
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

    places: list[Count]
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
    def origins(self) -> list[Count]:
        return largest(self.result.scenario, self._trips.groupby("origin")["flow"].sum())

    @property
    def destinations(self) -> list[Count]:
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


def largest(scenario: Scenario, by_place: pd.Series) -> list[Count]:
    """The places with anyone, the largest first: by country, where they are many and have one."""
    by_place = by_place[by_place >= SOMEONE]
    names = region_names(scenario, by_country=len(by_place) > MOST_NAMED)
    ranked = by_place.groupby(lambda id: names.get(id, id)).sum()
    places = {*place_names(scenario).values(), *by_place.index}
    ranked = ranked.sort_values(ascending=False, kind="stable")
    return [Count(name, people, name not in places) for name, people in ranked.items()]
