"""The choice among hosts on a calendar, in which people go on leaving at the counted pace.

A utility is earned in every period of a stay, so it would weigh more with those who appear early.
Here every place is worth 0 and is final, and the choice lies in the links' costs, which are paid
once. So each period's people make the same single decision.
"""

from __future__ import annotations

import re
from datetime import date
from typing import Any

from pydantic import ValidationError

from equilibrium.errors import ScenarioError, quoted
from equilibrium.formulas.numerals import shortest
from equilibrium.schema.entries import Time
from equilibrium.schema.periods import DAYS
from refugenet.fitting.host_choice import Entry, HostChoice, total
from refugenet.formats.counts.countries import country_label
from refugenet.formats.counts.table import CountTable, Taken

MOST_LINKS_ADDED = 4
"""A host with more origins than this counts its arrivals on one link from a waypoint. Otherwise
each of its links would name all the others, and the scenario would grow with their square."""


def calendar_of(periods: int | None, unit: str | None, start: str | date | None) -> Time | None:
    """Return the calendar that a fit is asked for, or None. Raise `ScenarioError` if it is bad."""
    if periods is None:
        if unit is None and start is None:
            return None
        flag = "--start" if unit is None else "--unit"
        raise ScenarioError(f"{flag} goes with --periods; say how many, as in --periods 26")
    name = "week" if unit is None else str(unit).strip().lower().removesuffix("s")
    if name not in DAYS:
        raise ScenarioError(f"--unit must be day, week, month or year, not {quoted(str(unit))}")
    try:
        return Time(periods=periods, unit=name, start=start)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        raise ScenarioError(f"--{fault['loc'][0]}: {cause}") from None


def days_counted(table: CountTable, taken: Taken) -> float:
    """Return the days that the counts cover, or refuse counts that have no pace."""
    if not taken.days:
        year = taken.year - 1 if taken.year else "YEAR"
        table.refuse(
            "--periods needs a pace, and UNHCR's counts are of residents, who came over many "
            f"years. Take their rise, as with --since {year}"
            if table.header.counts_residents
            else "--periods needs a pace, and these counts may be of residents. Add --arrivals if "
            f"they are a year's arrivals, take their rise as with --since {year}, or count by month"
        )
    return taken.days


class PacedChoice(HostChoice):
    """The choice among hosts, made afresh by the people who appear in each period."""

    def __init__(self, taken: Taken, time: Time, days: float) -> None:
        super().__init__(taken)
        self.time, self.days = time, days
        self.movers = {origin: total(counts) for origin, counts in self.by_origin.items()}

    def pace(self, people: float) -> float:
        """Return how many of so many counted people come in one period."""
        return people * DAYS[self.time.unit] / self.days

    def tables(self) -> dict[str, Any]:
        """Return the scenario, with its calendar and a rate for each origin."""
        tables = super().tables()
        rates = {f"rate_{origin}": self.pace(people) for origin, people in self.movers.items()}
        tables["parameters"] = rates | tables["parameters"]
        tables["labels"] |= {
            f"rate_{origin}": f"the people who leave {country_label(origin)} each {self.time.unit}"
            for origin in self.by_origin
        }
        for host in self.by_host:
            if entrance := self._entrance(host):
                label = f"{self.host_label(host)} (on arrival)"
                cost = self._crowded(host, "f")
                tables["locations"].append(self.host_place(host) | {"id": entrance, "label": label})
                tables["links"].append({"id": entrance, "from": entrance, "to": host, "cost": cost})
        return tables | {"time": self.time}

    def home(self, origin: str) -> Entry:
        """Describe an origin, where the people who might leave appear in each period."""
        inflow = {origin: f"rate_{origin}/diverted"}
        return self.home_place(origin) | {"inflow": inflow, "utility": {origin: 0.0}, "final": True}

    def host(self, host: str) -> Entry:
        """Describe a host, which starts empty, and where those who arrive stay."""
        utility = dict.fromkeys(self.by_host[host], 0.0)
        return self.host_place(host) | {"utility": utility, "final": True}

    def link(self, origin: str, host: str) -> Entry:
        """Describe a link, whose cost is the log of the odds of staying against taking it."""
        share = f"{shortest(self.by_host[host][origin])}/{shortest(self.movers[origin])}"
        cost = f"log(max(1/diverted - 1, 1e-12)) - log({share})"
        if not (entrance := self._entrance(host)):
            others = [f"f[{self.link_id(o, host)}]" for o in self.by_host[host] if o != origin]
            arrivals = f"({' + '.join(['f', *others])})" if others else "f"
            cost += f" + {self._crowded(host, arrivals)}"
        return super().link(origin, host) | {"to": entrance or host, "cost": {origin: cost}}

    def gate(self, host: str) -> Entry:
        """Describe the gate that caps a host's arrivals in each period."""
        return super().gate(host) | {"per": "period"}

    def cap_label(self, host: str) -> str:
        """Return the words for the parameter that caps a host."""
        return f"{super().cap_label(host)} each {self.time.unit}"

    def account(self) -> str:
        """Say what the calendar assumes."""
        unit, periods = self.time.unit, self.time.periods
        start = f" from {self.time.start}" if self.time.start else ""
        return (
            f"For {periods:,} {unit}{'s' * (periods != 1)}{start}, people go on leaving at the "
            f"counted pace of {self.pace(total(self.movers)):,.0f} a {unit}. Each {unit}'s people "
            f"decide once, journeys take no time, and a cap is for each {unit}. Hosts start "
            "empty, so their people are new arrivals."
        )

    def _entrance(self, host: str) -> str | None:
        """Return the waypoint before a host, if its links cannot name each other in a formula."""
        most = MOST_LINKS_ADDED if re.fullmatch(r"\w+([ -]\w+)*", host) else 1
        return f"into-{host}" if len(self.by_host[host]) > most else None

    def _crowded(self, host: str, arrivals: str) -> str:
        return f"crowding*({arrivals}/{shortest(self.pace(total(self.by_host[host])))} - 1)"
