"""The lengths of periods, and the days on which they start."""

from __future__ import annotations

from datetime import date

from equilibrium.schema.entries import Time

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def period_start(start: date, unit: str, later: int) -> date:
    """Return the first day of the period that comes `later` periods after the one at `start`."""
    unit, later = ("month", 3 * later) if unit == "quarter" else (unit, later)
    return Time(periods=1, unit=unit, start=start).date_of(later + 1) or start
