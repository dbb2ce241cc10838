"""The table of the events that a condition sets off, for one result or for several."""

from __future__ import annotations

from collections.abc import Mapping

from equilibrium.scenario import Result
from refugenet.report.tables import Column, PageTable, table
from refugenet.views.events import reactions
from refugenet.views.formatting import capital
from refugenet.views.periods import calendar_of, period_name


def reaction_table(results: Mapping[str, Result], heading: str) -> PageTable | None:
    """Tabulate when each such event came, if ever. `heading` says what tells the results apart."""
    rows = [(name, each) for name, result in results.items() for each in reactions(result)]
    if not rows:
        return None

    def when(name: str, period: int | None) -> str:
        time = calendar_of(results[name].scenario)
        return capital(period_name(time, period)) if period else "Not within the calendar"

    columns: list[Column] = [
        (heading, [capital(name) for name, _ in rows], str),
        ("Event", [each.name for _, each in rows], str),
        ("Happens", [when(name, each.period) for name, each in rows], str),
        ("Condition", [each.condition for _, each in rows], str),
        ("First held", [when(name, each.held) for name, each in rows], str),
    ]
    return table("Events that a condition sets off", columns[len(results) == 1 :])
