"""The table `Result.events`: when each event with a condition happened, and what set it off."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from equilibrium.errors import ScenarioError
from equilibrium.scenario.timing import waiting_events, with_dates
from equilibrium.schema.fields import AnyScenario, ScenarioFields

_TYPES = {
    "id": object,
    "period": "Int64",
    "date": object,
    "when": object,
    "held": "Int64",
    "left": float,
    "right": float,
}


class Trigger(NamedTuple):
    """What set an event off: the first period in which its condition held, and the sides then."""

    held: int
    left: float
    right: float


def periods_of(scenario: ScenarioFields, triggered: Mapping[int, Trigger]) -> dict[int, int]:
    """Return the period of each event that was set off, unless its delay outlasts the calendar."""
    assert scenario.time
    due = {index: each.held + scenario.events[index].delay for index, each in triggered.items()}
    return {index: period for index, period in due.items() if period <= scenario.time.periods}


def event_table(scenario: ScenarioFields, triggered: Mapping[int, Trigger]) -> pd.DataFrame | None:
    """Return a row for each event with a condition, or None if there is no such event."""
    assert scenario.time
    rows, periods = [], periods_of(scenario, triggered)
    for index, event in waiting_events(scenario).items():
        period = periods.get(index)
        day = str(scenario.time.date_of(period)) if period and scenario.time.start else None
        rows.append((event.id, period, day, event.when, *triggered.get(index, [None] * 3)))
    return _table(rows) if rows else None


def read_events(scenario: ScenarioFields, data: Mapping[str, Any]) -> pd.DataFrame | None:
    """Return the table of a stored result, which must have one if any event has a condition."""
    if not (waiting_events(scenario) or data.get("events")):
        return None
    table = _table([tuple(row[name] for name in _TYPES) for row in data["events"]])
    if len(table) != (due := len(waiting_events(scenario))):
        raise ValueError(f"it has {len(table)} events with a condition, and the scenario has {due}")
    return table


def triggers_in(scenario: ScenarioFields, events: pd.DataFrame | None) -> dict[int, Trigger]:
    """Return what set off each event of a result's table, by its index in the scenario."""
    return {
        index: Trigger(int(row.held), float(row.left), float(row.right))
        for index, row in _rows(scenario, events).items()
        if pd.notna(row.held)
    }


def as_it_happened(scenario: AnyScenario, events: pd.DataFrame | None) -> AnyScenario:
    """Return the scenario with the dates of a result's table, less the events that got none."""
    if not (rows := _rows(scenario, events)):
        return scenario
    periods = {index: int(row.period) for index, row in rows.items() if pd.notna(row.period)}
    dated = [event for event in with_dates(scenario, periods).events if event.when is None]
    return replace(scenario, events=dated, policies=())


def _rows(scenario: ScenarioFields, events: pd.DataFrame | None) -> dict[int, Any]:
    """Return the table's rows by the index of their events in the scenario."""
    waiting, rows = waiting_events(scenario), [] if events is None else list(events.itertuples())
    if len(rows) != len(waiting):
        cause = "it does not say when each event with a condition happened"
        raise ScenarioError(f"this is not a result of that scenario: {cause}")
    return dict(zip(waiting, rows, strict=True))


def _table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_TYPES), dtype=object).astype(_TYPES)
