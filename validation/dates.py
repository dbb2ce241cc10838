"""Notes on the events that agents set off in another period than the equilibrium does."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from equilibrium.results.result import Result

WHY_NO_FAILURE = (
    "A count near its threshold can move a date, and with it the dates of later events. So the "
    "agents are held to the equilibrium at their own dates."
)


def other_dates(runs: Sequence[Result], solved: Result) -> Iterator[str]:
    """Yield a note for each date that some run gave an event, and the solver did not."""
    if solved.events is None:
        return
    due = _dates(solved)
    seeds: defaultdict[tuple[int, str], list[str]] = defaultdict(list)
    for run in runs:
        for row, (own, solvers) in enumerate(zip(_dates(run), due, strict=False)):
            if own != solvers:
                seeds[row, own].append(str(run.seed))
    for (row, own), among in sorted(seeds.items()):
        event = solved.events.iloc[row]
        name = f"on {event['when']!r}" if pd.isna(event["id"]) else repr(event["id"])
        which = f" (seed{'s' * (len(among) > 1)} {', '.join(among)})" * (len(runs) > 1)
        yield f"The event {name} {own} for the agents{which}, and {due[row]} in the equilibrium."
    if seeds:
        yield WHY_NO_FAILURE


def _dates(result: Result) -> list[str]:
    """Say when each event with a condition happens."""
    rows = () if result.events is None else result.events[["period", "date"]].to_numpy()
    return [
        "never happens"
        if pd.isna(period)
        else f"happens in period {period}" + ("" if pd.isna(date) else f" ({date})")
        for period, date in rows
    ]
