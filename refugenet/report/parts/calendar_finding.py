"""The numbers behind a timed result's story. templates/parts/calendar.html puts them into words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equilibrium.results.welfare import HARDSHIPS
from equilibrium.scenario import Result
from refugenet.figures.reading.names import place_names, whom
from refugenet.figures.reading.periods import (
    by_period,
    calendar_of,
    happenings,
    leaving,
    period_name,
)
from refugenet.figures.reading.timeline import final_people, gained, limited_gates, starting_people
from refugenet.figures.reading.words import capital, counted, listing
from refugenet.report.parts.finding import Count, largest
from refugenet.report.parts.tables import Column, Table, table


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
    def origins(self) -> list[Count]:
        return largest(self.result.scenario, self.result.origins.groupby("id")["movers"].sum())

    @property
    def peak(self) -> tuple[str, float]:
        """The period in which most set out, and how many."""
        each = leaving(self.result)
        return period_name(calendar_of(self.result.scenario), int(each.argmax()) + 1), each.max()

    @property
    def gains(self) -> list[Count]:
        """By the end of the calendar."""
        more = gained(starting_people(self.result), final_people(self.result))
        return largest(self.result.scenario, more)

    @property
    def hardships(self) -> dict[str, float]:
        """Person-periods spent `waiting` and `underway`, and the people `stranded`."""
        return self.result.origins[HARDSHIPS].sum().to_dict()

    @property
    def still_stranded(self) -> list[Count]:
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
    def events(self) -> Table:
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
