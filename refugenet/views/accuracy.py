"""How far the agents are from the equilibrium, as one figure for every reader."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from validation.verdict import Validation


def largest_error(validation: Validation) -> float | None:
    """Return the first run's largest error in people, or None if it was not measured.

    A calendar's result holds every stretch between surprises. Any other holds only the last.
    """
    rows = validation.stretches
    if rows.empty or not validation.runs:
        return None
    own = rows["distance"][rows["seed"] == validation.runs[0].settings.get("seed")]
    if own.empty:
        return None
    return float(own.max() if validation.scenario.time else own.iloc[-1])
