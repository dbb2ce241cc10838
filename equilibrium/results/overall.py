"""An outcome's one figure for a whole calendar: its sum, peak or last value, or when it happens."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.formulas.condition import EQUAL_WITHIN
from equilibrium.schema.entries import Outcome, Time
from equilibrium.schema.fields import ScenarioFields

OVERALL_COLUMNS = ["id", "value", "date"]
ASKED = "asked"
"""An outcome from the command line has this id, or `asked_2` and so on, and is told first."""
NEVER = "not within the calendar"


def is_asked(name: str) -> bool:
    """Say whether this is the id of an outcome from the command line."""
    return bool(re.fullmatch(rf"{ASKED}(_\d+)?", name))


def overall_figure(outcome: Outcome, values: Floats) -> tuple[float, int | None]:
    """Reduce an outcome's value in each period to one figure, and the period that it is of.

    A condition that never holds gives infinity, so that it sorts after every period. A sum or a
    peak is NaN if any period is.
    """
    if outcome.when:
        first = int(values.argmax()) + 1
        return (float(first), first) if values.any() else (math.inf, None)
    if outcome.over == "sum":
        return float(values.sum()), None
    if math.isnan(value := float(values[-1] if outcome.over == "last" else values.max())):
        return value, None
    if outcome.over == "last":
        return value, len(values)
    # On a plateau, the solver's last digits must not choose the date.
    return value, int(np.isclose(values, value, EQUAL_WITHIN, EQUAL_WITHIN).argmax()) + 1


def overall_table(scenario: ScenarioFields, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Return each outcome's `id`, `value` and `date`, from the table of its values by period."""
    rows, time = [], scenario.time
    for outcome in scenario.outcomes:
        values = outcomes["value"][outcomes["id"] == outcome.id].to_numpy(float)
        value, period = overall_figure(outcome, values)
        date = time.date_of(period) if time and period else None
        rows.append((outcome.id, value if value < math.inf else math.nan, date and str(date)))
    return pd.DataFrame(rows, columns=OVERALL_COLUMNS).astype({"value": float})


def totals(scenario: ScenarioFields, outcomes: pd.DataFrame) -> pd.Series:
    """Return each outcome's one figure by its id, with NaN for never. It needs no calendar."""
    return overall_table(scenario, outcomes).set_index("id")["value"]


def period_name(time: Time, period: float) -> str:
    """Name a period, as "8 September" or "week 7". It has its year if the calendar has several."""
    if not period <= time.periods:
        return "after the calendar"
    first, day, last = (time.date_of(each) for each in (1, int(period), time.periods))
    if not (first and day and last):
        return f"{time.unit} {period:.0f}"
    if time.unit == "year" and (first.month, first.day) == (1, 1):
        return str(day.year)
    name = f"{day:%B}" if time.unit == "month" and first.day == 1 else f"{day.day} {day:%B}"
    return name if first.year == last.year else f"{name} {day.year}"


def when_in_words(time: Time, period: float) -> str:
    """Say when something happens, as "in the week of 8 September". NaN or infinity is never."""
    if not period <= time.periods:
        return NEVER
    name = period_name(time, period)
    if not (name[0].isdigit() and " " in name):
        return f"in {name}"
    return f"on {name}" if time.unit == "day" else f"in the {time.unit} of {name}"
