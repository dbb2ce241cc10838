"""Each outcome's one figure as a person reads it, with a date in words."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from equilibrium.results.draws import Draws
from equilibrium.results.overall import is_asked, period_name, totals, when_in_words
from equilibrium.results.result import Result
from equilibrium.scenario import Scenario
from equilibrium.schema.entries import Outcome
from refugenet.views.formatting import capital, number, percent

_OVER = {"sum": "summed over the calendar", "peak": "at its peak", "last": "at the end"}


def outcome_totals(results: Mapping[str, Result]) -> pd.DataFrame:
    """Return the scenarios' own outcomes by label, with a column for each result.

    A cell is a number, or words for a date. It is NaN where the outcome is undefined or absent.
    """
    outcomes = [outcome for result in results.values() for outcome in result.scenario.outcomes]
    labels = {outcome.id: outcome.label or outcome.id for outcome in outcomes}
    cells = {name: _cells(result) for name, result in results.items()}
    return pd.DataFrame(cells, index=list(labels)).rename(labels)


def as_text(cell: float | str) -> str:
    """Write a cell of `outcome_totals`."""
    return cell if isinstance(cell, str) else number(cell)


def answers(results: Mapping[str, Result]) -> list[str]:
    """Return a sentence on each outcome that was asked for on the command line."""
    cells = {name: _cells(result) for name, result in results.items()}
    scenario, sentences = next(iter(results.values())).scenario, []
    for outcome in (each for each in scenario.outcomes if is_asked(each.id)):
        found = "; ".join(
            as_text(own[outcome.id]) + f" ({name})" * (len(results) > 1)
            for name, own in cells.items()
            if outcome.id in own
        )
        sentences.append(f"{outcome_heading(scenario, outcome)}: {found}.")
    return sentences


def outcome_heading(scenario: Scenario, outcome: Outcome) -> str:
    """Name an outcome, and with a calendar say how its one figure is taken."""
    how = f", {_OVER[outcome.over]}" if scenario.time and not outcome.when else ""
    return f"{outcome.label or outcome.id}{how}"


def date_ranges(draws: Draws) -> pd.DataFrame:
    """Return in words the range of each date under each policy, and how often it never comes."""
    time, rows = draws.time, draws.ranges[draws.ranges["outcome"].isin(draws.dated)]
    cells = [
        (
            *(row["policy"], capital(draws.labels[row["outcome"]])),
            *(period_name(time, row[key]) for key in ("p50", "p5", "p95")),
            percent(row["never"]),
        )
        for row in rows.dropna(subset="p50").to_dict("records")
        if time
    ]
    return pd.DataFrame(cells, columns=["policy", "outcome", "median", "5%", "95%", "never"])


def _cells(result: Result) -> dict[str, float | str]:
    figures, time = totals(result.scenario, result.outcomes), result.scenario.time
    return {
        each.id: when_in_words(time, figures[each.id]) if time and each.when else figures[each.id]
        for each in result.scenario.outcomes
    }
