"""The past counts that a fit keeps in its scenario, from which results make their bands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

from equilibrium.schema.entries import GAP, Baseline
from equilibrium.schema.periods import period_start
from refugenet.formats.counts.table import Taken


def baselines_of(taken: Taken) -> list[Baseline]:
    """Return a baseline for each count, largest first. Residents have no pace, and so get none."""
    if taken.measure == "residents" or not taken.days:
        return []
    return [
        Baseline.model_validate(
            {
                "host": pair[1],
                "class": pair[0],
                "measure": taken.measure,
                "counts": [_count(each) for each in (*taken.earlier.get(pair, ()), people)],
                "days": taken.days,
                "span": taken.span or None,
                **_recent(taken.past.get(pair, {}), taken.unit),
            }
        )
        for pair, people in sorted(taken.counts.items(), key=lambda c: (-c[1], str(c[0])))
    ]


def _recent(past: Mapping[date, float], unit: str | None) -> dict[str, Any]:
    """Lay dated counts out period by period, with a gap where a host did not report."""
    if not past or unit in (None, "year"):
        return {}
    start, last, counts = min(past), max(past), list[float | str]()
    while (day := period_start(start, str(unit), len(counts))) <= last:
        counts.append(_count(past.get(day, math.nan)))
    return {"recent": counts, "start": start, "unit": unit}


def _count(people: float) -> float | str:
    return GAP if math.isnan(people) else max(people, 0.0)
