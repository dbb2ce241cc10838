"""A timed result's tables as arrays over its periods, and the words for periods and events."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Result, Scenario, ScenarioError
from equilibrium.scenario.entries import Time
from refugenet.views.names import changes, ids_of
from refugenet.views.rounds import by_moment, moving

WHEREABOUTS = ("waiting to leave", "on the road", "stranded")


def calendar_of(scenario: Scenario) -> Time:
    if scenario.time is None:
        raise ScenarioError("this figure runs by date, so it needs a scenario with [time]")
    return scenario.time


def periods_of(scenario: Scenario) -> Ints:
    return np.arange(1, calendar_of(scenario).periods + 1)


def period_name(time: Time, period: int) -> str:
    """As a sentence has it: "week 6 (5 Feb 2024)"."""
    date = time.date_of(period)
    return f"{time.unit} {period:,}" + (f" ({date.day} {date:%b %Y})" if date else "")


def happenings(scenario: Scenario) -> dict[int, str]:
    """By period, what its events change."""
    time, values = calendar_of(scenario), dict(scenario.parameters)
    words = defaultdict(list)
    for event in sorted(scenario.events, key=lambda e: (time.period_of(e), not e.foreseen)):
        if change := changes(values, values | event.set):
            manner = "announced" if event.foreseen else "a surprise"
            words[time.period_of(event)].append(f"{change}, {manner}")
        values |= event.set
    return {period: "; ".join(each) for period, each in words.items()}


def replanning(run: Result) -> list[tuple[int, str]]:
    """The rounds after which a timed run's agents meet a surprise, and its period."""
    stretches, time = run.stretches, calendar_of(run.scenario)
    assert stretches is not None
    pairs = zip(stretches["rounds"][:-1], stretches["first"][1:], strict=True)
    return [(last, f"surprise in {period_name(time, period)}") for last, period in pairs]


def by_period(result: Result, table: pd.DataFrame | None, value: str, ids: Sequence[str]) -> Floats:
    """Periods by ids: the sum of `value` in one of the result's tables."""
    periods = periods_of(result.scenario)
    if table is None or table.empty:
        return np.zeros((len(periods), len(ids)))
    return by_moment(table, value, periods, ids)


def journeys_of(result: Result) -> pd.DataFrame:
    assert result.journeys is not None
    return result.journeys


def trips(result: Result) -> pd.DataFrame:
    """Routes that lead somewhere, or with a calendar journeys: class, origin, destination, flow."""
    if result.scenario.time is None:
        return moving(result.routes)
    columns = {"from": "origin", "to": "destination", "people": "flow"}
    return journeys_of(result).rename(columns=columns)


def movers_of(result: Result, klass: str | None) -> float:
    if klass is None:
        return result.movers
    rows, count = (result.origins, "movers") if result.scenario.time else (trips(result), "flow")
    return float(rows[count][rows["class"] == klass].sum())


def arriving(result: Result, ids: Sequence[str]) -> Floats:
    """Periods by places: the people whom links deliver there, whether they stay or go on."""
    rows, links = result.links, result.scenario.links
    taken = rows["id"].map({link.id: link.duration for link in links})
    return by_period(result, rows.assign(id=rows["to"], period=rows["period"] + taken), "flow", ids)


def leaving(result: Result) -> Floats:
    """For each period, the people who set out."""
    rows = journeys_of(result)
    return by_period(result, rows.assign(id="", period=rows["leaving"]), "people", [""])[:, 0]


def waiting(result: Result, ids: Sequence[str], klass: str | None = None) -> Floats:
    """Periods by places: the people there above the fewest that it holds from then on."""
    rows = result.locations
    everyone = by_period(result, rows, "population", ids)
    leavers = everyone - np.minimum.accumulate(everyone[::-1])[::-1]
    if klass is None:
        return leavers
    own = by_period(result, rows[rows["class"] == klass], "population", ids)
    return leavers * own / np.maximum(everyone, 1e-12)


def in_transit(result: Result) -> Floats:
    """Periods by `WHEREABOUTS`: everyone who is not yet where they will stay."""
    places = ids_of(result.scenario.locations)
    underway = by_period(result, result.underway, "people", ids_of(result.scenario.links))
    each = waiting(result, places), underway, by_period(result, result.stranded, "people", places)
    return np.column_stack([people.sum(axis=1) for people in each])


def gate_use(result: Result, ids: Sequence[str]) -> Floats:
    """Periods by gates: what counts against the limit, which for a total is everyone so far."""
    rows = result.gates
    return by_period(result, rows.assign(use=rows["used"].fillna(rows["flow"])), "use", ids)
