"""The events that a condition sets off: each must come when the tables say that it is due."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.formulas.condition import parse_condition
from equilibrium.results.result import Result
from validation.certificate.expectations import Schedule
from validation.certificate.headlines import Headlines
from validation.certificate.standards import as_stated
from validation.verdict import Check, worst_of_each

COLUMNS = ["id", "period", "date", "when", "held", "left", "right"]


def stated_schedule(result: Result) -> Schedule | None:
    """Date the events as a result says that they came, or return None if its table is malformed.

    Plans are read at these dates, and `event_checks` then holds the dates to what people did.
    """
    scenario, rows = result.scenario, _rows(result)
    assert scenario.time
    if [(row["id"], row["when"]) for row in rows] != [
        (event.id, event.when) for event in scenario.events if event.when
    ]:
        return None
    periods = [None, *range(1, scenario.time.periods + 1)]
    if any(row["period"] not in periods or row["held"] not in periods for row in rows):
        return None
    stated, period_of = (row["period"] for row in rows), scenario.time.period_of
    return Schedule(scenario, [next(stated) if e.when else period_of(e) for e in scenario.events])


def event_checks(lived: Headlines) -> Iterator[Check]:
    """Check that each event came when its condition says, and that none was left out."""
    scenario = lived.result.scenario
    events = [(number, event) for number, event in enumerate(scenario.events, 1) if event.when]
    if not events:
        return
    faults, sides = [], []
    for (number, event), row in zip(events, _rows(lived.result), strict=True):
        name = f"event {event.id or number!r}"
        if fault := _fault_in_holding(lived, row) or _fault_in_date(lived, row, event.delay):
            faults.append(f"{name} {fault}")
        sides.append(_sides(lived, row, name))
    yield Check("events at the wrong time", len(faults), 0, detail=faults[0] if faults else "")
    yield from worst_of_each(sides)


def _rows(result: Result) -> list[dict[str, Any]]:
    table = (pd.DataFrame() if result.events is None else result.events).reindex(columns=COLUMNS)
    rows: list[dict[str, Any]] = table.astype(object).where(table.notna(), None).to_dict("records")
    return rows


def _fault_in_holding(lived: Headlines, row: dict[str, Any]) -> str:
    surely, possibly = lived.holding(row["when"])
    held = int(row["held"] or len(surely) + 1)
    if surely[: held - 1].any():
        stated = f"period {held}" if row["held"] else "never"
        return f"has its condition hold in period {surely.argmax() + 1}, and states {stated}"
    if row["held"] and not possibly[held - 1]:
        return f"states that {row['when']} held in period {held}, and it did not"
    return ""


def _fault_in_date(lived: Headlines, row: dict[str, Any], delay: int) -> str:
    time = lived.result.scenario.time
    assert time
    comes = row["held"] and row["held"] + delay <= time.periods
    due = int(row["held"] + delay) if comes else None
    if row["period"] != due:
        return f"is due in period {due or 'none'}, and states {row['period'] or 'none'}"
    date = time.date_of(due) if due else None
    return "" if row["date"] == (date and str(date)) else "has a date that is not its period's"


def _sides(lived: Headlines, row: dict[str, Any], name: str) -> Check:
    """Check the two values that are said to have set an event off. Without any, both are empty."""
    condition = parse_condition(row["when"])
    due, slack = np.full(2, np.nan), np.zeros(2)
    if row["held"]:
        both = np.array([lived.by_period(condition.left), lived.by_period(condition.right)])
        due, slack = both[:, :, int(row["held"]) - 1].T
    stated = pd.to_numeric(pd.Series([row["left"], row["right"]]), errors="coerce").to_numpy(float)
    # A stored result cannot tell an infinite value from none.
    stated, due = (np.where(np.isfinite(each), each, np.inf) for each in (stated, due))
    return as_stated("sides of conditions", stated, due, slack, "", lambda _: name)
